import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from flexmpi.errors import InputError
from flexmpi.job.read import load_job, with_overrides
from flexmpi.model.wannier.side_files import read_win
from flexmpi.symmetry.search import space_group
from tests.model import wannier90_x

FORWARD = np.array([[-1.0, 0.3 + 0.2j], [0.1, -0.5]])
CHAIN = {(-1, 0, 0): FORWARD.conj().T, (0, 0, 0): np.diag([0.25, -1.5]), (1, 0, 0): FORWARD}
WIN = "! spinors = true\n\nBegin Unit_Cell_Cart\nBohr\n4.0d0 0 0\n0, 6, 0\n0 0 8\nEnd Unit_Cell_Cart\n"
WOUT = "  Lattice Vectors (Ang)\n  a_1   2.0   0.0   0.0\n  a_2  -1.0   3.0   0.0\n  a_3   0.0   0.0   4.0\n"
CENTRES = "3\n Wannier centres\nX 0.0 0.0 0.0\nX 0.5 1.5 1.0\nRu 0.0 0.0 0.0\n"


def hr_text(blocks=CHAIN, degeneracies=(2, 1, 2), number=lambda x: f"{x:12.6f}"):
    size = len(blocks[0, 0, 0])
    lines = ["a chain", f"{size:12d}", f"{len(blocks):12d}", "".join(f"{d:5d}" for d in degeneracies)]
    for r, block in blocks.items():
        for n, m in np.ndindex(size, size):
            indices = "".join(f"{i:5d}" for i in (*r, m + 1, n + 1))
            lines.append(indices + number(block[m, n].real) + number(block[m, n].imag))
    return "\n".join(lines) + "\n"


def load(folder, text, beside=None, **model):
    for ending, content in {"_hr.dat": text, **(beside or {})}.items():
        (folder / f"chain{ending}").write_bytes(content.encode())
    model = {"wannier90": "chain_hr.dat", "filling": 1, "symmetry_tolerance": 0, **model}
    return load_job({"model": model, "grid": {"mesh": [4, 1, 1]}}, folder=folder)


@pytest.mark.parametrize(
    "text",
    [
        hr_text(),
        hr_text().replace("\n", "\r\n"),
        hr_text().rstrip(),
        hr_text(number=lambda x: f" {x:.8E}".replace("E", "D")),
        hr_text(number=lambda x: f"{x:9.6f}"),
        hr_text(number=lambda x: f" {x:g}" if x else " 0.0-100"),
    ],
    ids=["plain", "CRLF", "no last line end", "D exponents", "run together", "letterless exponent"],
)
def test_the_hamiltonian_is_wannier90s(tmp_path, text):
    job = load(tmp_path, text)
    forward = FORWARD * np.exp(2j * np.pi * 0.15) / 2
    expected = CHAIN[0, 0, 0] + forward + forward.conj().T
    assert job.model.bloch_hamiltonian(np.array([[0.15, 0, 0]]))[0] == pytest.approx(expected)
    assert (job.model.orbitals, job.model.electron_volts, job.notes) == (("w1", "w2"), 1, ())


def test_full_columns(tmp_path):
    job = load(tmp_path, hr_text({(0, 0, 0): np.array([[12345.678901]])}, [1]))
    assert job.model.hoppings == {(0, 0, (0, 0, 0)): 12345.678901}


def wsvec_text(heading="## use_ws_distance=.true."):
    lines = [heading]
    for (x, _, _), (m, n) in ((r, pair) for r in CHAIN for pair in np.ndindex(2, 2)):
        shifts = [0, -2 * x] if (x, m, n) in ((1, 0, 1), (-1, 1, 0)) else [0]
        lines += [f"{x} 0 0 {m + 1} {n + 1}", str(len(shifts)), *(f"{shift} 0 0" for shift in shifts)]
    return "\n".join(lines) + "\n"


def test_wsvec_shares_an_element_among_its_images(tmp_path):
    hoppings = load(tmp_path, hr_text(), {"_wsvec.dat": wsvec_text()}).model.hoppings
    assert hoppings[0, 1, (-1, 0, 0)] == pytest.approx(FORWARD[0, 1] / 4)
    assert hoppings[0, 1, (1, 0, 0)] == pytest.approx(FORWARD[0, 1] / 4 + FORWARD[1, 0] / 2)


def test_wsvec_is_not_applied_twice(tmp_path):
    applied = wsvec_text("## use_ws_distance=.true.  write_ndegen_applied=.true.")
    assert load(tmp_path, hr_text()).model == load(tmp_path, hr_text(), {"_wsvec.dat": applied}).model


