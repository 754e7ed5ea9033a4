"""The free energy against its own derivatives, and against free fermions."""

import numpy as np
import pytest
from scipy.special import expit, xlogy

import flexmpi
from flexmpi.flex.cooling import solve
from flexmpi.reports.summary import summary_lines
from flexmpi.storage.summary import solution_summary
from flexmpi.terms.theory import Theory
from tests.solving import JOBS, on_one_and_three_ranks
from tests.spin_models import L_DOT_S, LAYER, T2G, hop

KANAMORI = {
    "orbitals": T2G,
    "hoppings": [*LAYER, hop("xy", "xy", (0, 0), -0.2)],
    "filling": 3.6,
    "parameters": {"U": 1.6, "U_prime": 0.9, "J": 0.3, "J_pair": 0.2, "V": 0.2},
    "kanamori": [{"orbitals": T2G, "U": "U", "U_prime": "U_prime", "J": "J", "J_pair": "J_pair"}],
    "interactions": [{"orbitals": ["xz", "xy"], "cell": [1, 0], "value": "V"}],
}
OF_KANAMORI = {"U": "kanamori.0.U", "J": "kanamori.0.J", "V": "interactions.0"}
CASES = {
    "cuo2": (
        {"preset": "cuo2", "filling": 1.16, "parameters": {"U_dd": 8, "U_pd": 1}},
        {"U_dd": "U_dd", "U_pd": "U_pd"},
    ),
    "kanamori": (KANAMORI | {"double_counting": [0.1, 0.1, 0.3]}, OF_KANAMORI),
    "spin": (KANAMORI | L_DOT_S | {"zeeman": [0, 0, 0.1]}, {"J_pair": "kanamori.0.J_pair"}),
}


def summary_of(table, changes, team, third=False, mesh=(4, 4)):
    solver = {"particle_particle": third}
    job = flexmpi.load_job(
        {"model": table, "grid": {"mesh": list(mesh), "beta": 5}, "solver": solver}, changes
    )
    return solution_summary(solve(Theory.of(job, team), job.grid.temperature))


@pytest.mark.parametrize("third", [False, True])
@pytest.mark.parametrize(
    "name", [*CASES, pytest.param("cuo2", marks=[pytest.mark.mpi, pytest.mark.slow], id="cuo2-mpi")]
)
def test_the_derivatives_of_the_free_energy(name, third, team):
    (table, terms), step, mesh = CASES[name], 2e-3, (2, 2) if name == "spin" else (4, 4)
    here = summary_of(table, {}, team, third, mesh)

    def slope(key, value, weight=lambda x: 1):
        sides = [
            weight(x) * summary_of(table, {key: x}, team, third, mesh)["free_energy"]
            for x in (value - step, value + step)
        ]
        return (sides[1] - sides[0]) / (2 * step)

    assert slope("model.filling", table["filling"]) == pytest.approx(here["mu"], abs=2e-5)
    assert slope("grid.beta", 5, lambda beta: beta) == pytest.approx(here["energy"], abs=2e-5)
    for parameter, term in terms.items():
        found = slope(f"model.parameters.{parameter}", table["parameters"][parameter])
        assert found == pytest.approx(here["terms"][term]["mean"], abs=2e-5)
    own, doubles = ("U_dd", 1) if name == "cuo2" else ("kanamori.0.U", 3)
    assert sum(here["double_occupancy"][:doubles]) == pytest.approx(here["terms"][own]["mean"])


@on_one_and_three_ranks
@pytest.mark.parametrize("third", [False, True])
def test_without_an_interaction_they_are_those_of_free_fermions(third, team, _):
    table = {"preset": "cuo2", "filling": 1.16, "parameters": {"U_dd": 0, "U_pp": 0, "U_pd": 0}}
    found, model = (
        summary_of(table, {}, team, third),
        flexmpi.load_job({"model": table, "grid": {"mesh": [4, 4]}}).model,
    )
    levels = np.linalg.eigvalsh(model.bloch_hamiltonian(np.indices((4, 4, 1)).reshape(3, -1).T / 4))
    f = expit(5 * (found["mu"] - levels))
    energy, entropy = (levels * f).sum() / 8, -(xlogy(f, f) + xlogy(1 - f, 1 - f)).sum() / 8
    assert [found["energy"], found["entropy"], found["free_energy"]] == pytest.approx(
        [energy, entropy, energy - entropy / 5], abs=1e-6
    )
    assert found["double_occupancy"] == pytest.approx(np.square(found["occupations"]) / 4, abs=1e-7)


def test_an_orbital_without_an_interaction_has_its_double_occupancy(team):
    table = {"preset": "cuo2", "filling": 1.16, "parameters": {"U_pp": 0, "U_pd": 0}}
    below, at, above = (summary_of(table, {"model.parameters.U_pp": u}, team, True) for u in (-0.01, 0, 0.01))
    assert sum(at["double_occupancy"][1:]) == pytest.approx(
        (above["free_energy"] - below["free_energy"]) / 0.02, abs=2e-6
    )


@pytest.mark.slow
def test_at_a_jump_the_free_energy_tells_the_stable_solution(tmp_path):
    job = flexmpi.load_job(
        JOBS / "cuo2.toml", ["model.parameters.epsilon=0", "grid.temperature=1/700", "channels="]
    )
    summary = flexmpi.run(job, tmp_path / "cold").summary
    branches = summary["branches"]
    assert "is the stable one" in "".join(summary_lines(summary))
    # Heating keeps to the cold branch only step by step, so each is compared with its own slope, -S.
    hot = flexmpi.run(flexmpi.load_job(job, {"grid.temperature": branches["temperature"]})).summary
    assert hot["jumped_at"] is None and hot["free_energy"] == pytest.approx(
        branches["free_energy_hot"], abs=2e-7
    )
    carried = summary["free_energy"] - summary["entropy"] * (branches["temperature"] - summary["temperature"])
    assert carried == pytest.approx(
        branches["free_energy_cold"], abs=abs(branches["free_energy_cold"] - hot["free_energy"]) / 3
    )


def test_a_sweep_has_the_specific_heat_and_draws_it(tmp_path):
    sweep = {"grid.temperature": [0.38, 0.4, 0.43], "model.parameters.U": [0, 3]}
    job = {"model": {"preset": "hubbard", "filling": 0.8}, "grid": {"mesh": [4, 4]}, "sweep": sweep}
    rows = flexmpi.sweep(job, tmp_path)
    for u in (0, 3):
        own = sorted(
            (row for row in rows if row["model.parameters.U"] == u), key=lambda row: row["temperature"]
        )
        slopes = np.gradient([row["energy"] for row in own], sweep["grid.temperature"])
        assert own[1]["specific_heat"] == pytest.approx(slopes[1], rel=2e-3)
    for name in ("specific_heat", "entropy", "double_s"):
        assert flexmpi.figure(tmp_path, name).axes[0].lines
