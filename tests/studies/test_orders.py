"""Which order comes first: the onset of a ladder, the line of a threshold, all lines, and any key."""

import json

import numpy as np
import pytest
from scipy import integrate, optimize, special

import flexmpi
from flexmpi.flex import onset
from flexmpi.reports.summary import summary_lines
from flexmpi.studies.controls import Controls
from flexmpi.studies.tc import search_tc
from tests import manual
from tests.small_job import StopAfter
from tests.solving import on_one_and_three_ranks

QUICK = {"grid.accuracy": 1e-6, "solver.tolerance": 1e-5}
CUBIC = {"model": {"preset": "hubbard", "filling": 1, "parameters": {"U": 4}}, "grid": {"mesh": [8, 8, 8]}}
SQUARE = {"model": {"preset": "hubbard", "filling": 0.9, "parameters": {"U": 4}}, "grid": {"mesh": [8, 8]}}
SINGLET = [{"kind": "singlet", "symmetry": "B1g"}]


def job(table, **changes):
    return flexmpi.load_job(table, QUICK | changes)


def weight_at_criticality(between_layers):
    """∫ a² / (1 - a) of a = (cos qx + cos qy + j cos qz) / (2 + j), as an integral of Bessel functions."""

    def integrand(log_s):
        s = np.exp(log_s)
        return s * special.i0e(s) ** 2 * special.i0e(between_layers * s)

    return (2 + between_layers) * integrate.quad(integrand, -20, 40, limit=500)[0] - 1


@pytest.mark.parametrize("between_layers", [1, 0.003])
@pytest.mark.parametrize("peak", [(0.5, 0.5, 0.5), (0.43, 0.5, 0.17)])
def test_the_saturation_of_a_band_of_cosines(between_layers, peak):
    mesh = (8, 8, 4)
    q = np.indices(mesh).reshape(3, -1).T / mesh - peak
    alpha = 0.99 * np.cos(2 * np.pi * q) @ [1, 1, between_layers] / (2 + between_layers)
    expected = np.mean(alpha**2 / (1 - alpha)) / weight_at_criticality(between_layers)
    assert onset.saturation_of(alpha[:, None], mesh, np.eye(3)) == pytest.approx(expected, rel=1e-3)


@on_one_and_three_ranks
def test_the_neel_temperature_of_the_cubic_lattice(team, _, tmp_path):
    """The curves L² (1 - α) of 32³ and 48³ cross at 0.1935, and those of smaller meshes lower."""
    summary = search_tc(
        job(CUBIC, **{"tc.criterion": "stoner"}), team.on_root(lambda: tmp_path), Controls(team)
    )
    tc = summary["tc"]
    assert tc["value"] == pytest.approx(0.1935, rel=0.005)
    assert 0 < tc["error"] < 0.01 * tc["value"]
    assert (tc["q"], tc["name"]) == ([0.5, 0.5, 0.5], "magnetic")
    assert [x["mesh"] for x in tc["meshes"]] == [[8, 8, 8], [12, 12, 12]]
    assert summary["notes"] == []


def test_the_condensation_of_pairs_in_the_cubic_lattice(tmp_path):
    """The curves of 32³ and 48³ cross at 0.2279."""
    changes = {"model.filling": 0.5, "model.parameters.U": -6, "solver.particle_particle": True}
    tc = flexmpi.find_tc(job(CUBIC, **changes, **{"tc.criterion": "thouless"}), tmp_path).summary["tc"]
    assert tc["value"] == pytest.approx(0.2279, rel=0.01)
    assert (tc["q"], tc["name"]) == ([0, 0, 0], "pair")


def test_rpa_orders_where_its_bare_bubble_reaches_1_over_u(tmp_path):
    changes = {"solver.method": "rpa", "model.parameters.U": 3, "tc.criterion": "stoner"}
    tc = flexmpi.find_tc(job(CUBIC, **changes), tmp_path).summary["tc"]
    cosines = np.cos(2 * np.pi * (np.arange(40) + 0.3) / 40)
    energy = 2 * (cosines[:, None, None] + cosines[:, None] + cosines)
    expected = optimize.brentq(lambda t: 3 * np.mean(np.tanh(energy / (2 * t)) / (2 * energy)) - 1, 0.05, 2)
    assert tc["value"] == pytest.approx(expected, rel=0.003)


