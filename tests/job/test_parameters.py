"""Named parameters and their arithmetic; a fixed μ; models of other packages."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexmpi
from tests.solving import JOBS, on_one_and_three_ranks


def chain(value, overrides=(), **parameters):
    hopping = {"orbitals": ["s", "s"], "cell": [1], "value": value}
    model = {
        "orbitals": ["s"],
        "filling": 1,
        "energy_unit": "2 eV",
        "parameters": parameters,
        "hoppings": [hopping],
    }
    return flexmpi.load_job({"model": model, "grid": {"mesh": [4]}}, overrides)


def hopping(*args, **parameters):
    return chain(*args, **parameters).model.hoppings[0, 0, (1, 0, 0)]


@given(st.floats(-9, 9), st.floats(0.1, 9))
def test_arithmetic_is_pythons(t, ratio):
    assert hopping("20 - t * (1 + Ratio) / 9 + ratio^2 - sqrt(ratio)", t=t, ratio=ratio) == pytest.approx(
        20 - t * (1 + ratio) / 9 + ratio**2 - ratio**0.5
    )


def test_units_keywords_complex_numbers_and_overrides():
    assert hopping("-lambda", **{"lambda": "2 * t", "t": "500 meV"}) == -0.5
    assert hopping("t * exp(1j * pi / 2)", t=2) == pytest.approx(2j)
    assert hopping("t_Perp", ["model.parameters.T_perp=3"], t_Perp=1) == 3
    assert "nothing in the model uses it" in chain(1, t=1).notes[0]


@pytest.mark.parametrize(
    ("value", "parameters", "cause"),
    [
        ("-tt", {"t1": 1, "tt1": 2}, 'no parameter "tt"; did you mean "tt1"'),
        ("a", {"a": "b", "b": "2 * a"}, "depends on itself"),
        ("1 / t", {"t": 0}, "not finite"),
        ("9^9^9^t", {"t": 9}, "not finite"),
        ("__import__('os').getcwd()", {}, "nor arithmetic"),
        ("t.real", {"t": 1}, "nor arithmetic"),
        ("J", {"J": 1, "j": 2}, "given twice"),
        (1, {"sqrt": 1}, "cannot be the name"),
    ],
)
def test_refusals(value, parameters, cause):
    with pytest.raises(flexmpi.InputError, match=cause):
        chain(value, **parameters)


def test_one_number_sweeps_both_layers():
    small = {"grid.mesh": [4, 4], "grid.temperature": 0.1, "channels.0.count": 1}
    rows = flexmpi.sweep(
        flexmpi.load_job(JOBS / "nickelate.toml", small | {"sweep.model.parameters.J_over_U": [0.05, 0.2]})
    )
    by_hand = flexmpi.load_job(
        JOBS / "nickelate.toml", small | {"model.kanamori.0.J": 0.4, "model.kanamori.1.J": 0.4}
    )
    assert [(row["model.parameters.J_over_U"], row["message"]) for row in rows] == [(0.05, None), (0.2, None)]
    assert rows[1]["real"] == pytest.approx(flexmpi.run(by_hand).channels[0].eigenvalues[0], abs=1e-6)
    with pytest.raises(flexmpi.InputError, match="nothing in the model uses this parameter"):
        flexmpi.load_job(JOBS / "nickelate.toml", {"sweep.model.parameters.J_by_U": [0.1, 0.2]})


@on_one_and_three_ranks
def test_a_fixed_mu_gives_the_solution_of_its_filling(team, _):
    job = flexmpi.load_job(JOBS / "cuo2.toml", ["grid.mesh=[4,4]", "grid.beta=8", "channels.0.count=1"])
    by_filling = flexmpi.run(job)
    by_mu = flexmpi.run(flexmpi.load_job(job.document, {"model.mu": by_filling.mu}))
    assert (by_mu.mu, by_mu.summary["filling"]) == (by_filling.mu, pytest.approx(1.16, abs=1e-6))
    assert by_mu.channels[0].eigenvalues == pytest.approx(by_filling.channels[0].eigenvalues, abs=1e-6)


def test_the_double_counting_that_keeps_the_fermi_surface():
    changes = [
        "grid.mesh=[6,6]",
        "grid.temperature=0.05",
        "channels=[]",
        "model.double_counting=fermi-surface",
    ]
    result = flexmpi.run(flexmpi.load_job(JOBS / "pnictide.toml", changes))
    k = np.random.default_rng(0).random((5, 2))
    np.testing.assert_allclose(result.quasiparticles(k).energy, result.bands(k) - result.mu, atol=1e-6)
    assert result.quasiparticles(k).weight.max() < 0.95
    with pytest.raises(flexmpi.InputError, match="no conserving one"):
        flexmpi.load_job(result.job, ["channels=[{kind=density,vertex=conserving}]"])
