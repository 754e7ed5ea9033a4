import os
from pathlib import Path

import numpy as np
import pytest

from flexmpi.errors import InputError
from flexmpi.job.read import load_job, with_overrides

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
        (hr_text(), {".win": WIN + "Spinors : .TRUE.\n"}, "spinor"),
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
    if "FLEXMPI_WANNIER_DIR" not in os.environ:
        pytest.skip(f"set FLEXMPI_WANNIER_DIR to a folder that holds {name}_hr.dat")
    path = Path(os.environ["FLEXMPI_WANNIER_DIR"], f"{name}_hr.dat")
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