def test_geometry_beside_the_file(tmp_path):
    model = load(tmp_path, hr_text(), {".wout": WOUT, "_centres.xyz": CENTRES}).model
    assert np.array(model.positions) == pytest.approx(np.array([[0, 0, 0], [0.5, 0.5, 0.25]]))
    model = load(tmp_path, hr_text(), {".win": WIN}).model
    assert np.array(model.lattice) == pytest.approx(np.diag([4, 6, 8]) * 0.52917721)


def test_rounding_is_repaired_and_reported(tmp_path):
    blocks = {
        (-1, 0, 0): np.array([[-1.000004]]),
        (0, 0, 0): np.zeros((1, 1)),
        (1, 0, 0): np.array([[-1 + 2e-6j]]),
    }
    job = load(tmp_path, hr_text(blocks, [1, 1, 1]))
    assert job.model.is_real
    assert list(job.model.hoppings.values()) == pytest.approx([-1.000002] * 2, abs=1e-12)
    assert "Hermiticity" in job.notes[0] and "2.2e-06 eV" in job.notes[0]
    assert "imaginary parts of up to 1.0e-06 eV" in job.notes[1]


def test_a_file_cut_anywhere_is_refused_with_the_line(tmp_path):
    text = hr_text()
    for length in range(len(text) - 1):
        line = len(text[:length].rstrip().split("\n"))
        with pytest.raises(InputError, match=f"line {line}: "):
            load(tmp_path, text[:length])


