"""The size of the condensate, and its stiffness against a twist of its phase. Each function is collective."""

from __future__ import annotations

import numpy as np
from scipy import constants

from flexmpi.flex.solution import Solution
from flexmpi.frequencies.basis import along_last_axis
from flexmpi.model.hamiltonian import Model
from flexmpi.parallel.batches import share
from flexmpi.problem.nambu import anomalous_blocks, nambu_matrix

_NUMBERS_AT_ONCE = 1 << 19


def pair_amplitude(solution: Solution) -> float:
    """The root of half the sum of |⟨c_i c_j⟩|² over all spin-orbitals, per cell."""
    summed = along_last_axis(solution.green.g_kabw, solution.basis.sum_weights + 0j)
    f_kab = anomalous_blocks(summed + summed.conj().swapaxes(1, 2))[0] / 2
    return float(
        np.sqrt(
            solution.problem.rows.weight * solution.problem.zone.mean(np.sum(np.abs(f_kab) ** 2, axis=(1, 2)))
        )
    )


def stiffness(solution: Solution, lattice: np.ndarray) -> np.ndarray:
    """D_ij = ∂²F / ∂A_i ∂A_j per cell, with e = ħ = 1, from the bubble of dressed Green's functions:

        D_ij = T/N Σ Tr [J_i Ĝ J_j Ĝ - K_i Ĝ K_j Ĝ]        K = ∂ĥ/∂k,  J = τz K

    The second term is the diamagnetic one after a partial integration, so D is exactly zero without Δ.
    """
    problem, total = solution.problem, np.zeros((3, 3))
    mesh, team = problem.mesh, problem.team
    runs = 1 + mesh.size * int(np.prod(solution.green.g_kabw.shape[1:])) // (team.size * _NUMBERS_AT_ONCE)
    for points in np.array_split(np.array(share(mesh.size, team.size, team.rank), int), runs):
        g_kwab = np.moveaxis(solution.green.field.at(points), 3, 1)
        here, there = (problem.model.bloch_velocities(sign * mesh.k_of(points), lattice) for sign in (1, -1))
        for sign in (1, -1):
            x_ikwab = np.moveaxis(nambu_matrix(here, sign * there), 3, 0)[:, :, None] @ g_kwab
            total += sign * np.einsum("ikwab,jkwba->ijw", x_ikwab, x_ikwab).real @ solution.basis.sum_weights
    return problem.rows.weight * team.sum(total) / mesh.size


def penetration_depths(
    model: Model, lattice: np.ndarray, stiffness_ij: np.ndarray
) -> list[float | None] | None:
    """In nm, for currents along x, y and z: 1/λ² = μ0 e² D / ħ² V. None where the units are unknown."""
    if model.electron_volts is None or (volume := model.cell_volume(lattice)) is None:
        return None
    joules_metres2 = (
        stiffness_ij.diagonal() * model.electron_volts * constants.e * ((model.angstroms or 0) * 1e-10) ** 2
    )
    inverse_squares = constants.mu_0 * (constants.e / constants.hbar) ** 2 * joules_metres2 / (volume * 1e-30)
    return [
        float(1e9 / np.sqrt(x)) if x > 1e-9 * inverse_squares.max() > 0 else None for x in inverse_squares
    ]
