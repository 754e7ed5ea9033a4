"""The paired state of a job: near Tc, its free energy, its starts, and what is stored and drawn."""

import functools
import json

import numpy as np
import pytest

import flexmpi
from flexmpi.reports.summary import summary_lines
from flexmpi.studies.workspace import Workspace
from tests.manual import page, run_examples
from tests.solving import JOBS, on_one_and_three_ranks
from tests.test_references import OUTSIDE, REFERENCE

D_WAVE = {
    "model": {"preset": "hubbard", "filling": 0.85},
    "grid": {"mesh": [16, 16], "temperature": 0.015},
    "channels": [{"kind": "singlet"}],
    "superconducting": {},
}
LADDER = REFERENCE / "ladder_paired_6.toml"
# Neighbours attract, which gives a p-wave.
BONDS = {
    "model.parameters": {"U": 1, "V": -0.8},
    "grid.mesh": [8, 8],
    "grid.temperature": 0.01,
    "model.filling": 0.65,
    "channels.0.kind": "triplet",
}


def paired(job=D_WAVE, out=None, **changes):
    return flexmpi.run(flexmpi.load_job(job, changes), out)


def entry(job=D_WAVE, out=None, **changes):
    return paired(job, out, **changes).summary["superconducting"]


@functools.cache
def plain_ladder():
    return paired(LADDER)


@pytest.fixture(scope="module")
def d_wave(tmp_path_factory):
    units = {"model.energy_unit": "0.4 eV", "model.length_unit": "3.8 Å", "model.layer_spacing": "0.66 nm"}
    return paired(out=tmp_path_factory.mktemp("d_wave"), **units)


def test_the_square_of_the_gap_vanishes_linearly_at_tc_and_the_free_energies_meet():
    tc = flexmpi.find_tc(D_WAVE).summary["tc"]["value"]
    below = tc * np.array([0.0005, 0.001, 0.002])
    found = [entry(**{"grid.temperature": tc - x}) for x in below]
    squares, gains = (np.array([x[key] for x in found]) for key in ("pair_amplitude", "condensation_energy"))
    slope, offset = np.polyfit(below[:2], squares[:2] ** 2, 1)
    assert abs(offset / slope) < 1e-4 * tc and squares[2] ** 2 == pytest.approx(slope * below[2], rel=0.05)
    assert np.diff(np.log2(gains)) == pytest.approx(2, abs=0.06)
    assert [x["tc"] for x in found] == pytest.approx([tc] * 3, rel=1e-4)


@pytest.mark.parametrize("temperature, state", [(0.02396, "normal"), (0.02395, "paired"), (0.002, "paired")])
def test_it_is_paired_wherever_the_eigenvalue_exceeds_1(temperature, state):
    result = paired(**{"grid.temperature": temperature})
    found = result.summary["superconducting"]
    assert (
        found["state"] == state
        and (found["eigenvalue"] > 1) == (found["pair_amplitude"] > 1e-3) == result.is_paired
    )
    if state == "normal":
        assert "The state is normal" in summary_lines(result.summary)[-1]
        with pytest.raises(flexmpi.InputError, match="above Tc"):
            result.gap()


@pytest.mark.parametrize(
    "job, term, changes",
    [(LADDER, "interactions.0", {}), (D_WAVE, "V", BONDS | {"superconducting.start": "p_x"})],
)
def test_the_derivatives_of_the_free_energy(job, term, changes, leave_out_tc):
    here = (plain_ladder() if job == LADDER else paired(job, **changes)).summary
    assert here["superconducting"]["state"] == "paired"
    leave_out_tc()

    def slope(key, value, weight=lambda x: 1):
        sides = [
            weight(x) * paired(job, **changes | {key: x}).summary["free_energy"]
            for x in (value * 0.999, value * 1.001)
        ]
        return (sides[1] - sides[0]) / (0.002 * value)

    strength = "model.parameters.V" if term == "V" else "model.interactions.0.value"
    assert slope("model.filling", here["filling"]) == pytest.approx(here["mu"], abs=3e-5)
    assert slope(strength, here["terms"][term]["value"]) == pytest.approx(
        here["terms"][term]["mean"], abs=3e-5
    )
    assert -slope("grid.temperature", here["temperature"]) == pytest.approx(here["entropy"], abs=1e-4)


