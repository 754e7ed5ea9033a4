"""Faults that showed only where two features met. The expected values are from a dense solver, or exact."""

import json
from dataclasses import replace

import numpy as np
import pytest

import flexmpi
from flexmpi.flex.cooling import solve
from flexmpi.kernels import spectrum
from flexmpi.kernels.channel import solve_channel
from flexmpi.model.bonds import Bonds
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory
from tests import launch
from tests.cases import case, solved_case


def test_only_the_size_of_a_field_matters_to_the_third_ladder():
    summary = solved_case("third-ladder-tilted-field").summary
    assert summary["mu"] == pytest.approx(-1.805951, abs=2e-6)
    assert summary["thouless"] == pytest.approx(0.8149862, abs=2e-6)
    assert summary["channels"][0]["eigenvalues"][0]["real"] == pytest.approx(0.7669967, abs=2e-6)
    assert np.cross(summary["magnetization"], [1, 2, 2]) == pytest.approx([0, 0, 0], abs=1e-7)


def test_occupations_where_time_reversal_mixes_orbitals():
    result = solved_case("occupations-complex-orbitals")
    assert result.occupations == pytest.approx([0.84567, 0.65433], abs=1e-5)
    plain = solved_case("occupations-complex-orbitals", "solver.symmetry=false")
    for kind in ("bare", "spin", "charge"):
        assert result.susceptibility(kind) == pytest.approx(plain.susceptibility(kind), abs=1e-6)


def test_spin_terms_without_an_interaction_are_free_electrons():
    result = solved_case("spin-terms-without-interaction")
    fermi = 1 / (1 + np.exp((result.bands() - result.mu) / result.temperature))
    assert fermi.sum(axis=-1).mean() == pytest.approx(0.8, abs=1e-7)
    assert result.mu == pytest.approx(-0.551964, abs=1e-6)


def test_a_bond_that_is_not_there_has_no_number():
    bonds = Bonds([(0, 0, (0, 0, 0)), (0, 0, (1, 0, 0)), (0, 0, (-1, 0, 0))])
    for first, cell in [(1, (0, 0, 0)), (0, (2, 0, 0)), (0, (-2, 0, 0)), (0, (0, 1, 0))]:
        with pytest.raises(LookupError):
            bonds.numbers(np.array([first]), np.array([0]), np.array([cell]))


@pytest.fixture(scope="module", params=[True, False], ids=["with symmetry", "without"])
def in_a_field(request):
    job = case("singlets-dropped-in-a-field", f"solver.symmetry={str(request.param).lower()}")
    return solve(Theory.of(job, Team()), job.grid.temperature), job.channels[0]


def test_a_singlet_is_found_among_degenerate_triplets(in_a_field):
    solution, channel = in_a_field
    (state,) = solve_channel(solution, replace(channel, left=True)).states
    assert state.value == pytest.approx(0.10795, abs=1e-5)
    assert state.spin.weights[0] == pytest.approx(1, abs=1e-3)  # the field mixes in a little triplet
    assert state.left_residual < 1e-5


@pytest.mark.parametrize("count", [1, 3])
def test_a_state_of_half_charge_and_half_spin_is_of_both_kinds(in_a_field, count):
    solution, channel = in_a_field
    leader = solve_channel(solution, replace(channel, kind="density", q=(2, 2, 0), count=count)).states[0]
    assert leader.value == pytest.approx(0.560357, abs=2e-6)
    assert leader.spin.weights[0] == pytest.approx(0.5, abs=1e-3)