@pytest.mark.parametrize(
    ("text", "beside", "cause"),
    [
        (hr_text().replace("    0.250000", "*" * 12), {}, "line 9: a number overflowed"),
        (hr_text().replace("0.250000", "NaN"), {}, "line 9: .*finite"),
        (hr_text() + hr_text(), {}, "line 17: more than the 12"),
        (hr_text({**CHAIN, (1, 0, 0): 2 * FORWARD}), {}, "not Hermitian"),
        (hr_text(degeneracies=(2, 0, 2)), {}, "positive degeneracies"),
        ("huge\n100\n999999\n", {}, "line 3: .*the limits"),
        (hr_text(), {".win": WIN + "Spinors : perhaps\n"}, "spinors is neither"),
        (hr_text(), {".win": WIN[:-26]}, "chain.win, line 3"),
        (hr_text(), {"_wsvec.dat": wsvec_text()[:-18]}, "chain_wsvec.dat, line .*truncated"),
        (hr_text(), {"_centres.xyz": CENTRES[:33]}, "1 centres for 2"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, beside, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text, beside)


def test_kramers_pairs_give_a_warning(tmp_path):
    rashba = -np.eye(2) + 0.3 * np.array([[0, 1], [-1, 0]])
    job = load(tmp_path, hr_text({(-1, 0, 0): rashba.T, (0, 0, 0): np.zeros((2, 2)), (1, 0, 0): rashba}))
    assert "spinors" in job.notes[0]


def test_overrides_do_not_need_the_file_again(tmp_path):
    job = load(tmp_path, hr_text(), {".win": WIN})
    (tmp_path / "chain_hr.dat").unlink()
    changed = with_overrides(job, {"model.filling": 1.5, "grid.temperature": "100 K"})
    assert (changed.model.filling, changed.model.hoppings, changed.notes) == (
        1.5,
        job.model.hoppings,
        job.notes,
    )


@pytest.mark.parametrize(
    ("name", "size", "spinors"),
    [("sro", 3, False), ("srvo3", 3, False), ("LaVO3-Pnma", 12, False), ("Sr2RuO4", 6, True)],
)
def test_files_of_real_materials(name, size, spinors):
    path = real_file(f"{name}_hr.dat")
    job = load_job({"model": {"wannier90": path, "filling": 4}, "grid": {"mesh": [4, 4, 4]}})
    assert any("spinors" in note for note in job.notes) == spinors
    assert job.model.is_real != spinors

    words = path.read_text().split("\n", 1)[1].split()
    cells, k = int(words[1]), np.array([0.13, 0.27, 0.41])
    rows = np.array(words[2 + cells :], float).reshape(cells, size, size, 7)
    weights = np.exp(2j * np.pi * rows[:, 0, 0, :3] @ k) / np.array(words[2 : 2 + cells], float)
    expected = np.einsum("r,rnm->mn", weights, rows[..., 5] + 1j * rows[..., 6])
    untouched = with_overrides(job, {"model.symmetry_tolerance": 0}).model
    assert untouched.bloch_hamiltonian(k[None])[0] == pytest.approx(expected, abs=1e-10)


def test_symmetry_is_restored_by_default(tmp_path):
    hops = {(1, 0, 0): -1.00002, (-1, 0, 0): -1.00002, (0, 1, 0): -1.0, (0, -1, 0): -1.0, (0, 0, 0): 0.0}
    text = hr_text({r: np.array([[value]]) for r, value in hops.items()}, [1] * 5)
    assert len(set(load(tmp_path, text).model.hoppings.values())) == 2
    job = load(tmp_path, text, symmetry_tolerance=None)
    assert list(job.model.hoppings.values()) == pytest.approx([-1.00001] * 4, abs=1e-12)
    assert "restored symmetry, changing hoppings by up to 1.0e-05 eV" in job.notes[0]


WRITTEN = Path(__file__).with_name("written_by_wannier90")
needs_wannier90 = pytest.mark.skipif(not shutil.which("wannier90.x"), reason="wannier90.x is not installed")


def assert_boron_nitride(path):
    model = load_job({"model": {"wannier90": path, "filling": 2}, "grid": {"mesh": [3, 3, 1]}}).model
    k = np.array([0.13, 0.41, 0.2])
    np.testing.assert_allclose(model.bloch_hamiltonian(k[None])[0], wannier90_x.hamiltonian(k), atol=1e-5)
    np.testing.assert_allclose(model.lattice, wannier90_x.LATTICE, atol=1e-5)
    np.testing.assert_allclose(
        np.diff(model.positions, axis=0), np.diff(wannier90_x.POSITIONS, axis=0), atol=1e-5
    )
    return model


@pytest.mark.parametrize("table", ["bn_hr.dat", "bn_tb.dat"])
@pytest.mark.parametrize("without", ["", "*.wout", "*.win", "*.xyz", "*.wout *.xyz"])
def test_files_that_wannier90_wrote(table, without, tmp_path):
    shutil.copytree(WRITTEN, tmp_path / "run", ignore=shutil.ignore_patterns(*without.split()))
    model = assert_boron_nitride(tmp_path / "run" / table)
    assert model.characters == (None if without == "*.win" else ("pz", "pz"))


def test_a_missing_wsvec_is_rebuilt_where_the_win_announces_it(tmp_path):
    folder = shutil.copytree(WRITTEN, tmp_path / "run", ignore=shutil.ignore_patterns("*wsvec.dat"))
    job = load_job({"model": {"wannier90": folder / "bn_hr.dat", "filling": 2}, "grid": {"mesh": [3, 3, 1]}})
    assert any("warning: bn_wsvec.dat is not there" in note for note in job.notes)
    (folder / "bn.win").write_text((folder / "bn.win").read_text() + "USE_WS_DISTANCE .T.\n")
    assert_boron_nitride(folder / "bn_hr.dat")


@needs_wannier90
def test_a_run_in_bohr(tmp_path):
    wannier90_x.write(tmp_path, "bohr")
    (tmp_path / "bn.win").unlink()
    assert_boron_nitride(tmp_path / "bn_hr.dat")


@needs_wannier90
def test_projections_come_in_wannier90s_order(tmp_path):
    block = "N: dxy;s;l=1,mr=3,1\nf=0.5,0.1,0 : sp2\nc=1,0,2:l=3,mr=5;fz3\nB:dz2:z=1,0,0:x=0,1,0"
    text = wannier90_x.WIN.format(unit="ang", projections=block, kpoints="0 0 0\n.5 0 0\n0 .5 0\n.5 .5 0")
    nnkp = wannier90_x.prepare(tmp_path, text.replace("num_wann 2", "num_wann 10"))
    rows = np.array(
        re.search(r"begin projections(.*)end projections", nnkp, re.DOTALL)[1].split()[1:], float
    ).reshape(10, -1)
    found = read_win(tmp_path / "bn.win").projections
    np.testing.assert_allclose([x.centre for x in found], rows[:, :3] @ wannier90_x.LATTICE, atol=1e-4)
    names = {(0, 1): "s", (1, 1): "pz", (1, 3): "py", (2, 5): "dxy", (3, 1): "fz3", (3, 5): "fxyz"}
    assert [x.character for x in found] == [names.get((degree, m)) for degree, m in rows[:, 3:5]]


@pytest.mark.parametrize("lattice", ["2 0 0\n-1 3 0\n0 0 4", "2, 2*0\n-1.0 3.0 0.0\n0 0 4d0"])
def test_a_tb_file_with_a_lattice_in_whole_numbers(lattice, tmp_path):
    lines = ["a chain", lattice, "2", "3", "2 1 2"]
    for is_position in (False, True):
        for cell, block in CHAIN.items():
            lines += ["", " ".join(map(str, cell))]
            for n, m in np.ndindex(2, 2):
                numbers = "0 0 0 0 0 0" if is_position else f"{block[m, n].real} {block[m, n].imag}"
                lines.append(f"{m + 1} {n + 1} {numbers}")
    (tmp_path / "whole_tb.dat").write_text("\n".join(lines) + "\n")
    model = load(tmp_path, hr_text(), wannier90="whole_tb.dat").model
    assert model.lattice == ((2, 0, 0), (-1, 3, 0), (0, 0, 4))
    assert model.hoppings == load(tmp_path, hr_text()).model.hoppings


def test_counts_that_are_followed_by_more_are_no_lattice(tmp_path):
    text = hr_text().replace(f"{2:12d}", "2 (of 4 bands)")
    assert load(tmp_path, text).model == load(tmp_path, hr_text()).model


def test_list_directed_input(tmp_path):
    text = (
        hr_text()
        .replace("    2    1    2", "2, 1\n! a comment\n1*2 7 7")
        .replace("0.000000\n", "0.000000 ! and more\n")
    )
    assert (
        load(tmp_path, text.replace("    0    0    0    1    1", "3*0 2*1")).model
        == load(tmp_path, hr_text()).model
    )


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("x.HWR", "Real-space Hamiltonian in Wannier Gauge\nNumber of Wannier Function 2\n", "OpenMX"),
        ("+hamdata", "RTG:\nF\nnwan:\n2\n", "FPLO"),
        ("x.win", WIN, "another of Wannier90's files"),
    ],
)
def test_other_formats_are_named(name, text, named, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=named):
        load_job({"model": {"wannier90": tmp_path / name, "filling": 1}, "grid": {"mesh": [4]}})