@pytest.mark.parametrize("temperature, verdict", [(0.4, None), (0.2, "outgrows the mesh"), (0.15, "ordered")])
def test_a_result_says_whether_it_has_ordered(temperature, verdict, tmp_path):
    result = flexmpi.run(job(CUBIC, **{"grid.temperature": temperature}), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["stoner_q"]["magnetic"] == [0.5, 0.5, 0.5]
    assert summary["long_range"].get("stoner") == verdict
    assert any("has long-range magnetic order" in x for x in summary["warnings"]) == (verdict == "ordered")
    assert any("outgrow the mesh" in x for x in summary["notes"]) == (verdict == "outgrows the mesh")

    chi = result.susceptibility("spin")[..., 0, 0].real
    second_moment = np.sqrt(chi[4, 4, 4] / chi[3, 4, 4] - 1) / (2 * np.sin(np.pi / 8))
    assert summary["correlation_length"]["stoner"] == pytest.approx([second_moment] * 3, rel=1e-3)


def test_an_eigenvalue_that_levels_off_names_the_criterion(tmp_path):
    channels = [{"kind": "magnetic", "q": [0.5, 0.5, 0.5], "vertex": "conserving"}]
    changes = {"grid.mesh": [4, 4, 4], "channels": channels, "tc.floor": 0.08}
    summary = flexmpi.find_tc(job(CUBIC, **changes), tmp_path).summary
    assert summary["tc"] is None
    assert "Stoner factor is pinned" in summary["reason"] and 'tc.criterion = "stoner"' in summary["reason"]


def test_in_two_dimensions_there_is_only_a_threshold(tmp_path):
    summary = flexmpi.find_tc(
        job(SQUARE, **{"tc.criterion": "stoner", "tc.threshold": 0.97}), tmp_path
    ).summary
    assert summary["tc"] is None and "no such transition" in summary["reason"]
    there = flexmpi.run(job(SQUARE, **{"grid.temperature": summary["threshold"]["value"]}))
    assert there.summary["stoner"]["magnetic"] == pytest.approx(0.97, abs=1e-4)
    assert "threshold, Stoner factor 0.97" in "\n".join(summary_lines(summary))


def test_layers_that_nothing_joins_count_as_two_dimensions(tmp_path):
    hoppings = [{"orbitals": ["s", "s"], "cell": cell, "value": -1} for cell in ([1, 0, 0], [0, 1, 0])]
    model = {
        "orbitals": ["s"],
        "filling": 1,
        "lattice": [[1, 0, 0], [0, 1, 0], [0, 0, 3]],
        "hoppings": hoppings,
        "interactions": [{"orbitals": ["s", "s"], "value": 4}],
    }
    table = {"model": model, "grid": {"mesh": [6, 6, 2]}, "tc": {"criterion": "stoner", "threshold": 0.9}}
    summary = flexmpi.find_tc(job(table), tmp_path).summary
    assert summary["tc"] is None and summary["threshold"]["value"] > 0


@pytest.fixture(scope="module")
def diagram(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phases")
    changes = {
        "model.preset": "cuo2",
        "model.parameters": {},
        "channels": SINGLET,
        "tc": {"criterion": "all", "threshold": 0.985, "precision": 0.01, "floor": 0.005},
        "sweep": {"command": "tc", "model.filling": [1.05, 1.16]},
    }
    whole = job(SQUARE, **changes)
    return whole, folder, flexmpi.sweep(whole, folder)


def test_one_sweep_gives_the_lines_that_separate_searches_find(diagram, tmp_path):
    whole, _, rows = diagram
    assert [(row["model.filling"], row["kind"]) for row in rows] == [
        (filling, kind) for filling in (1.05, 1.16) for kind in ("singlet", "stoner")
    ]
    pairs, magnet = rows[2:]
    point = {"sweep": None, "model.filling": 1.16}
    alone = flexmpi.find_tc(
        flexmpi.load_job(whole, point | {"tc.criterion": None, "tc.threshold": None}), tmp_path / "a"
    )
    assert pairs["tc"] == pytest.approx(alone.summary["tc"]["value"], rel=1e-3)
    assert pairs["stoner"] == pytest.approx(max(alone.summary["stoner"].values()), abs=1e-3)
    assert [pairs["peak_q1"], pairs["peak_q2"]] == alone.summary["stoner_q"]["magnetic"]
    alone = flexmpi.find_tc(flexmpi.load_job(whole, point | {"tc.criterion": "stoner"}), tmp_path / "b")
    assert magnet["threshold"] == pytest.approx(alone.summary["threshold"]["value"], rel=1e-3)
    for pairs, magnet in (rows[:2], rows[2:]):
        assert (pairs["first"], magnet["first"]) == (
            (1, 0) if (pairs["tc"] or 0) > magnet["threshold"] else (0, 1)
        )


def test_the_phase_diagram_names_the_order_that_comes_first(diagram):
    _, folder, rows = diagram
    (axes,) = flexmpi.figure(folder, "phases").axes
    (name, *_) = (text.get_text() for text in axes.texts)
    assert name.startswith("magnetic\n(threshold)") == bool(rows[1]["first"])
    assert len(axes.collections) == len({row["kind"] for row in rows if row["first"]})


def test_a_search_on_finer_meshes_resumes(team, tmp_path):
    small = job(CUBIC, **{"grid.mesh": [6, 6, 6], "tc.criterion": "stoner", "tc.precision": 0.03})
    expected = search_tc(small, tmp_path / "whole", Controls(team))
    with pytest.raises(flexmpi.Stopped):
        search_tc(small, tmp_path / "cut", Controls(team, stop=StopAfter(expected["iterations"] - 3)))
    found = search_tc(small, tmp_path / "cut", Controls(team))
    assert found["tc"]["value"] == pytest.approx(expected["tc"]["value"], rel=1e-3)
    assert found["iterations"] < expected["iterations"] / 2


ATTRACTIVE = {
    "model": {"preset": "hubbard", "filling": 0.7, "parameters": {"U": -2.5}, "zeeman": [0, 0, 0]},
    "grid": {"mesh": [4, 4], "temperature": 0.1},
    "channels": [{"kind": "singlet", "symmetry": "A1g"}],
}


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "key, ends, side", [("model.parameters.U", [-0.5, -2.5], "below"), ("model.zeeman.2", [0, 0.8], "below")]
)
def test_any_key_is_solved_for(team, _, key, ends, side, tmp_path):
    folder = team.on_root(lambda: tmp_path)
    table = ATTRACTIVE | {"tc": {"vary": key, "between": ends}}
    summary = search_tc(job(table), folder, Controls(team))
    assert summary["tc"], summary["reason"]
    critical = summary["tc"]["critical"]
    assert critical["is_ordered"] == side
    there = flexmpi.run(job(ATTRACTIVE, **{key: critical["value"]}))
    assert there.channels[0].eigenvalues[0] == pytest.approx(1, abs=1e-4)
    assert summary["channels"][0]["eigenvalues"][0]["real"] == pytest.approx(1, abs=2e-3)

    again = search_tc(job(table), folder, Controls(team))
    assert again["iterations"] == 0 and json.dumps(again["channels"]) == json.dumps(summary["channels"])


@pytest.mark.parametrize(
    "tc, cause",
    [
        ({"criterion": "thouless"}, "needs solver.particle_particle"),
        ({"threshold": 0.99}, "is for the criterion"),
        ({"vary": "model.filling"}, "tc.between"),
        ({"vary": "grid.mesh", "between": [4, 8]}, "a key of the model"),
        ({"vary": "model.filling", "between": [0.5, 3]}, "at model.filling = 3"),
        ({"vary": "model.filling", "between": [0.5, 1], "criterion": "stoner"}, "cannot be combined"),
    ],
)
def test_refusals(tc, cause, tmp_path):
    with pytest.raises(flexmpi.InputError, match=cause):
        flexmpi.find_tc(ATTRACTIVE | {"tc": tc}, tmp_path)


@pytest.mark.slow
def test_the_example_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert manual.run_examples("orders.md")["tc"]["value"] == pytest.approx(0.194, abs=5e-4)