def test_too_few_states_of_a_kind_are_reported_with_a_note(monkeypatch):
    monkeypatch.setattr(spectrum, "MOST_PASSED_OVER", 8)
    channels = [
        {"kind": "density", "q": ["1/3"], "count": 8},
        {"kind": "particle-hole", "q": ["1/3"], "count": 8},
    ]
    job = flexmpi.load_job(case("too-few-states-of-the-kind").document | {"channels": channels})
    few, every = flexmpi.run(job, comm=Team()).summary["channels"]
    mostly_charge = [x["real"] for x in every["eigenvalues"] if x["charge_weight"] > 0.5]
    assert 0 < len(mostly_charge) <= len(few["eigenvalues"]) < 8
    assert [x["real"] for x in few["eigenvalues"][: len(mostly_charge)]] == pytest.approx(
        mostly_charge, abs=1e-6
    )
    assert 'kind = "particle-hole"' in few["note"] and "max_displacement" not in few["note"]


def test_a_continuous_transition_is_not_called_abrupt_far_below_tc():
    summary = solved_case("first-order-warning-at-low-temperature").summary
    assert summary["superconducting"]["tc"] == pytest.approx(0.132996, rel=1e-3)
    assert summary["warnings"] == []


def test_a_weak_field_leaves_the_transition_continuous():
    """In BCS theory it stays so until Tc has fallen to 0.56 of its value without a field, here 0.146."""
    summary = solved_case("false-first-order", "grid.mesh=[16,16]").summary
    assert summary["superconducting"]["tc"] > 0.8 * 0.146
    assert summary["warnings"] == []


def test_a_seed_from_another_model_is_doubted_near_an_instability(tmp_path):
    def warnings(name, seed, *changes):
        job = {
            "model": {"preset": "hubbard", "filling": 0.85},
            "grid": {"mesh": [16, 16], "temperature": 0.1},
        }
        changes += (f"solver.seed={tmp_path / seed}",) if seed else ()
        return flexmpi.run(flexmpi.load_job(job, changes), tmp_path / name, comm=Team()).summary["warnings"]

    assert warnings("cooled", None) == warnings("colder", "cooled", "grid.temperature=0.08") == []
    assert warnings("weak", "cooled", "model.parameters.U=1") == []
    assert "two solutions on any mesh" in warnings("doped", "cooled", "model.filling=0.8")[0]
    assert "two solutions on any mesh" in warnings("heated", "cooled", "grid.temperature=0.12")[0]
    assert warnings("built on it", "doped", "model.filling=0.8", "grid.temperature=0.08")


@pytest.mark.slow
def test_a_seed_that_leads_to_a_lower_solution_on_a_fine_mesh(tmp_path):
    name = "hidden-lower-solution"
    flexmpi.run(case(name, "model.parameters.w=0.9", "channels="), tmp_path / "strong")
    summary = flexmpi.run(case(name, f"solver.seed={tmp_path / 'strong'}", "channels=")).summary
    assert summary["free_energy"] == pytest.approx(-12.06586, abs=2e-5)
    assert "two solutions on any mesh" in summary["warnings"][0]


ROUNDING = """
import json, sys, flexmpi
from flexmpi.parallel.launch import team_for
jobs = [
    flexmpi.load_job("jobs/cuo2.toml", ["grid.mesh=[4,4]", "grid.temperature=0.05"]),
    flexmpi.load_job("tests/reference/rashba_4x4.toml"),
]
states = [x for job in jobs for c in flexmpi.run(job).summary["channels"] for x in c["eigenvalues"]]
if team_for().is_root:
    print(json.dumps([[x["real"], x["imag"], x["residual"]] for x in states]))
"""


def test_ranks_that_round_differently_agree_with_one_rank(monkeypatch, capsys):
    monkeypatch.chdir(launch.ROOT)
    exec(ROUNDING, {})
    alone = capsys.readouterr().out
    program = launch.command("-c", ROUNDING)
    line = [
        *launch.command("-c", ROUNDING, ranks=1),
        ":",
        "-n",
        "1",
        "env",
        "OPENBLAS_CORETYPE=Nehalem",
        *program,
    ]
    mixed = launch.run(line, cwd=launch.ROOT)
    assert mixed.returncode == 0, mixed.stderr
    assert np.array(json.loads(mixed.stdout)) == pytest.approx(np.array(json.loads(alone)), abs=2e-6)