def sparse_text(*more_heading):
    rows = [row for row in hr_text(degeneracies=(1, 1, 1)).split("\n")[4:-1] if float(row.split()[5])]
    return "\n".join(["! sparse", f"{len(rows)} ! elements", "2", *more_heading, *rows]) + "\n"


@pytest.mark.parametrize("degeneracies", [None, (1, 1, 1), (2, 1, 2)])
def test_sparse_tables_with_and_without_degeneracies(degeneracies, tmp_path):
    text = sparse_text("3", " ".join(map(str, degeneracies))) if degeneracies else sparse_text()
    assert load(tmp_path, text).model == load(tmp_path, hr_text(degeneracies=degeneracies or (1, 1, 1))).model


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sparse_text()[:-50], "WannierTools, is truncated: it has 9 of 10 elements"),
        (
            sparse_text().replace("\n2\n", "\n244\n"),
            "244 Wannier functions in a sparse table of WannierTools",
        ),
        (sparse_text().replace("\n2\n", "\n1\n"), "out of range.*sparse table of WannierTools"),
    ],
)
def test_a_bad_sparse_table_is_refused_by_name(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


def real_file(name):
    if "FLEXMPI_WANNIER_DIR" not in os.environ:
        pytest.skip(f"set FLEXMPI_WANNIER_DIR to a folder that holds {name}")
    return Path(os.environ["FLEXMPI_WANNIER_DIR"], name)


@pytest.mark.parametrize(("name", "group", "order"), [("Graphene", "D6h", 24), ("NbSe2", "D3h", 12)])
def test_real_files_are_told_the_tolerance_that_restores_their_group(name, group, order):
    job = load_job(
        {"model": {"wannier90": real_file(f"{name}_hr.dat"), "filling": 1}, "grid": {"mesh": [6, 6, 1]}}
    )
    tolerance = re.search(rf"misses the group {group} .* symmetry_tolerance = (\S+)", job.notes[-1])[1]
    assert len(space_group(with_overrides(job, {"model.symmetry_tolerance": tolerance}).model)) == order


@pytest.mark.parametrize("table", ["hr", "tb"])
def test_silicon_has_the_bands_that_wannier90_drew(table):
    job = load_job(
        {
            "model": {"wannier90": real_file(f"Si2_valence_{table}.dat"), "filling": 4},
            "grid": {"mesh": [4] * 3},
        }
    )
    k = np.loadtxt(real_file("Si2_valence_band.kpt"), skiprows=1)[:, :3]
    drawn = np.loadtxt(real_file("Si2_valence_band.dat"))[:, 1].reshape(4, -1).T
    np.testing.assert_allclose(np.linalg.eigvalsh(job.model.bloch_hamiltonian(k)), drawn, atol=1e-4)
