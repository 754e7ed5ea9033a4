"""The static response, from the Bethe-Salpeter equation (1 - K) φ = O.

A field that adds -h Σ_R exp(2πi q·R) O(R) to H changes the potential H0 + Σ by -h φ, and so the mean of
another operator P(0) by h χ, where

    χ = -T/N Σ Tr P† G φ G

φ has the symmetry that the field leaves. Unless a channel has an `operator`, O and P run over the
densities n↑ ± n↓ of the orbitals, or where an index includes the spin, over the four c† σ_μ c of each.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes, Observer
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.kernels.krylov import solve_linear
from flexmpi.kernels.probes import OperatorParts, Probes, densities, density_weights, parts_of, site_phases
from flexmpi.kernels.sector import reversals_for
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.vectors import norm
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.model.spin import AXES
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import EVERYTHING

_ROUNDING = 1e-12
_WHOLE = 1 - 1e-6  # the share of an operator that counts as all of it
_DECIMALS = 4  # of the weights in a note


@dataclass(frozen=True)
class StaticResponse:
    """Per cell and at fixed μ. An operator has only its `value`."""

    value: float  # of the operator, or of the densities together
    chi_ab: np.ndarray | None = None  # of the charge, or the mean over the three directions of the spin
    tensor: np.ndarray | None = None  # χ[μ, ν, a, b], unless the channel's one kernel has one spin
    total_tensor: np.ndarray | None = None  # the same for all orbitals together, if `value` is theirs
    note: str | None = None  # what a `symmetry` has made of the operator


class _Source(NamedTuple):
    """A field that couples to one of the probes."""

    vertex: Vertex
    x_i: np.ndarray


def check_response(problem: Problem, channel: Channel, q: Cell) -> None:
    """Refuse a response that the channel's symmetry or momentum leaves undefined."""
    if channel.operator:
        _parts(problem, channel, q)
    else:
        _weights(problem, channel, q)


def static_response(
    vertices: list[Vertex], q: Cell, tolerance: float, observer: Observer, notes: Notes
) -> StaticResponse:
    problem = vertices[0].solution.problem
    channel = vertices[0].channel
    if not channel.operator:
        probes = densities(problem.rows, problem.little_group(q), np.divide(q, problem.mesh.shape))
        sources = [_Source(vertex, x_i) for vertex in vertices for x_i in probes.values]
        return _of_densities(_responses(sources, probes, q, tolerance, observer, notes), problem, channel, q)

    parts = _parts(problem, channel, q)
    by_kind = {vertex.kind: vertex for vertex in vertices}
    sources = [_Source(by_kind[kind], x) for kind, x in zip(parts.kernels, parts.probes.values, strict=True)]
    value = float(np.trace(_responses(sources, parts.probes, q, tolerance, observer, notes)).real)
    if parts.share > _WHOLE:
        return StaticResponse(value)
    part = f"{channel.symmetry} part, which has {100 * parts.share:.4g}% of its weight"
    return StaticResponse(value, note=f"the susceptibility is that of the operator's {part}")


def _parts(problem: Problem, channel: Channel, q: Cell) -> OperatorParts:
    assert channel.operator is not None
    momentum = np.divide(q, problem.mesh.shape)
    return parts_of(channel.operator, problem.rows, problem.little_group(q), momentum, channel.symmetry)


def _weights(problem: Problem, channel: Channel, q: Cell) -> np.ndarray | None:
    momentum = _as_written(problem, channel, q)
    return density_weights(problem.model, problem.little_group(q), momentum, channel.kind, channel.symmetry)


def _as_written(problem: Problem, channel: Channel, q: Cell) -> list[float]:
    """The phases of the positions differ from zone to zone."""
    return list(channel.q_written or np.divide(q, problem.mesh.shape))


