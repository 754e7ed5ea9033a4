"""The gap in a field, for pair potentials whose quasiparticle energies are known."""

import numpy as np
import pytest

import flexmpi
from flexmpi.analysis.gap import gap_on_fermi_surface
from flexmpi.geometry.crystal import Geometry

DELTA = 0.1
MU = -1.0
TEMPERATURE = 0.01
I_SIGMA_Y = np.array([[0, 1], [-1, 0]])


def gap_of(field, delta_k, z=1.0):
    """Of a singlet Δ(k) iσy on a chain or a square lattice, with Σ = (1 - 1/Z) iω."""
    model = {"preset": "hubbard", "filling": 0.7, "zeeman": field}
    model = flexmpi.load_job({"model": model, "grid": {"mesh": list(delta_k.shape)}}).model
    pairs = np.kron([[0, 1], [0, 0]], I_SIGMA_Y)
    sigma = delta_k[..., None, None] * (pairs + pairs.T) + (1 - 1 / z) * 1j * np.pi * TEMPERATURE * np.eye(4)
    return gap_on_fermi_surface(model, Geometry(model), sigma, MU, TEMPERATURE, 0.0)


@pytest.mark.parametrize(
    "mesh, field, z",
    [
        ((4,), [0, 0, 0.03], 1),
        ((4,), [0.05, 0.05, 0.05], 0.4),
        ((4,), [0, 0, 0.13], 1),
        ((4, 4), [0.06, 0, 0], 0.7),
    ],
)
def test_a_field_lowers_the_gap_of_an_s_wave_by_its_own_size(mesh, field, z):
    """E = Z (√(ξ² + Δ²) ± h), which passes through zero if h exceeds Δ."""
    gap = gap_of(field, np.full(mesh, DELTA), z)
    expected = z * max(DELTA - np.linalg.norm(field), 0)
    assert np.concatenate(gap.values) == pytest.approx(expected, abs=1e-7)
    assert [gap.least, gap.largest] == pytest.approx([expected, expected], abs=1e-7)


def test_a_d_wave_in_a_field_is_gapless_around_its_nodes():
    field = 0.06
    cosines = np.cos(2 * np.pi * np.arange(4) / 4)
    gap = gap_of([0, 0, field], DELTA * (cosines[:, None] - cosines))

    kx = np.linspace(0, np.pi, 100_001)  # the line ky = 0 has the antinode
    at_antinode = np.hypot(-2 * (np.cos(kx) + 1) - MU, DELTA * (np.cos(kx) - 1)).min() - field
    assert gap.largest == pytest.approx(at_antinode, abs=1e-4)
    assert gap.least == 0
    assert len(gap.nodes) == 8  # four on the sheet of each spin
    assert np.abs(gap.nodes[:, 0]) == pytest.approx(np.abs(gap.nodes[:, 1]), abs=1e-4)

    kx, ky, _ = 2 * np.pi * np.concatenate([sheet.k for sheet in gap.sheets]).T
    delta = DELTA * np.abs(np.cos(kx) - np.cos(ky))
    values = np.concatenate(gap.values)
    assert values[delta < 0.9 * field].max() == 0
    assert values[delta > 1.1 * field].min() > 0
