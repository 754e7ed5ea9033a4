"""Quasiparticles from the self-energy at the first Matsubara frequency, ω = πT.

    H = H0 - μ + (Σ + Σ†) / 2          1 / Z = 1 - ⟨u| (Σ - Σ†) / 2i |u⟩ / ω

where u is an eigenvector of H. Both become exact in a Fermi liquid as T → 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from flexmpi.model.rows import Rows

_DEGENERATE = 1e-6  # of the temperature
_BEYOND_BANDS = 50  # in T: where the search for μ begins
_BISECTIONS = 50


@dataclass(frozen=True)
class Quasiparticles:
    """Each array has the momenta's axes first, and then the band, in ascending energy."""

    energy: np.ndarray  # the eigenvalue of H, which is zero on the Fermi surface; times Z, the pole of G
    weight: np.ndarray  # Z
    orbital_weights: np.ndarray  # [..., band, orbital]
    vectors: np.ndarray  # [..., band, row of G], each with an arbitrary phase
    spin: np.ndarray  # ⟨σ⟩[..., band, axis]; like the orbital weights, the mean within a degenerate level


def quasiparticles(
    h_kab: np.ndarray, sigma_kab: np.ndarray, mu: float, temperature: float, rows: Rows
) -> Quasiparticles:
    adjoint = sigma_kab.conj().swapaxes(-1, -2)
    energy, columns = np.linalg.eigh(h_kab + (sigma_kab + adjoint) / 2)
    vectors = columns.swapaxes(-1, -2)
    damping = (columns.conj() * ((sigma_kab - adjoint) @ columns)).sum(axis=-2).imag / 2
    mean = _level_means(energy, temperature)
    weight = 1 / (1 - (mean @ damping[..., None])[..., 0] / (np.pi * temperature))
    spinors = vectors.reshape(*energy.shape, rows.orbitals, rows.per_orbital)
    shares = np.sum(np.abs(spinors) ** 2, axis=-1)
    spin = np.zeros((*energy.shape, 3))
    for axis, pauli in enumerate(rows.spin_matrices[1:]):
        spin[..., axis] = np.sum(spinors.conj() * (spinors @ pauli.T), axis=(-1, -2)).real
    return Quasiparticles(energy - mu, weight, mean @ shares, vectors, mean @ spin)


def projectors(bands: Quasiparticles, temperature: float) -> np.ndarray:
    """u u† as [k, a, b, band], whose diagonal is the orbital weights."""
    each = bands.vectors[..., None] * bands.vectors[..., None, :].conj()
    return np.einsum("knm,kmab->kabn", _level_means(bands.energy, temperature), each)


def _level_means(energy: np.ndarray, temperature: float) -> np.ndarray:
    """Within a degenerate level only the mean is independent of the eigenvectors chosen."""
    together = np.abs(energy[..., None] - energy[..., None, :]) < _DEGENERATE * temperature
    return together / together.sum(axis=-1, keepdims=True)


def bare_mu(levels: np.ndarray, filling: float, temperature: float) -> float:
    """Of free bands levels[..., band] with two spins each. In a gap it is the middle of those that do."""

    def reaching(count: float) -> float:
        low = levels.min() - _BEYOND_BANDS * temperature
        high = levels.max() + _BEYOND_BANDS * temperature
        for _ in range(_BISECTIONS):
            mu = (low + high) / 2
            twice_fermi = 1 + np.tanh((mu - levels) / (2 * temperature))
            if twice_fermi.sum(axis=-1).mean() < count:
                low = mu
            else:
                high = mu
        return mu

    # A little less and a little more than the filling lead to the two edges of a gap.
    slack = 1e-9 * min(filling, 2 * levels.shape[-1] - filling, 1)
    return (reaching(filling - slack) + reaching(filling + slack)) / 2
