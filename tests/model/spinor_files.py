"""A crystal of t2g sites in real orbitals and Cartesian spins, and its Wannier90 files in other bases."""

from dataclasses import dataclass
from itertools import product

import numpy as np

import flexmpi

NAMES = ("dxz", "dyz", "dxy")
SIGMA = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Each orbital is the quadratic form r·Q r.
FORMS = np.array([np.outer(*np.eye(3)[list(pair)]) for pair in ((0, 2), (1, 2), (0, 1))])
FORMS = (FORMS + FORMS.swapaxes(1, 2)) / 2**0.5
CELLS = [(x, y, 0) for x, y in product((-1, 0, 1), repeat=2)]
HOME = CELLS.index((0, 0, 0))
MOMENTA = np.random.default_rng(0).random((3, 3))


def angular_momentum(forms):
    """L = -i r × ∇ turns a form Q into -i (εQ - Qε)."""
    epsilon = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(2, 0, 1)
    turned = np.einsum("ijk,bkl->ibjl", epsilon, forms) - np.einsum("bjk,ikl->ibjl", forms, epsilon)
    return -1j * np.einsum("ajl,ibjl->iab", forms, turned)


@dataclass
class Crystal:
    sizes: tuple  # the orbitals of each site
    h_rij: np.ndarray  # ⟨i 0|H|j R⟩ on spin-orbitals 2a + s

    @classmethod
    def drawn(cls, seed, sizes=(3, 2), spin_orbit=0.2, exchange=0.0):
        """`exchange` is a field, or one for each site."""
        random, count = np.random.default_rng(seed), sum(sizes)
        t_rab = random.normal(size=(len(CELLS), count, count)) * (0.04 + 0.3 * np.eye(count))
        t_rab = (t_rab + t_rab[::-1].swapaxes(1, 2)) / 2
        crystal = cls(sizes, np.kron(t_rab, np.eye(2)).astype(complex))
        for site, field in enumerate(np.broadcast_to(exchange, (len(sizes), 3))):
            crystal.add_spin_orbit(site, spin_orbit, FORMS[: sizes[site]])
            crystal.add_on_site(site, -np.kron(np.eye(sizes[site]), np.tensordot(field, SIGMA, 1)))
        return crystal

    @classmethod
    def bilayer(cls, spin_orbit=0.2, staggered=0.0):
        """Two equal layers of dxz and dyz, with opposite fields along z."""
        crystal = cls((2, 2), np.kron(np.eye(2), cls.drawn(2, (2,), spin_orbit).h_rij))
        crystal.h_rij[HOME] += 0.1 * np.kron([[0, 1], [1, 0]], np.eye(4))
        crystal.h_rij[HOME] += staggered * np.diag([1, -1, 1, -1, -1, 1, -1, 1])
        return crystal

    def add_on_site(self, site, matrix):
        rows = slice(2 * self.sites[site][0], 2 * self.sites[site][-1] + 2)
        self.h_rij[HOME, rows, rows] += matrix

    def add_spin_orbit(self, site, strength, forms):
        self.add_on_site(site, strength / 2 * sum(map(np.kron, angular_momentum(forms), SIGMA)))

    @property
    def sites(self):
        return np.split(np.arange(sum(self.sizes)), np.cumsum(self.sizes)[:-1])

    def bloch(self):
        waves = np.exp(2j * np.pi * MOMENTA @ np.transpose(CELLS))
        return np.tensordot(waves, self.h_rij, 1)

    def write(self, path, functions, noise=0.0):
        """The functions are columns on the spin-orbitals, or the numbers of those."""
        if np.ndim(functions) == 1:
            functions = np.eye(self.h_rij.shape[1])[:, functions]
        h_rmn = functions.conj().T @ self.h_rij @ functions
        h_rmn = h_rmn + noise * (np.random.default_rng(1).uniform(-1, 1, (*h_rmn.shape, 2)) @ [1, 1j])
        lines = ["", len(h_rmn[0]), len(CELLS), " 1" * len(CELLS)]
        for cell, h_mn in zip(CELLS, h_rmn, strict=True):
            for (n, m), x in np.ndenumerate(h_mn.T):
                lines.append(f"{' '.join(map(str, cell))} {m + 1} {n + 1} {x.real:.10f} {x.imag:.10f}")
        path.write_text("\n".join(map(str, lines)) + "\n")
        return path

    def write_win(self, path, projections, *settings):
        """Site n is the atom An, above the origin."""
        atoms = [f"A{n} 0 0 {n / 10}" for n in range(len(self.sizes))]
        blocks = {
            "unit_cell_cart": ["3 0 0", "0 3.3 0", "0 0 30"],
            "atoms_frac": atoms,
            "projections": projections,
        }
        lines = [line for name, rows in blocks.items() for line in (f"begin {name}", *rows, f"end {name}")]
        path.write_text("\n".join(["use_ws_distance = false", *settings, *lines]) + "\n")

    def shapes(self):
        """The line of each orbital in a .win file."""
        return [f"A{n}:{name}" for n, size in enumerate(self.sizes) for name in NAMES[:size]]

    def load(self, files, **keys):
        kanamori = [{"orbitals": [f"w{a + 1}" for a in own], "U": 0.4, "J": 0.08} for own in self.sites]
        table = {"wannier90": files, "filling": 0.9 * sum(self.sizes), "kanamori": kanamori}
        grid = {"mesh": [4, 4, 1], "temperature": 0.1}
        return flexmpi.load_job({"model": table | keys, "grid": grid, "solver": {"method": "rpa"}})

    def distance(self, job):
        """Of the job's H(k) from the crystal's."""
        return np.abs(job.model.with_spin.bloch_hamiltonian(MOMENTA) - self.bloch()).max()

    def distance_in_effect(self, job):
        """In what neither the orbitals' signs nor a turn of all spins can change."""

        def invariants(h_kij):
            h_kasbt = h_kij.reshape(len(h_kij), -1, 2, h_kij.shape[-1] // 2, 2)
            plain = np.einsum("kasbs->kab", h_kasbt) / 2
            return np.concatenate([np.ravel(plain * plain[0]), np.linalg.eigvalsh(h_kij).ravel()])

        found = invariants(job.model.with_spin.bloch_hamiltonian(MOMENTA))
        return np.abs(found - invariants(self.bloch())).max()


def site_by_site(sizes):
    sites = Crystal(sizes, None).sites
    return [2 * a + s for own in sites for s in (0, 1) for a in own]


def spinors_along(axis):
    """Up and down as columns: a turn about y, and then one about z, as Quantum ESPRESSO has them."""
    x, y, z = axis / np.linalg.norm(axis)
    half = np.arccos(z) / 2
    about_y = np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]])
    return np.diag([1, np.exp(1j * np.arctan2(y, x))]) @ about_y


def warnings_of(job):
    return [note for note in job.notes if "warning" in note]
