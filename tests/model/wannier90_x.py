"""Has the real wannier90.x write its files, from the overlaps of a model whose answer is known.

The files in written_by_wannier90/ came from Wannier90 3.1.0 in this way.
"""

import re
import subprocess

import numpy as np

LATTICE = np.array([[2.5, 0, 0], [1.25, 1.25 * 3**0.5, 0], [0, 0, 9]])
POSITIONS = np.array([[0, 0, 0], [-1 / 3, -1 / 3, 0]])  # the second lies outside the home cell
NEAREST = [(0, 0, 0), (-1, 0, 0), (0, -1, 0)]  # R_A - R_B
GRID = (2, 2, 1)  # so coarse that the nearest images matter
WIN = """num_wann 2
num_iter = 0
mp_grid : 2 2 1
write_hr = T
write_tb = .true.
write_xyz = true
translate_home_cell = t  ! wraps the second centre
length_unit = {unit}
begin unit_cell_cart
2.5 0 0  a1
1.25, 2.1650635094611, 0 ! a2
2*0 9.0d0
end unit_cell_cart
begin atoms_frac
B 0 0 0
N -0.3333333333333 -0.3333333333333 0
end atoms_frac
begin projections
{projections}
end projections
begin kpoints
{kpoints}
end kpoints
"""


def hamiltonian(k):
    """Boron nitride's π bands."""
    between = -2.3 * sum(np.exp(-2j * np.pi * np.dot(k, cell)) for cell in NEAREST)
    return np.array([[1.5, between], [np.conj(between), -1.5]])


def prepare(folder, win):
    """Returns the .nnkp file."""
    (folder / "bn.win").write_text(win)
    subprocess.run(["wannier90.x", "-pp", "bn"], cwd=folder, check=True)
    return (folder / "bn.nnkp").read_text()


def write(folder, unit="ang"):
    k = np.indices(GRID).reshape(3, -1).T / GRID
    kpoints = "\n".join(" ".join(map(str, point)) for point in k)
    nnkp = prepare(folder, WIN.format(unit=unit, projections="B: pz\nN: l=1, mr=1", kpoints=kpoints))
    links = np.array(re.search(r"begin nnkpts(.*)end nnkpts", nnkp, re.DOTALL)[1].split()[1:], int).reshape(
        -1, 5
    )
    energies, u = np.linalg.eigh([hamiltonian(point) for point in k])
    eig = [f"{n + 1} {p + 1} {energies[p, n]}" for p, n in np.ndindex(len(k), 2)]
    amn = ["", f"2 {len(k)} 2"]
    amn += [
        f"{m + 1} {n + 1} {p + 1} {u[p, n, m].real} {-u[p, n, m].imag}" for p, n, m in np.ndindex(u.shape)
    ]
    mmn = ["", f"2 {len(k)} {len(links) // len(k)}"]
    for here, there, *cell in links:
        b = k[there - 1] + cell - k[here - 1]
        overlap = u[here - 1].conj().T * np.exp(-2j * np.pi * POSITIONS @ b) @ u[there - 1]
        mmn += [" ".join(map(str, (here, there, *cell))), *(f"{x.real} {x.imag}" for x in overlap.T.ravel())]
    for ending, lines in (("eig", eig), ("amn", amn), ("mmn", mmn)):
        (folder / f"bn.{ending}").write_text("\n".join(lines) + "\n")
    subprocess.run(["wannier90.x", "bn"], cwd=folder, check=True)
