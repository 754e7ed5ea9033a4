"""The size of the condensate, and its stiffness against a twist of its phase. Each function is collective."""

from __future__ import annotations

import math

import numpy as np
from scipy import constants

from flexmpi.flex.solution import Solution
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.model.hamiltonian import Model
from flexmpi.parallel.batches import share
from flexmpi.problem.nambu import anomalous_blocks, nambu_matrix

_NUMBERS_AT_ONCE = 1 << 19  # of Ĝ, on one rank
_NO_CURRENT = 1e-9  # of the largest stiffness: along a direction with less, there is no depth
_CUBIC_ANGSTROM = 1e-30  # in m³
_NANOMETRES_PER_METRE = 1e9


def pair_amplitude(solution: Solution) -> float:
    """The root of half the sum of |⟨c_i c_j⟩|² over all spin-orbitals, per cell."""
    summed = along_last_axis(solution.green.g_kabw, solution.basis.sum_weights + 0j)
    f_kab, _ = anomalous_blocks((summed + summed.conj().swapaxes(1, 2)) / 2)  # since Ĝ(-ω) = Ĝ(ω)†
    mean_square = solution.problem.zone.mean(np.sum(np.abs(f_kab) ** 2, axis=(1, 2)))
    return float(np.sqrt(solution.problem.rows.weight * mean_square))


def stiffness(solution: Solution, lattice: np.ndarray) -> np.ndarray:
    """D_ij = ∂²F / ∂A_i ∂A_j per cell, with e = ħ = 1, from the bubble of dressed Green's functions:

        D_ij = T/N Σ Tr [J_i Ĝ J_j Ĝ - K_i Ĝ K_j Ĝ]        K = ∂ĥ/∂k,  J = τz K

    The second term is the diamagnetic one after a partial integration, so D is exactly zero without Δ.
    """
    problem = solution.problem
    mesh = problem.mesh
    team = problem.team
    own_points = np.array(share(mesh.size, team.size, team.rank), int)
    # Every rank needs the same number of batches, since each one fetches Ĝ from the others.
    batches = 1 + mesh.size * math.prod(solution.green.g_kabw.shape[1:]) // (team.size * _NUMBERS_AT_ONCE)

    total = np.zeros((3, 3))
    for points in np.array_split(own_points, batches):
        g_kwab = np.moveaxis(solution.green.field.at(points), 3, 1)
        at_k = problem.model.bloch_velocities(mesh.k_of(points), lattice)
        at_minus_k = problem.model.bloch_velocities(-mesh.k_of(points), lattice)
        total += _bubble(nambu_matrix(at_k, at_minus_k), g_kwab) @ solution.basis.sum_weights  # of J
        total -= _bubble(nambu_matrix(at_k, -at_minus_k), g_kwab) @ solution.basis.sum_weights  # of K
    return problem.rows.weight * team.sum(total) / mesh.size


def _bubble(v_kabi: np.ndarray, g_kwab: np.ndarray) -> np.ndarray:
    """Re Σ_k Tr v_i Ĝ v_j Ĝ as [i, j, ω]."""
    x_ikwab = np.moveaxis(v_kabi, 3, 0)[:, :, None] @ g_kwab
    return np.einsum("ikwab,jkwba->ijw", x_ikwab, x_ikwab).real


def penetration_depths(
    model: Model, lattice: np.ndarray, stiffness_ij: np.ndarray
) -> list[float | None] | None:
    """In nm, for currents along x, y and z: 1/λ² = μ0 e² D / ħ² V. None where the units are unknown."""
    volume = model.cell_volume(lattice)  # in Å³
    if model.electron_volts is None or volume is None:
        return None
    unit_of_length = (model.angstroms or 0) * constants.angstrom
    joules_metres2 = stiffness_ij.diagonal() * model.electron_volts * constants.e * unit_of_length**2
    cubic_metres = volume * _CUBIC_ANGSTROM
    inverse_squares = constants.mu_0 * (constants.e / constants.hbar) ** 2 * joules_metres2 / cubic_metres
    least = _NO_CURRENT * inverse_squares.max()
    return [float(_NANOMETRES_PER_METRE / np.sqrt(x)) if x > least > 0 else None for x in inverse_squares]
