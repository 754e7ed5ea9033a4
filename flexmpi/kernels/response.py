"""The static response, from the Bethe-Salpeter equation (1 - K) φ = |b⟩⟨b|.

A field that adds -h exp(iq·R) (n↑ ± n↓)_b to H changes the potential H0 + Σ by -h φ, and so
(n↑ ± n↓)_a by -2h (G φ G)_aa at equal times. φ has the symmetry that the field leaves.
"""

from __future__ import annotations

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes, Observer
from flexmpi.grids.bond_values import BondValues
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.kernels.krylov import solve_linear
from flexmpi.kernels.search import norm
from flexmpi.kernels.sector import mask_breaks_symmetry, reversals_for
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.space import PairSpace
from flexmpi.model.hamiltonian import Cell
from flexmpi.symmetry.induction import Row


def susceptibility(vertex: Vertex, q: Cell, tolerance: float, observer: Observer, notes: Notes) -> np.ndarray:
    """χ[a, b], per cell and at fixed μ."""
    columns = notes.facts.setdefault(f"response at {q}", [])
    for b in range(len(columns), vertex.solution.problem.orbitals):
        columns.append(_response(_kernel_for(vertex, q, b), b, tolerance, observer).view(float).tolist())
    return np.array(columns).view(complex).T


def _kernel_for(vertex: Vertex, q: Cell, b: int) -> Kernel:
    problem = vertex.solution.problem
    group = problem.little_group(q)
    is_symmetric = problem.solver.symmetry and not mask_breaks_symmetry(vertex, group)
    operations = group.operations if is_symmetric else group.operations[:1]
    members = np.flatnonzero([abs(op.mixing[b, b]) > 1 - 1e-10 for op in operations])
    shifts = np.array([operations[g].shifts[b] for g in members])
    row = Row(members, np.exp(-2j * np.pi * shifts @ np.divide(q, problem.mesh.shape)), members[:1])
    return Kernel(
        vertex, PairSpace(problem, vertex.channel.kind, q, row, reversals_for(problem, vertex.channel)[0])
    )


def _response(kernel: Kernel, b: int, tolerance: float, observer: Observer) -> np.ndarray:
    def product(x: np.ndarray) -> np.ndarray:
        observer.working(f"{kernel.space.kind} response to orbital {b + 1} of {orbitals}")
        return x - kernel(x.reshape(kernel.shape)).ravel()

    team, orbitals = kernel.team, kernel.shape[1]
    field = np.zeros(kernel.shape, complex)
    field[:, b, b] = 1
    phi = solve_linear(Operator(product, field.size, kernel.size, team), field.ravel(), tolerance / 10)
    residual = norm(team, product(phi) - field.ravel()) / norm(team, field)
    if not residual < 10 * tolerance:
        raise NotConverged(
            f"the Bethe-Salpeter equation stopped at a residual of {residual:.1e}. An eigenvalue may lie "
            "at 1; if not, try a larger -ksp_gmres_restart or -ksp_max_it."
        )
    on_sites, f_kabw = (
        BondValues(kernel.space.zone, kernel.space.problem.sites),
        kernel.propagator(phi.reshape(kernel.shape)),
    )
    return -2 * on_sites(f_kabw, kernel.axis.sum_weights * kernel.axis.constant)[:orbitals]