def test_the_d_wave_has_its_nodes_on_the_diagonals_and_is_z_delta(d_wave):
    gap, found = d_wave.gap(), d_wave.summary["superconducting"]
    assert len(gap.nodes) == 4 and np.abs(gap.nodes[:, 0]) == pytest.approx(np.abs(gap.nodes[:, 1]), abs=1e-4)
    sheet = gap.sheets[0]
    assert gap.values[0] == pytest.approx(
        sheet.weight * np.abs(d_wave.anomalous_self_energy(k=sheet.k)[:, 0, 0]), abs=2e-5
    )
    assert found["gap_ratio"] == pytest.approx(2 * gap.largest / found["tc"]) and found["gap"]["has_nodes"]
    assert found["knight_shift"][2] == pytest.approx(
        (d_wave.susceptibility("spin", q="Γ") / d_wave.normal.susceptibility("spin", q="Γ")).real.item()
    )
    assert d_wave.normal.mu == found["normal"]["mu"] != d_wave.mu and d_wave.normal.normal is d_wave.normal
    assert d_wave.anomalous_green([0, 5], k=d_wave.k) == pytest.approx(
        d_wave.anomalous_green([0, 5]), abs=1e-6
    )
    for name in ("gap", "pair_potential", "knight_shift", "self_energy"):
        assert flexmpi.figure(d_wave, name).axes[0].lines


def test_a_weak_attraction_gives_the_ratio_of_bcs_and_nearly_empties_the_knight_shift():
    found = entry(
        **{"model.parameters.U": -1.5, "model.filling": 0.6, "grid.mesh": [64, 64], "grid.temperature": 0.003}
    )
    assert found["gap_ratio"] == pytest.approx(3.53, abs=0.15) and not found["gap"]["has_nodes"]
    assert found["knight_shift"][0] < 0.1  # the incoherent part of the bubble stays


@pytest.mark.parametrize(
    "changes",
    [
        {"solver.symmetry": False},
        {"model.zeeman": [1e-7, 0, 0]},
        {"output.compact": True},
        {"model.double_counting": "hartree-fock"},
    ],
)
def test_what_should_not_matter(changes):
    plain, other = plain_ladder(), paired(LADDER, **changes)
    for key in ("pair_amplitude", "condensation_energy", "gap_ratio", "stiffness", "knight_shift"):
        assert np.array(other.summary["superconducting"][key]) == pytest.approx(
            np.array(plain.summary["superconducting"][key]), abs=1e-5
        )
    assert other.gap().largest == pytest.approx(plain.gap().largest, abs=1e-5)


def test_at_fixed_mu_the_grand_potential_is_compared():
    fixed = plain_ladder()
    found = paired(LADDER, **{"model.mu": fixed.mu}).summary
    assert found["filling"] == pytest.approx(1.8, abs=1e-5)
    assert (
        0
        < found["superconducting"]["condensation_energy"]
        < fixed.summary["superconducting"]["condensation_energy"]
    )


@pytest.mark.parametrize("_", ["alone", pytest.param("mpi", marks=[pytest.mark.mpi, pytest.mark.slow])])
def test_the_combinations_of_a_degenerate_level(leave_out_tc, _):
    leave_out_tc()
    # On a coarser mesh than the job's, the few levels near the Fermi surface decide which state wins.
    found = entry(JOBS / "honeycomb_paired.toml")
    assert sorted((x["is_nematic"], x["breaks_time_reversal"]) for x in found["tried"]) == [
        (False, True),
        (True, False),
        (True, False),
    ]
    assert found["condensation_energy"] == max(x["condensation_energy"] for x in found["tried"])
    for x in found["tried"]:  # a nematic state has lost the rotations that keep other irreps out
        assert x["symmetry_weights"]["E2g"] > (0.9 if x["is_nematic"] else 1 - 1e-6)
    assert {x["start"] for x in found["tried"]} == {"d_xy", "d_x²−y²", "d_xy + i d_x²−y²"}
    # Only the chiral state has no nodes, and at weak coupling that makes it the lowest.
    assert found["start"] == "d_xy + i d_x²−y²" and found["breaks_time_reversal"] and not found["is_nematic"]


