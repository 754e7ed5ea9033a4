"""One channel of a job, from the FLEX solution to its named states."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.errors import InputError, Stopped
from flexmpi.flex.observer import Notes, Observer
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel
from flexmpi.kernels.eigenproblem import Eigenproblem, EqualStates
from flexmpi.kernels.kernel import Vertex, vertices_of
from flexmpi.kernels.left import left_vectors
from flexmpi.kernels.levels import resolution_at
from flexmpi.kernels.members import Member, members_of
from flexmpi.kernels.peak import Dispersion
from flexmpi.kernels.response import StaticResponse, check_response, static_response
from flexmpi.kernels.scan import SCAN_TOLERANCE, momenta, scan
from flexmpi.kernels.sector import ProductCounter, mask_breaks_symmetry
from flexmpi.kernels.states import NamedState, named_states
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.model.placing import Springs
from flexmpi.problem.axis import Axis
from flexmpi.problem.problem import Problem
from flexmpi.problem.window import check_window

_OVERESTIMATED = 0.9  # the magnetic λ from which on a single exchange may wrongly suggest order
_APART = 0.1  # in lattice vectors: orbitals that their hoppings pull so far are on different sites


@dataclass(frozen=True)
class ChannelSolution:
    problem: Problem
    channel: Channel
    q: Cell
    axis: Axis
    states: list[NamedState]
    scan: dict[Cell, complex]  # the leading eigenvalue at each momentum tried
    response: StaticResponse | None
    note: str | None
    products: int  # with a kernel, in the search for the states


def check_channels(problem: Problem, channels: Sequence[Channel], temperature: float | None) -> None:
    """Refuse now what could otherwise be refused only after FLEX."""
    for index, channel in enumerate(channels):
        try:
            if channel.window is not None and temperature is not None:
                check_window(channel.window, 1 / temperature, channel.total_frequency)
            if channel.symmetry is not None:
                for q in momenta(problem, channel):
                    problem.little_group(q, channel.offset).find(channel.symmetry)
            if channel.susceptibility and channel.q is not None:
                check_response(problem, channel, channel.q)
        except InputError as error:
            raise InputError(f"channels.{index}: {error}") from None


def solve_channel(
    solution: Solution, channel: Channel, observer: Observer | None = None, least_ranks: int = 1
) -> ChannelSolution:
    """`least_ranks` are those that one momentum of a scan needs."""
    observer = observer or Observer()
    problem = solution.problem
    tolerance = problem.job.solver.eigen_tolerance
    scanned = scan(solution, channel, observer, least_ranks) if channel.q is None else {}
    q = channel.q or _leading_momentum(scanned)
    peak = Dispersion(solution, channel, observer).highest_peak() if channel.seeks_best_q else None
    if peak is not None:
        channel = replace(channel, offset=tuple(peak.q.tolist()))

    vertices = vertices_of(solution, channel)
    counter = ProductCounter(channel.kind, observer)
    notes = observer.notes_on(solution, channel)
    response = None
    try:
        states, eigenproblem = _states(vertices, q, tolerance, counter, notes)
        if channel.susceptibility:
            response = static_response(vertices, q, tolerance, observer, notes)
    except Stopped:
        observer.stopped_in(solution, channel, notes)
        raise

    caveats = [
        *_caveats_on_names(vertices[0], q),
        *_caveats_on_search(eigenproblem, states, channel.count, tolerance),
        *_caveats_on_physics(problem, channel, q, states[0]),
        *([response.note] if response and response.note else []),
    ]
    if peak is not None and not peak.is_resolved:
        caveats.append(peak.doubt)
    return ChannelSolution(
        problem=problem,
        channel=channel,
        q=q,
        axis=vertices[0].axis,
        states=states,
        scan=scanned,
        response=response,
        note="; ".join(caveats) or None,
        products=counter.products,
    )


def _leading_momentum(scanned: dict[Cell, complex]) -> Cell:
    """Of momenta that tie, the first: the choice must not depend on rounding."""
    top = max(value.real for value in scanned.values())
    return next(q for q, value in scanned.items() if value.real > top - resolution_at(SCAN_TOLERANCE))


def _states(
    vertices: list[Vertex], q: Cell, tolerance: float, counter: ProductCounter, notes: Notes
) -> tuple[list[NamedState], Eigenproblem]:
    channel = vertices[0].channel
    eigenproblem = Eigenproblem(vertices, q, tolerance, counter)
    by_name = {f"{q}": eigenproblem}
    mirror = eigenproblem  # at -Ω, which gives the left eigenvectors
    if channel.left and channel.total_frequency:
        opposite = replace(channel, total_frequency=-channel.total_frequency)
        mirror = Eigenproblem(vertices_of(vertices[0].solution, opposite), q, tolerance, counter)
        by_name[f"{q} at -Ω"] = mirror

    for name, each in by_name.items():
        each.resume(notes, name)
    try:
        leading = eigenproblem.leading(channel.count)
        if mirror is not eigenproblem:
            mirror.leading(channel.count)
    except Stopped:
        _note(by_name, notes)
        raise
    if channel.susceptibility:  # a stop may come in that
        _note(by_name, notes)
    return [state for equal in leading for state in _named(equal, eigenproblem, mirror)], eigenproblem


def _note(by_name: dict[str, Eigenproblem], notes: Notes) -> None:
    for name, eigenproblem in by_name.items():
        eigenproblem.note(notes, name)


def _named(equal: EqualStates, eigenproblem: Eigenproblem, mirror: Eigenproblem) -> list[NamedState]:
    """Those of each kernel are named together, and spin 0 comes before spin 1."""
    mirrored = dict(zip(eigenproblem.sectors.values(), mirror.sectors.items(), strict=True))
    members: dict[Vertex, list[Member]] = defaultdict(list)
    for sector, level in sorted(equal.parts, key=lambda part: part.sector.vertex.copies):
        left = None
        if sector.vertex.channel.left:
            mirror_search, mirror_sector = mirrored[sector]
            left = left_vectors(sector, level, mirror_sector, mirror_search.levels)
        members[sector.vertex] += members_of(sector, level, left)
    states = [state for of_kernel in members.values() for state in named_states(of_kernel, equal.value)]
    return [replace(state, multiplicity=len(states)) for state in states]


def _caveats_on_names(vertex: Vertex, q: Cell) -> Iterator[str]:
    group = vertex.solution.problem.little_group(q, vertex.channel.offset)
    if mask_breaks_symmetry(vertex, group):
        yield f"max_displacement breaks {group.name}, so states have no exact name"
    elif group.note:
        yield group.note.rstrip(".")


def _caveats_on_search(
    eigenproblem: Eigenproblem, states: list[NamedState], count: int, tolerance: float
) -> Iterator[str]:
    limit = eigenproblem.spectrum.indistinct_below
    indistinct = [state for state in states if limit and state.value.real < limit + state.residual]
    if indistinct:
        size = max(limit, *(abs(state.value) + state.residual for state in indistinct))
        yield f"eigenvalues below {size:.1e} could not be told from zero, and their states mean nothing"
    elif abs(states[0].value) < resolution_at(tolerance):
        yield "λ is zero within solver.eigen_tolerance, so the states and their names mean nothing"
    elif len(states) < count:
        yield eigenproblem.shortage(len(states))


def _caveats_on_physics(problem: Problem, channel: Channel, q: Cell, leading: NamedState) -> Iterator[str]:
    model = problem.model
    is_mostly_spin = leading.spin is not None and leading.spin.is_mostly_vector
    is_magnetic = channel.kind == "magnetic" or (channel.kind == "particle-hole" and is_mostly_spin)
    is_single_exchange = problem.job.solver.method == "flex" and channel.vertex == "single-exchange"
    if is_magnetic and is_single_exchange and leading.value.real > _OVERESTIMATED:
        yield (
            "a single exchange overestimates the magnetic λ: judge magnetic order by the Stoner factor, "
            'and find its transition with tc.criterion = "stoner"'
        )
    is_of_densities = channel.susceptibility and not channel.operator
    if is_of_densities and any(q) and not model.positions and _has_several_sites(model):
        yield "the susceptibility has the phases of the cells alone, since the job gives no positions"
    if channel.susceptibility and leading.value.real >= 1:
        yield "past λ = 1 the susceptibility has no physical meaning"


def _has_several_sites(model: Model) -> bool:
    """Whether the hoppings, taken as springs, pull any orbital away from the origin."""
    at_origin = np.zeros((len(model.orbitals), 3))
    pull = Springs(model.strengths, model.site_numbers).pull(at_origin)
    return bool(np.abs(pull).max() > _APART)
