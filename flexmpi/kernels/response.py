"""The static response, from the Bethe-Salpeter equation (1 - K) φ = |b⟩⟨b|.

A field that adds -h exp(iq·R) (n↑ ± n↓)_b to H changes the potential H0 + Σ by -h φ, and so
(n↑ ± n↓)_a by -2h (G φ G)_aa at equal times. φ has the symmetry that the field leaves.
Where an index includes the spin, the field and the response are each of the four c† σ_μ c.
"""

from __future__ import annotations

import itertools

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes, Observer
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.kernels.krylov import solve_linear
from flexmpi.kernels.search import norm
from flexmpi.kernels.sector import mask_breaks_symmetry, reversals_for
from flexmpi.kernels.shell import Operator
from flexmpi.model.hamiltonian import Cell
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import Row


def susceptibility(
    vertices: list[Vertex], q: Cell, tolerance: float, observer: Observer, notes: Notes
) -> tuple[np.ndarray, np.ndarray | None]:
    """χ[a, b], per cell and at fixed μ; and χ[μ, ν, a, b], unless the channel's one kernel has one spin."""
    problem, kind = vertices[0].solution.problem, vertices[0].channel.kind
    count, orbitals = problem.probes.shape[:2]
    columns = notes.facts.setdefault(f"response at {q}", [])
    for vertex, part, b in list(itertools.product(vertices, range(count), range(orbitals)))[len(columns) :]:
        column = _response(_kernel_for(vertex, q, part, b), part, b, tolerance, observer)
        columns.append(column.ravel().view(float).tolist())
    found = np.array(columns).view(complex).reshape(-1, orbitals, count, orbitals).transpose(2, 0, 3, 1)
    if len(vertices) == count == 1:
        return found[0, 0], None
    tensor = found if count == 4 else np.eye(4)[..., None, None] * found[0, [0, 1, 1, 1]]
    return tensor[0, 0] if kind == "density" else np.trace(tensor[1:, 1:]) / 3, tensor


def _kernel_for(vertex: Vertex, q: Cell, part: int, b: int) -> Kernel:
    problem = vertex.solution.problem
    group = problem.little_group(q)
    is_symmetric = problem.job.solver.symmetry and not mask_breaks_symmetry(vertex, group)
    operations = group.operations if is_symmetric else group.operations[:1]
    field, row_of_b = _field(problem, part, b), b * problem.rows.per_orbital
    signs = np.array([np.vdot(field, op.mixing @ field @ op.mixing.conj().T).real for op in operations])
    members = np.flatnonzero(np.abs(signs) > (1 - 1e-10) * np.vdot(field, field).real)
    shifts = np.array([operations[g].shifts[row_of_b] for g in members])
    characters = np.sign(signs[members]) * np.exp(-2j * np.pi * shifts @ np.divide(q, problem.mesh.shape))
    reversal = reversals_for(problem, vertex.channel)[0]
    return Kernel(vertex, PairSpace(problem, vertex.kind, q, Row(members, characters, members[:1]), reversal))


def _field(problem: Problem, part: int, b: int) -> np.ndarray:
    field = np.zeros((problem.rows.particles,) * 2, complex)
    field[problem.sites.second, problem.sites.first] = problem.probes[part, b]
    return field


def _response(kernel: Kernel, part: int, b: int, tolerance: float, observer: Observer) -> np.ndarray:
    def product(x: np.ndarray) -> np.ndarray:
        observer.working(f"{kernel.space.kind} response to orbital {b + 1} of {len(problem.model.orbitals)}")
        return x - kernel(x.reshape(kernel.shape)).ravel()

    team, problem = kernel.team, kernel.space.problem
    field = np.zeros(kernel.shape, complex) + _field(problem, part, b)[..., None]
    phi = solve_linear(Operator(product, field.size, kernel.size, team), field.ravel(), tolerance / 10)
    residual = norm(team, product(phi) - field.ravel()) / norm(team, field)
    if not residual < 10 * tolerance:
        raise NotConverged(
            f"the Bethe-Salpeter equation stopped at a residual of {residual:.1e}. An eigenvalue may lie "
            "at 1; if not, try a larger -ksp_gmres_restart or -ksp_max_it."
        )
    f_kabw, weights = (
        kernel.propagator(phi.reshape(kernel.shape)),
        kernel.axis.sum_weights * kernel.axis.constant,
    )
    return (
        -problem.rows.degeneracy
        * problem.probes
        @ kernel.space.on_bonds(problem.sites).summed(f_kabw, weights)
    )