def test_the_starts_of_a_triplet():
    found = entry(**BONDS)
    tried = {x["start"]: (x["is_nematic"], x["breaks_time_reversal"]) for x in found["tried"]}
    assert tried == {
        "p_x ẑ": (True, False),
        "p_x ẑ + p_y ẑ": (True, False),
        "p_x ẑ + i p_y ẑ": (False, True),
        "p_x x̂ + p_y ŷ": (False, False),
    }
    assert found["condensation_energy"] == pytest.approx(
        max(x["condensation_energy"] for x in found["tried"]), rel=1e-4
    )


def test_a_mixture_loses_the_part_that_does_not_gain(leave_out_tc):
    leave_out_tc()
    model = {
        "model.parameters": {"U": -1, "V": -0.5},
        "model.filling": 0.75,
        "superconducting.start": ["s", "d", "s + id"],
    }
    s, d, both = entry(**BONDS | model)["tried"]
    assert [list(x["symmetry_weights"]) for x in (s, d, both)] == [["A1g"], ["B1g"], ["A1g"]] and both[
        "start"
    ] == "s + i d_x²−y²"
    assert (
        both["condensation_energy"] == pytest.approx(s["condensation_energy"])
        and s["condensation_energy"] > d["condensation_energy"] > 0
    )


def test_a_mixture_keeps_both_parts(leave_out_tc):
    """Bands along x and along y that do not feel each other gain the same with any phase between them."""
    leave_out_tc()
    hoppings = [{"orbitals": [a, a], "cell": cell, "value": -1} for a, cell in (("x", [1, 0]), ("y", [0, 1]))]
    model = {"orbitals": ["x", "y"], "characters": ["px", "py"], "hoppings": hoppings, "filling": 1.0}
    model["kanamori"] = [{"orbitals": ["x", "y"], "U": -1.5, "U_prime": 0, "J": 0, "J_pair": 0}]
    s, d, both = entry(
        model=model,
        grid={"mesh": [8, 8], "temperature": 0.02},
        **{"superconducting.start": ["s", "d", "s+id"]},
    )["tried"]
    assert (
        both["symmetry_weights"] == pytest.approx({"A1g": 0.5, "B1g": 0.5}, abs=1e-4)
        and both["breaks_time_reversal"]
    )
    assert [s["condensation_energy"], d["condensation_energy"]] == pytest.approx(
        [both["condensation_energy"]] * 2, rel=1e-5
    )


@pytest.mark.parametrize(
    "text, terms",
    [
        ("s+id", [(1, "s"), (1j, "d")]),
        ("d_x2-y2 - 0.5i d_xy", [(1, "d_x2-y2"), (-0.5j, "d_xy")]),
        ("s+- + i*B1g", [(1, "s±"), (1j, "B1g")]),
        ("d+id'", [(1, "d"), (1j, "d")]),
        ("px−ipy", [(1, "px"), (-1j, "py")]),
    ],
)
def test_spellings_of_a_start(text, terms):
    assert (
        list(flexmpi.load_job(D_WAVE, {"superconducting.start": text}).superconducting.start[0].terms)
        == terms
    )


@pytest.mark.parametrize(
    "changes", [{"superconducting.start": "s"}, {"channels": [{"kind": "triplet"}, {"kind": "singlet"}]}]
)
def test_a_start_that_does_not_pair_never_hides_one_that_does(changes, d_wave, leave_out_tc):
    leave_out_tc()
    summary = paired(**changes).summary
    assert summary["mu"] == pytest.approx(d_wave.mu, abs=1e-6) and "starts from" in summary["warnings"][0]


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"solver.method": "rpa"}, "rpa"),
        ({"solver.particle_particle": True}, "particle_particle"),
        ({"channels": []}, "first channel"),
        ({"channels.0.kind": "magnetic"}, "first channel"),
        ({"channels.0.q": [0.125, 0]}, "first channel"),
        ({"channels.0.max_displacement": 2}, "first channel"),
        ({"superconducting.start": "s +"}, "not the name of a state"),
        ({"superconducting.start": "E2g"}, "superconducting.start: The symmetry"),
        ({"superconducting.starts": "s"}, "unknown key"),
        ({"model.length_unit": 3.8}, "needs a unit"),
    ],
)
def test_refusals(changes, message, tmp_path):
    with pytest.raises(flexmpi.InputError, match=message):
        paired(out=tmp_path, **changes)
    assert not list(tmp_path.glob("*.h5"))


