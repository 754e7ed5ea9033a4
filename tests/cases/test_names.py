"""A state's familiar name is the same in any cell. The expected one is that of the smallest cell."""

from itertools import product

import numpy as np
import pytest

import flexmpi
from tests.cases import case, solved_case
from tests.cases.supercells import SMALL_CELLS, random_supercell, solved, supercell, without
from tests.solving import on_one_and_three_ranks
from tests.spin_models import hop

D_WAVE = "d_x²−y²"
SQUARE = SMALL_CELLS["square"]
DOUBLED = [[2, 0], [0, 1]]
ROOT_TWO = [[1, 1], [-1, 1]]
EVEN_SINGLET = {"kind": "singlet", "parity": "even"}


def leading(table, mesh, channel=EVEN_SINGLET, **more):
    return solved(table, mesh, channel, temperature=0.15, **more).channels[0].states[0]


@on_one_and_three_ranks
@pytest.mark.parametrize("name", ["d-wave-named-s", "d-wave-in-larger-cell"])
def test_the_d_wave_of_a_doubled_cell(name, team, _):
    grid = ["grid.mesh=[4,8]", "grid.temperature=0.15"]
    (state,) = flexmpi.run(case(name, *grid)).channels[0].states
    plain = leading(
        SQUARE | {"filling": 0.85, "interactions": [{"orbitals": ["s", "s"], "value": 4}]}, [8, 8]
    )
    assert (state.symmetry, state.name) == ("Ag", D_WAVE)
    assert (plain.name, plain.value) == (D_WAVE, pytest.approx(state.value, abs=1e-5))


def test_neel_order_in_a_flat_cell_is_not_odd_in_z():
    result = solved_case(
        "neel-named-pz", "grid.mesh=[6,6]", "grid.temperature=0.2", "channels=[{kind=magnetic}]"
    )
    (state,) = result.channels[0].states
    on_sites = state.in_real_space()[0, 0].diagonal()
    assert on_sites[0] == pytest.approx(-on_sites[1], abs=1e-5)
    assert (state.symmetry, state.name, state.summary["staggered"]) == ("Ag", "s", True)


