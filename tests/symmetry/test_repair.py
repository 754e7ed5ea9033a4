from dataclasses import replace

import numpy as np
import pytest

from flexmpi.symmetry.repair import symmetrize
from flexmpi.symmetry.search import find_operations
from tests.symmetry.models import MODELS, one_band, padded, ruthenate


def with_noise(model, size):
    rng, hoppings = np.random.default_rng(3), {}
    for (a, b, r), value in model.hoppings.items():
        hoppings[a, b, r] = hoppings[b, a, padded(-np.array(r))] = value + rng.uniform(-size, size)
    return replace(model, hoppings=hoppings)


@pytest.mark.parametrize("name", ["cuo2", "honeycomb", "triangular p", "stacked bilayer", "t2g", "diamond"])
def test_noise_is_averaged_away(name):
    model, _, count = MODELS[name]
    noisy = with_noise(model, 1e-5)
    repaired, change = symmetrize(noisy, 1e-4)
    assert len(find_operations(noisy)) < count == len(find_operations(repaired))
    differences = [abs(repaired.hoppings.get(bond, 0) - value) for bond, value in noisy.hoppings.items()]
    assert change == pytest.approx(max(differences))
    assert 0 < change < 2e-5
    assert repaired.is_real


def test_the_average_of_two_hoppings():
    repaired, change = symmetrize(one_band({(1, 0): -1.0, (0, 1): -1.0002}), 1e-3)
    assert list(repaired.hoppings.values()) == pytest.approx([-1.0001] * 4)
    assert change == pytest.approx(1e-4)


def test_exact_symmetry_and_real_anisotropy_are_left_alone():
    for name in ("cuo2", "rectangle"):
        repaired, change = symmetrize(MODELS[name][0], 1e-3)
        assert repaired is MODELS[name][0]
        assert change == 0.0


def test_hoppings_below_the_tolerance_survive():
    repaired, _ = symmetrize(with_noise(ruthenate(2, hybrid=2e-4), 1e-6), 1e-3)
    assert repaired.hoppings[0, 1, (1, 1, 0)] == pytest.approx(2e-4, abs=1e-6)