def _of_densities(by_source: np.ndarray, problem: Problem, channel: Channel, q: Cell) -> StaticResponse:
    rows = problem.rows
    # The axis ν runs over the spin matrices of one kernel, or else over the kernels.
    by_source = by_source.reshape(-1, rows.orbitals, len(rows.spin_matrices), rows.orbitals)
    chi = np.einsum("nbma->mnab", by_source)
    tensor = None
    if rows.has_spin:
        tensor = chi
        chi_ab = chi[0, 0] if channel.kind == "density" else np.trace(chi[1:, 1:]) / 3
    elif channel.kind == "particle-hole":
        charge, chi_ab = chi[0]
        tensor = np.eye(4)[..., None, None] * np.array([charge, chi_ab, chi_ab, chi_ab])
    else:
        chi_ab = chi[0, 0]

    weights = _weights(problem, channel, q)
    if weights is None:
        waves = site_phases(problem.model, _as_written(problem, channel, q))
        total = None if tensor is None else (waves @ tensor @ waves.conj()).real
        return StaticResponse(float((waves @ chi_ab @ waves.conj()).real), chi_ab, tensor, total)
    on_probes = chi if rows.has_spin else chi_ab[None, None]
    value = np.einsum("ma,mnab,nb->", weights.conj(), on_probes, weights).real
    note = f"the susceptibility is that of the weights {_in_words(weights, problem.model)}"
    return StaticResponse(float(value), chi_ab, tensor, note=note)


def _in_words(weights: np.ndarray, model: Model) -> str:
    """Such as "1 on xz, -1 on yz"."""
    matrices = ["", *(f"σ{axis} of " for axis in AXES)]
    words = []
    for (mu, a), weight in np.ndenumerate(weights.round(_DECIMALS) + 0.0):
        if weight:
            words.append(f"{weight if weight.imag else weight.real:g} on {matrices[mu]}{model.orbitals[a]}")
    return ", ".join(words)


def _responses(
    sources: list[_Source], probes: Probes, q: Cell, tolerance: float, observer: Observer, notes: Notes
) -> np.ndarray:
    """χ[source, probe]. Each source takes one solve, and the `notes` keep those that are done."""
    done = notes.facts.setdefault(f"response at {q}", [])
    for source in sources[len(done) :]:
        progress = f"{source.vertex.kind} response to field {len(done) + 1} of {len(sources)}"
        response = _response(source, probes, q, tolerance, observer, progress)
        done.append(response.view(float).tolist())  # JSON has no complex numbers
    return np.array(done).view(complex)


def _space_for(source: _Source, probes: Probes, q: Cell) -> PairSpace:
    """The wave functions that have the source's symmetry."""
    vertex = source.vertex
    problem = vertex.solution.problem
    row = probes.row_of(source.x_i) if problem.job.solver.symmetry else EVERYTHING
    reversal = probes.reversal_of(source.x_i)
    is_kept = reversal in reversals_for(problem, vertex.channel)
    return PairSpace(problem, vertex.kind, q, row, reversal if is_kept else 0)


def _response(
    source: _Source, probes: Probes, q: Cell, tolerance: float, observer: Observer, progress: str
) -> np.ndarray:
    """χ[probe] = -T/N Σ Tr P† G φ G, where (1 - K) φ is the source's field."""
    space = _space_for(source, probes, q)
    team = space.problem.team
    on_bonds = space.on_bonds(probes.bonds)
    field_kab = on_bonds.as_field(source.x_i)
    if norm(team, field_kab.ravel()) < _ROUNDING * np.abs(source.x_i).max():  # as sin k is on two points
        return np.zeros(len(probes.values), complex)
    kernel = Kernel(source.vertex, space)

    def one_minus_kernel(x: np.ndarray) -> np.ndarray:
        observer.working(progress)
        return x - kernel(x.reshape(kernel.shape)).ravel()

    size = np.abs(source.x_i).max()  # taken out, so that the solver sees the same field in any units
    field = (np.zeros(kernel.shape, complex) + field_kab[..., None] / size).ravel()
    # The solver aims a digit beyond the tolerance, and its true residual may fall a digit short of it.
    phi = solve_linear(Operator(one_minus_kernel, field.size, kernel.size, team), field, tolerance / 10)
    residual = norm(team, one_minus_kernel(phi) - field) / norm(team, field)
    if not residual < 10 * tolerance:
        raise NotConverged(
            f"the Bethe-Salpeter equation stopped at a residual of {residual:.1e}. An eigenvalue may lie "
            "at 1; if not, try a larger -ksp_gmres_restart or -ksp_max_it."
        )

    f_kabw = kernel.propagator(phi.reshape(kernel.shape))
    at_equal_times = on_bonds.summed(f_kabw, kernel.axis.sum_weights * kernel.axis.constant)
    return -size * space.problem.rows.degeneracy * probes.values.conj() @ at_equal_times