def names_in_both_cells(seed):
    """For each leading state of a random supercell: its name, and those of its level in the small cell."""
    rng = np.random.default_rng(seed)
    small = list(SMALL_CELLS.values())[seed % len(SMALL_CELLS)]
    length = {1: 12, 2: 6, 3: 4}[len(small["lattice"])]
    small, large, multiples, vectors = random_supercell(small, length, rng)
    kind = str(rng.choice(["pairing", "particle-hole"]))
    folded = [np.linalg.solve(vectors, g) for g in product(*map(range, multiples))]
    channels = [
        {"kind": kind, "count": 8, "q": (np.rint(q * length) % length / length).tolist()} for q in folded
    ]
    known = [x for own in solved(small, [length] * len(vectors), *channels).channels for x in own.states]
    states = solved(large, length // multiples, {"kind": kind, "count": 8}).channels[0].states
    return [(x.name, {y.name for y in known if abs(y.value - x.value) < 2e-6}) for x in states]


@pytest.mark.parametrize(
    "seed", [*range(0, 16, 3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(16, 64))]
)
def test_names_are_the_same_in_a_random_supercell(seed):
    for name, of_its_level in names_in_both_cells(seed):
        partners = set(str(name).split(","))
        assert any(partners <= set(str(other).split(",")) for other in of_its_level), (name, of_its_level)


@pytest.mark.parametrize(
    ("table", "mesh"),
    [
        pytest.param(supercell(SQUARE, [[4, 0], [0, 1]], stripe=0.2), [2, 8], id="weak stripes"),
        pytest.param(supercell(SQUARE, [[4, 0], [0, 1]], stripe=2), [2, 8], id="strong stripes"),
        pytest.param(without(supercell(SQUARE, DOUBLED), "lattice", "positions"), [4, 8], id="no geometry"),
        pytest.param(without(supercell(SQUARE, ROOT_TWO), "lattice", "positions"), [4, 4], id="no axes"),
        pytest.param(
            without(supercell(SQUARE, [[1, 1], [0, 2]]), "lattice", "positions"), [8, 4], id="slanted"
        ),
        pytest.param(supercell(SQUARE, [[2, 1], [-1, 2]]), [3, 3], id="five sites"),
        pytest.param(supercell(SQUARE, DOUBLED), [6, 6], id="a mesh that is not square"),
        pytest.param(supercell(SQUARE, DOUBLED, phases=[1, -1]), [4, 8], id="an orbital's sign"),
        pytest.param(
            supercell(SQUARE, DOUBLED) | {"positions": [[0, 0, 0.1], [0.5, 0, -0.1]]}, [4, 8], id="buckled"
        ),
        pytest.param(supercell(SMALL_CELLS["Rashba"], DOUBLED), [4, 8], id="Rashba"),
        pytest.param(SQUARE | {"lattice": [[1, 0], [0, 1.3]]}, [8, 8], id="a longer b"),
    ],
)
def test_a_d_wave_is_called_d(table, mesh):
    assert leading(table, mesh).name == D_WAVE


def test_a_d_wave_between_dimers_is_called_d():
    """No smaller cell is near, and all bonds along x join different sites."""
    hoppings = [hop("s.0", "s.1", (0, 0), -1.6), hop("s.0", "s.1", (1, 0), -0.4)]
    hoppings += [hop(a, a, (0, 1), -1) for a in ("s.0", "s.1")]
    state = leading(supercell(SQUARE, DOUBLED) | {"hoppings": hoppings}, [4, 8])
    phi = state.in_real_space().real
    assert phi[0, 0, 0, 1] * phi[0, 1, 0, 0] < 0
    assert state.name == D_WAVE


def test_a_strained_honeycomb_keeps_its_two_d_waves():
    table = SMALL_CELLS["honeycomb"]
    table = table | {"hoppings": [hop("A", "B", (0, 0), -1.02), *table["hoppings"][1:]]}
    states = solved(table, [6, 6], EVEN_SINGLET | {"count": 2}, temperature=0.15).channels[0].states
    assert [state.name for state in states] == ["d", "d"]


@pytest.mark.parametrize(
    ("name", "vectors", "mesh", "stripe", "expected"),
    [
        ("bilayer", DOUBLED, [4, 8], 0.2, "s±"),
        ("bilayer", ROOT_TWO, [4, 4], 0, "s±"),
        ("pnictide", DOUBLED, [4, 8], 0.2, "s±"),
        ("pnictide", [[2, 0], [1, 1]], [4, 8], 0, "s±"),
        ("attractive", DOUBLED, [4, 8], 0.2, "s"),
    ],
)
def test_s_waves_keep_their_signs(name, vectors, mesh, stripe, expected):
    table = supercell(SMALL_CELLS[name], vectors, stripe)
    assert leading(table, mesh, EVEN_SINGLET | {"symmetry": "s"}).name == expected


def test_a_ladder_is_s_plus_minus_in_a_plane_too():
    result = solved_case("ladder-in-plane", "grid.mesh=[8,1]", "grid.temperature=0.2", "channels.0.count=1")
    assert result.channels[0].states[0].name == "s±"


def test_symmetry_off_changes_no_name():
    assert leading(supercell(SQUARE, DOUBLED), [4, 8], solver={"symmetry": False}).name == D_WAVE


def test_a_cell_that_splits_a_level_names_its_partners():
    channel = {"kind": "singlet", "parity": "odd", "count": 6}
    states = solved(supercell(SQUARE, DOUBLED), [3, 6], channel).channels[0].states
    (plain,) = {x.value for x in solved(SQUARE, [6, 6], channel | {"count": 1}).channels[0].states}
    level = {(x.symmetry, x.name) for x in states if abs(x.value - plain) < 1e-5}
    assert level == {("B3u", "p_x"), ("B2u", "p_y")}


@pytest.mark.parametrize(
    ("table", "mesh"),
    [
        (supercell(SQUARE, DOUBLED), [4, 8]),
        (without(supercell(SQUARE, ROOT_TWO), "lattice", "positions"), [4, 4]),
    ],
    ids=["doubled", "no axes"],
)
def test_a_familiar_name_selects_its_state(table, mesh):
    chosen = leading(table, mesh, EVEN_SINGLET | {"symmetry": "d_x2-y2"})
    assert (chosen.name, chosen.value) == (D_WAVE, pytest.approx(leading(table, mesh).value))


def test_a_paired_state_starts_from_the_name_of_its_wave(leave_out_tc):
    leave_out_tc()
    table = supercell(
        SQUARE | {"filling": 0.85, "interactions": [{"orbitals": ["s", "s"], "value": 4}]}, DOUBLED
    )
    result = solved(table, [4, 8], EVEN_SINGLET, temperature=0.012, superconducting={})
    assert result.summary["superconducting"]["start"] == D_WAVE


@on_one_and_three_ranks
@pytest.mark.parametrize(("name", "label"), [("square", "s"), ("attractive", "d_x2-y2"), ("square", "g")])
def test_a_familiar_name_passes_over_the_other_states_of_its_irrep(name, label, team, _):
    channel = EVEN_SINGLET | {"symmetry": label}
    plain = leading(SMALL_CELLS[name], [6, 6], channel)
    grid = {"mesh": [3, 6], "temperature": 0.15}
    job = {"model": supercell(SMALL_CELLS[name], DOUBLED), "grid": grid, "channels": [channel | {"count": 3}]}
    states = flexmpi.run(job).channels[0].states
    assert {state.name for state in states} == {plain.name}
    uniform = next(state for state in states if "staggered" not in state.summary)
    assert uniform.value == pytest.approx(plain.value, abs=1e-5)


def test_a_letter_is_as_ambiguous_as_in_the_smallest_cell():
    with pytest.raises(flexmpi.InputError, match="ambiguous.*d_x²−y².*d_xy"):
        leading(supercell(SQUARE, DOUBLED), [2, 4], EVEN_SINGLET | {"symmetry": "d"})


def test_a_letter_starts_the_same_paired_state_as_in_the_smallest_cell():
    table = SQUARE | {"filling": 0.85, "interactions": [{"orbitals": ["s", "s"], "value": 4}]}
    result = solved(
        supercell(table, DOUBLED), [4, 8], EVEN_SINGLET, temperature=0.012, superconducting={"start": "d"}
    )
    assert [x["start"] for x in result.summary["superconducting"]["tried"]] == [D_WAVE]
    assert not result.summary["warnings"]


@pytest.mark.slow
def test_a_chiral_state_is_tried_in_a_cell_without_the_turn_that_makes_it():
    table = SQUARE | {"filling": 0.65}
    table["interactions"] = [{"orbitals": ["s", "s"], "value": 1}]
    table["interactions"] += [hop("s", "s", cell, -0.8) for cell in ((1, 0), (0, 1))]
    large = supercell(table, DOUBLED)
    large["interactions"] = [{"orbitals": [a, a], "value": 1} for a in large["orbitals"]]
    large["interactions"] += [hop(*x["orbitals"], x["cell"], -0.8) for x in large["hoppings"]]
    small, large = (
        solved(x, mesh, {"kind": "triplet"}, temperature=0.01, superconducting={}).summary["superconducting"]
        for x, mesh in ((table, [8, 8]), (large, [4, 8]))
    )
    assert large["condensation_energy"] == pytest.approx(2 * small["condensation_energy"], rel=1e-3)
    assert [x["breaks_time_reversal"] for x in large["tried"]].count(True) > 0
