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
from flexmpi.kernels.eigenproblem import Eigenproblem
from flexmpi.kernels.kernel import Vertex, vertices_of
from flexmpi.kernels.left import left_vectors
from flexmpi.kernels.members import Member, members_of
from flexmpi.kernels.response import susceptibility
from flexmpi.kernels.scan import SCAN_TOLERANCE, momenta, scan
from flexmpi.kernels.sector import Tally, mask_breaks_symmetry
from flexmpi.kernels.states import NamedState, named_states
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.model.placing import Springs
from flexmpi.problem.axis import Axis
from flexmpi.problem.problem import Problem
from flexmpi.problem.window import check_window


@dataclass(frozen=True)
class ChannelSolution:
    problem: Problem
    channel: Channel
    q: Cell
    axis: Axis
    states: list[NamedState]
    scan: dict[Cell, complex]  # the leading eigenvalue at each momentum tried
    susceptibility: np.ndarray | None
    tensor: np.ndarray | None  # the same for each of 1, σx, σy and σz with each
    note: str | None
    products: int


def check_channels(problem: Problem, channels: Sequence[Channel], temperature: float | None) -> None:
    """Refuse now what could otherwise be refused only after FLEX."""
    for index, channel in enumerate(channels):
        try:
            if channel.window is not None and temperature is not None:
                check_window(channel.window, 1 / temperature, channel.total_frequency)
            if channel.symmetry is not None:
                for q in momenta(problem, channel):
                    problem.little_group(q).find(channel.symmetry)
        except InputError as error:
            raise InputError(f"channels.{index}: {error}") from None


def solve_channel(
    solution: Solution, channel: Channel, observer: Observer | None = None, least_ranks: int = 1
) -> ChannelSolution:
    """`least_ranks` are those that one momentum of a scan needs."""
    observer, problem = observer or Observer(), solution.problem
    scanned = scan(solution, channel, observer, least_ranks) if channel.q is None else {}
    # Of momenta that tie, the first: the choice must not depend on rounding.
    top = max((value.real for value in scanned.values()), default=0)
    q = channel.q or next(q for q, value in scanned.items() if value.real > top - 10 * SCAN_TOLERANCE)
    vertices, tally, tolerance = (
        vertices_of(solution, channel),
        Tally(channel.kind, observer),
        problem.job.solver.eigen_tolerance,
    )
    notes = observer.notes_on(solution, channel)
    try:
        states, eigenproblem = _states(vertices, q, tolerance, tally, notes)
        response, tensor = (
            susceptibility(vertices, q, tolerance, observer, notes)
            if channel.susceptibility
            else (None, None)
        )
    except Stopped:
        observer.stopped_in(solution, channel, notes)
        raise
    note = "; ".join(_caveats(vertices[0], q, states, tolerance, eigenproblem)) or None
    return ChannelSolution(
        problem, channel, q, vertices[0].axis, states, scanned, response, tensor, note, tally.products
    )


def _states(
    vertices: list[Vertex], q: Cell, tolerance: float, tally: Tally, notes: Notes
) -> tuple[list[NamedState], Eigenproblem]:
    channel = vertices[0].channel
    problems = {f"{q}": (eigenproblem := Eigenproblem(vertices, q, tolerance, tally))}
    mirror = eigenproblem
    if channel.left and channel.total_frequency:
        opposite = vertices_of(
            vertices[0].solution, replace(channel, total_frequency=-channel.total_frequency)
        )
        problems[f"{q} at -Ω"] = mirror = Eigenproblem(opposite, q, tolerance, tally)
    for name, each in problems.items():
        each.resume(notes, name)
    try:
        sets, *_ = [each.leading(channel.count) for each in problems.values()]
    except Stopped:
        _note(problems, notes)
        raise
    if channel.susceptibility:  # a stop may come in that
        _note(problems, notes)
    mirrored = dict(zip(eigenproblem.sectors.values(), mirror.sectors.items(), strict=True))
    states = []
    for parts in sets:
        members: dict[Vertex, list[Member]] = defaultdict(list)
        for sector, level in sorted(parts, key=lambda part: part[0].vertex.copies):
            search, other = mirrored[sector]
            members[sector.vertex] += members_of(
                sector, level, left_vectors(sector, level, other, search.levels) if channel.left else None
            )
        value = complex(np.mean([level.value for _, level in parts]))
        found = [state for own in members.values() for state in named_states(own, value)]
        states += [replace(state, multiplicity=len(found)) for state in found]
    return states, eigenproblem


def _note(problems: dict[str, Eigenproblem], notes: Notes) -> None:
    for name, each in problems.items():
        each.note(notes, name)


def _caveats(
    vertex: Vertex, q: Cell, states: list[NamedState], tolerance: float, eigenproblem: Eigenproblem
) -> Iterator[str]:
    blur = eigenproblem.spectrum.blur
    channel, problem, leading = vertex.channel, vertex.solution.problem, states[0].value
    group, model = problem.little_group(q), problem.model
    if mask_breaks_symmetry(vertex, group):
        yield f"max_displacement breaks {group.name}, so states have no exact name"
    elif group.note:
        yield group.note.rstrip(".")
    if unclear := [abs(x.value) + x.residual for x in states if blur and x.value.real < blur + x.residual]:
        size = max(blur, *unclear)
        yield f"eigenvalues below {size:.1e} could not be told from zero, and their states mean nothing"
    elif abs(leading) < 10 * tolerance:
        yield "λ is zero within solver.eigen_tolerance, so the states and their names mean nothing"
    elif len(states) < channel.count:
        yield eigenproblem.shortage(len(states))
    is_flex = problem.job.solver.method == "flex"
    is_spin = channel.kind == "magnetic" or (channel.kind == "particle-hole" and _is_mostly_spin(states[0]))
    if is_flex and is_spin and channel.vertex == "single-exchange" and leading.real > 0.9:
        yield 'a single exchange overestimates the magnetic λ: check it with vertex = "conserving"'
    if channel.susceptibility and any(q) and not model.positions and _has_several_sites(model):
        yield "the susceptibility has the phases of the cells alone, since the job gives no positions"
    if channel.susceptibility and leading.real >= 1:
        yield "past λ = 1 the susceptibility has no physical meaning"


def _is_mostly_spin(state: NamedState) -> bool:
    return state.spin is not None and state.spin.weights[0] < 0.5


def _has_several_sites(model: Model) -> bool:
    return bool(
        np.abs(Springs(model.strengths, model.site_numbers).pull(np.zeros((len(model.orbitals), 3)))).max()
        > 0.1
    )
