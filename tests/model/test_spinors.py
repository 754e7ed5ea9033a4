"""Wannier90 files with spin: spinors in either order, and a file for each spin."""

import os
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.symmetry.search import space_group
from tests.spin_models import CUBE, HUND, L_DOT_S, T2G, hop, job, listed

MIXING = [hop("xz", "yz", (x, y, 0), 0.1 * x * y) for x in (1, -1) for y in (1, -1)]
MODEL = job(listed(T2G, CUBE + MIXING, **HUND, **L_DOT_S)).model
ORDERS = {"interleaved": [0, 1, 2, 3, 4, 5], "blocks": [0, 2, 4, 1, 3, 5]}
CELL = "begin unit_cell_cart\n4 0 0\n0 4 0\n0 0 4\nend unit_cell_cart\n"


def write(path, hoppings, functions, signs=(1,) * 6, noise=0.0):
    """Function n is spin-orbital functions[n]."""
    cells, random = list(product((-1, 0, 1), repeat=3)), np.random.default_rng(0)
    lines = ["", len(functions), len(cells), " 1" * len(cells)]
    for cell, (n, j), (m, i) in product(cells, enumerate(functions, 1), enumerate(functions, 1)):
        x = signs[i] * signs[j] * hoppings.get((i, j, tuple(-r for r in cell)), 0j) + noise * random.uniform(
            -1, 1
        )
        lines.append(f"{' '.join(map(str, cell))} {m} {n} {x.real:.9f} {x.imag:.9f}")
    path.write_text("\n".join(map(str, lines)) + "\n")
    return str(path)


def loaded(file, **keys):
    table = {"wannier90": file, "filling": 2.4, "orbitals": T2G, **HUND} | keys
    return flexmpi.load_job({"model": table, "grid": {"mesh": [2, 2, 2]}})


def assert_same(model, expected=MODEL, tolerance=1e-8):
    k = np.random.default_rng(0).random((3, 3))
    assert model.bloch_hamiltonian(k) == pytest.approx(expected.bloch_hamiltonian(k), abs=tolerance)
    assert model.interaction == expected.interaction


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("told_by", ["job", "order", "win"])
def test_both_orders_give_the_model(order, told_by, tmp_path):
    file = write(tmp_path / "m_hr.dat", MODEL.unfolded.hoppings, ORDERS[order])
    if told_by == "win":
        atoms = "begin atoms_frac\nRu 0 0 0\nend atoms_frac\n"
        atoms += "begin projections\nRu: dyz\nRu: dxz\nRu: dxy\nend projections"
        (tmp_path / "m.win").write_text(f"spinors = .true.\n{CELL}{atoms}")
    found = loaded(file, **{"job": {"spinors": True}, "order": {"spinors": order}, "win": {}}[told_by])
    assert_same(found.model)
    assert any(f'"{order}"' in note for note in found.notes) and "warning" not in str(found.notes)
    assert found.model.characters == (("dyz", "dxz", "dxy") if told_by == "win" else None)


def test_noise_takes_neither_the_group_nor_time_reversal(tmp_path):
    file = write(tmp_path / "m_hr.dat", MODEL.unfolded.hoppings, ORDERS["blocks"], noise=2e-6)
    model = loaded(file, spinors=True).model
    assert_same(model, tolerance=1e-4)
    assert model.is_real and len(space_group(model)) == len(space_group(MODEL)) == 16


def test_a_partner_of_the_other_sign_is_turned(tmp_path):
    file = write(tmp_path / "m_hr.dat", MODEL.unfolded.hoppings, ORDERS["interleaved"], (1, 1, 1, -1, 1, 1))
    assert_same(loaded(file, spinors=True).model)


def test_a_partner_in_the_next_cell_goes_back(tmp_path):
    flat = MODEL.with_parts([{bond: h for bond, h in part.items() if not bond[2][0]} for part in MODEL.parts])
    moved = {
        (i, j, (x - (i == 3) + (j == 3), y, z)): h for (i, j, (x, y, z)), h in flat.unfolded.hoppings.items()
    }
    file = write(tmp_path / "m_hr.dat", moved, ORDERS["interleaved"])
    (tmp_path / "m.win").write_text(f"spinors = true\nuse_ws_distance = false\n{CELL}")
    (tmp_path / "m_centres.xyz").write_text("6\n\n" + "".join(f"X {4 * (n == 3)} 0 0\n" for n in range(6)))
    assert_same(loaded(file).model, flat)


def test_a_file_for_each_spin(tmp_path):
    split = job(
        listed(T2G, [*CUBE, *MIXING, hop("xy", "xy", (1, 0, 0), 0.1, "z")], **HUND, zeeman=[0, 0, 0.3])
    ).model
    files = [write(tmp_path / f"{s}_hr.dat", split.unfolded.hoppings, [s, 2 + s, 4 + s]) for s in (0, 1)]
    assert_same(loaded(files).model, split)
    assert not loaded(files[:1] * 2).model.has_spin


def test_what_the_files_do_not_say_or_contradict(tmp_path):
    file = write(tmp_path / "m_hr.dat", MODEL.unfolded.hoppings, ORDERS["blocks"])
    with pytest.raises(flexmpi.InputError, match="if they are spinors, say spinors = true"):
        loaded(file)
    plain = {"model": {"wannier90": file, "filling": 2}, "grid": {"mesh": [2, 2, 2]}}
    assert "Kramers pairs" in str(flexmpi.load_job(plain).notes)
    assert "Kramers" not in str(flexmpi.load_job(plain, {"model.spinors": False}).notes)
    assert 'the hoppings look like "blocks"' in str(loaded(file, spinors="interleaved").notes)
    (tmp_path / "m.win").write_text("spinors = false\n")
    assert "Kramers" not in str(flexmpi.load_job(plain).notes)
    with pytest.raises(flexmpi.InputError, match="contradicts the .win"):
        loaded(file, spinors=True)
    with pytest.raises(flexmpi.InputError, match="spinors come in pairs"):
        loaded(write(tmp_path / "odd_hr.dat", MODEL.unfolded.hoppings, [0, 2, 4]), spinors=True)


def test_an_order_that_cannot_be_told_is_asked_for(tmp_path):
    twins = {(i, i, (x, 0, 0)): -1 + 0j for i in range(6) for x in (1, -1)}
    with pytest.raises(flexmpi.InputError, match="do not tell the order"):
        loaded(write(tmp_path / "m_hr.dat", twins, ORDERS["blocks"]), spinors=True)


@pytest.mark.parametrize(
    "name, order", [("Sr2RuO4", "interleaved"), ("MoS2", "blocks"), ("Graphene", None), ("LaVO3-Pnma", None)]
)
def test_published_files(name, order):
    if not (folder := os.environ.get("FLEXMPI_WANNIER_DIR")):
        pytest.skip("set FLEXMPI_WANNIER_DIR to a folder with the published files")
    table = {"wannier90": str(Path(folder, f"{name}_hr.dat")), "filling": 1, "symmetry_tolerance": 0}
    plain = {"model": table, "grid": {"mesh": [2, 2, 2]}}
    assert ("Kramers" in str(flexmpi.load_job(plain).notes)) == bool(order)
    assert not order or f'"{order}"' in str(flexmpi.load_job(plain, {"model.spinors": True}).notes)