@on_one_and_three_ranks
def test_a_stop_loses_one_stage_and_an_edit_of_the_job_nothing(team, tmp_path, monkeypatch, _):
    out = team.on_root(lambda: tmp_path)

    def iterations():
        team.gather(None)
        return team.on_root(lambda: json.loads((out / "summary.json").read_text())["iterations"])

    flexmpi.run(flexmpi.load_job(LADDER, ["superconducting="]), out)
    with monkeypatch.context() as patch, pytest.raises(flexmpi.Stopped):
        seen, iterated = [], Workspace.iterated

        def stopping(workspace, solution, count):
            seen.append(count)
            if seen.count(1) == 4:  # the normal state, and two stages
                raise flexmpi.Stopped("now")
            iterated(workspace, solution, count)

        patch.setattr(Workspace, "iterated", stopping)
        flexmpi.run(LADDER, out)
    assert not flexmpi.open_result(out).is_paired
    resumed, after_stop = flexmpi.run(LADDER, out).summary, iterations()
    assert not flexmpi.run(flexmpi.load_job(LADDER, ["superconducting="]), out).is_paired
    assert (flexmpi.run(LADDER, out).summary, iterations()) == (resumed, 0)
    afresh = paired(LADDER, out, **{"superconducting.start": "s"}).summary
    assert after_stop <= iterations() - 15 and afresh["energy"] == pytest.approx(resumed["energy"], abs=1e-6)


def test_a_sweep_has_the_course_with_temperature(tmp_path):
    rows = flexmpi.sweep(
        flexmpi.load_job(LADDER, {"sweep.grid.temperature": [0.04, 0.05, 0.07, 0.08]}), tmp_path
    )
    assert [row["paired"] for row in rows] == [1, 1, 0, 0] and rows[0]["gap"] > rows[1]["gap"] > rows[2][
        "gap"
    ] == 0
    assert rows[0]["pair_amplitude"] == pytest.approx(0.0984444, abs=2e-5)
    manual = page("studies.md")
    assert [
        x for x in rows[0] if f"`{x}`" not in manual and not x.startswith(("n_", "double_", "mean_", "grid."))
    ] == []
    for name in ("gap", "condensation_energy", "chi_spin_z", "stiffness"):
        assert flexmpi.figure(tmp_path, name).axes[0].lines


def test_every_entry_is_described(d_wave):
    manual = page("superconducting.md")
    found = d_wave.summary["superconducting"]
    assert [key for key in (*found, *found["gap"]) if f"`{key}`" not in manual] == []


@pytest.mark.slow
def test_the_bilayer_of_rademaker_and_others_has_their_gap():
    """The largest Δ(k, iπT) within and between the layers, from the data of Phys. Rev. B 103, 144504."""
    result = paired(
        OUTSIDE / "rademaker_bilayer.toml",
        **{"model.filling": 2.1151, "grid.temperature": 0.03, "superconducting": {}},
    )
    assert np.abs(result.anomalous_self_energy()).max(axis=(0, 1))[0] == pytest.approx(
        [0.20439, 0.31971], rel=0.01
    )


def test_the_example_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(run_examples("superconducting.md")["gap"].nodes) == 4


@pytest.mark.slow
def test_a_transition_of_first_order_is_told(d_wave):
    """Just below Tc, the gap of CuO2 is nearly as large as at T = 0."""
    changes = {
        "grid.temperature": "62.5 K",
        "channels": [{"kind": "singlet", "symmetry": "B1g"}],
        "superconducting": {},
    }
    found = paired(JOBS / "cuo2.toml", **changes).summary
    assert found["superconducting"]["eigenvalue"] < 1.005 and found["superconducting"]["gap"]["max_mev"] > 20
    assert "first order" in found["warnings"][0] and not d_wave.summary["warnings"]
