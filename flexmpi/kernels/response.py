"""The static response, from the Bethe-Salpeter equation (1 - K) φ = |b⟩⟨b|.

A field that adds -h exp(iq·R) (n↑ ± n↓)_b to H changes the potential H0 + Σ by -h φ, and so
(n↑ ± n↓)_a by -2h (G φ G)_aa at equal times. φ has the symmetry that the field leaves.
Where an index includes the spin, the field and the response are each of the four c† σ_μ c.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes, Observer
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.kernels.krylov import solve_linear
from flexmpi.kernels.sector import mask_breaks_symmetry, reversals_for
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.vectors import norm
from flexmpi.model.hamiltonian import Cell
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import EVERYTHING, Row

_UNCHANGED = 1 - 1e-10  # the overlap of a field with its image, if an operation at most turns its sign


class StaticResponse(NamedTuple):
    """Per cell and at fixed μ."""

    chi_ab: np.ndarray  # of the charge, or the mean over the three directions of the spin
    tensor: np.ndarray | None  # χ[μ, ν, a, b], unless the channel's one kernel has one spin


class _Source(NamedTuple):
    """A field that couples to c† σ_ν c on one orbital."""

    spin_matrix: int  # ν
    orbital: int


def static_response(
    vertices: list[Vertex], q: Cell, tolerance: float, observer: Observer, notes: Notes
) -> StaticResponse:
    """Each source takes one solve. The `notes` keep those that are done."""
    rows = vertices[0].solution.problem.rows
    spin_matrices = len(rows.spin_matrices)
    sources = [_Source(nu, b) for nu in range(spin_matrices) for b in range(rows.orbitals)]
    done = notes.facts.setdefault(f"response at {q}", [])
    for vertex, source in list(itertools.product(vertices, sources))[len(done) :]:
        response = _response(_kernel_for(vertex, q, source), source, tolerance, observer)
        done.append(response.ravel().view(float).tolist())  # JSON has no complex numbers

    # The axis ν runs over the spin matrices of one kernel, or else over the kernels.
    by_source = np.array(done).view(complex).reshape(-1, rows.orbitals, spin_matrices, rows.orbitals)
    chi = np.einsum("nbma->mnab", by_source)
    if rows.has_spin:
        tensor = chi
    elif len(vertices) == 1:
        return StaticResponse(chi[0, 0], None)
    else:
        charge, spin = chi[0]
        tensor = np.eye(4)[..., None, None] * np.array([charge, spin, spin, spin])
    is_charge = vertices[0].channel.kind == "density"
    return StaticResponse(tensor[0, 0] if is_charge else np.trace(tensor[1:, 1:]) / 3, tensor)


def _kernel_for(vertex: Vertex, q: Cell, source: _Source) -> Kernel:
    """On the wave functions that have the source's symmetry."""
    problem = vertex.solution.problem
    group = problem.little_group(q)
    is_symmetric = problem.job.solver.symmetry and not mask_breaks_symmetry(vertex, group)
    operations = group.operations if is_symmetric else group.operations[:1]

    field = _field(problem, source)
    overlaps = np.array([np.vdot(field, op.mixing @ field @ op.mixing.conj().T).real for op in operations])
    kept = np.flatnonzero(np.abs(overlaps) > _UNCHANGED * np.vdot(field, field).real)
    first_row = source.orbital * problem.rows.per_orbital
    shifts = np.array([operations[g].shifts[first_row] for g in kept])
    characters = np.sign(overlaps[kept]) * np.exp(-2j * np.pi * shifts @ np.divide(q, problem.mesh.shape))

    row = Row(members=kept, characters=characters, partners=EVERYTHING.partners)
    reversal = max(reversals_for(problem, vertex.channel))  # even, where the two signs are solved apart
    return Kernel(vertex, PairSpace(problem, vertex.kind, q, row, reversal))


def _field(problem: Problem, source: _Source) -> np.ndarray:
    """As a matrix on the rows of G."""
    field = np.zeros((problem.rows.particles,) * 2, complex)
    field[problem.sites.second, problem.sites.first] = problem.probes[source.spin_matrix, source.orbital]
    return field


def _response(kernel: Kernel, source: _Source, tolerance: float, observer: Observer) -> np.ndarray:
    """χ[μ, a] = -T/N Σ Tr σ_μ (G φ G)_aa, where (1 - K) φ is the source's field."""
    team = kernel.team
    problem = kernel.space.problem
    progress = f"{kernel.space.kind} response to orbital {source.orbital + 1} of {problem.rows.orbitals}"

    def one_minus_kernel(x: np.ndarray) -> np.ndarray:
        observer.working(progress)
        return x - kernel(x.reshape(kernel.shape)).ravel()

    field = (np.zeros(kernel.shape, complex) + _field(problem, source)[..., None]).ravel()
    # The solver aims a digit beyond the tolerance, and its true residual may fall a digit short of it.
    phi = solve_linear(Operator(one_minus_kernel, field.size, kernel.size, team), field, tolerance / 10)
    residual = norm(team, one_minus_kernel(phi) - field) / norm(team, field)
    if not residual < 10 * tolerance:
        raise NotConverged(
            f"the Bethe-Salpeter equation stopped at a residual of {residual:.1e}. An eigenvalue may lie "
            "at 1; if not, try a larger -ksp_gmres_restart or -ksp_max_it."
        )

    f_kabw = kernel.propagator(phi.reshape(kernel.shape))
    weights_w = kernel.axis.sum_weights * kernel.axis.constant
    at_equal_times = kernel.space.on_bonds(problem.sites).summed(f_kabw, weights_w)
    return -problem.rows.degeneracy * problem.probes @ at_equal_times
