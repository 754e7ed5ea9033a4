"""The gap in the band basis does not depend on how a model is written down."""

import numpy as np
import pytest

import flexmpi

K = np.random.default_rng(1).uniform(-0.5, 0.5, (20, 1))


def solved(folder, orbitals, filling, hoppings, mesh, channel, positions=None):
    model = {
        "orbitals": list(orbitals),
        "filling": filling,
        "lattice": [[1]],
        "positions": positions or [[0]] * len(orbitals),
        "hoppings": [{"orbitals": list(ab), "cell": [r], "value": t} for ab, r, t in hoppings],
        "interactions": [{"orbitals": [a, a], "value": 2.5} for a in orbitals],
    }
    job = {"model": model, "grid": {"mesh": [mesh], "temperature": 0.25}, "channels": [channel]}
    result = flexmpi.run(job, folder)
    return result, result.channels[0].states[0]


def assert_proportional(found, expected):
    factor = np.vdot(expected, found) / np.vdot(expected, expected)
    assert abs(factor) > 0.1 and np.ptp(np.abs(expected)) > 0.01
    np.testing.assert_allclose(found, factor * expected, atol=2e-5)


@pytest.mark.parametrize("t", [-1, -1 + 0.2j], ids=["real", "complex"])
@pytest.mark.parametrize("kind", ["singlet", "magnetic"])
def test_a_doubled_cell_folds_the_gap(kind, t, tmp_path):
    """A chain written with two sites to a cell. Near Γ its lower band is the chain's own."""
    channel = {"kind": kind, "parity": "even"}
    _, chain = solved(tmp_path / "1", "a", 0.3, [("aa", 1, t)], 12, channel)
    hoppings = [("ba", 0, t), ("ab", 1, t)]
    _, doubled = solved(tmp_path / "2", "ab", 0.6, hoppings, 6, channel, [[0], [0.5]])
    assert doubled.value == pytest.approx(chain.value, abs=1e-6)
    k = 0.7 * K
    assert_proportional(doubled.in_band_basis(k)[:, 0], chain.in_band_basis(k / 2)[:, 0])


def test_the_bands_of_a_ladder_have_gaps_of_opposite_sign(tmp_path):
    hoppings = [("aa", 1, -1), ("bb", 1, -1), ("ab", 0, -1.2)]
    result, state = solved(tmp_path, "ab", 1.9, hoppings, 12, {"kind": "singlet", "parity": "even"})
    phi = state.in_momentum_space()
    bonding, antibonding = phi[:, 0, 0] + phi[:, 0, 1], phi[:, 0, 0] - phi[:, 0, 1]
    np.testing.assert_allclose(state.in_band_basis(), np.c_[bonding, antibonding], atol=1e-6)
    signs = {s.band: np.sign(state.in_band_basis(s.k)[0, s.band].real) for s in result.fermi_surface()}
    assert signs[0] == -signs[1]


def test_a_state_with_momentum_has_no_band_gap(tmp_path):
    _, state = solved(tmp_path, "a", 0.8, [("aa", 1, -1)], 4, {"kind": "magnetic", "q": [0.5]})
    with pytest.raises(flexmpi.InputError, match="q = 0"):
        state.in_band_basis()
