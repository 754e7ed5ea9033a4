"""One channel of a job, from the FLEX solution to its named states."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.errors import InputError, NotConverged
from flexmpi.flex.equations import Solution
from flexmpi.flex.observer import Observer
from flexmpi.flex.problem import Problem
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel
from flexmpi.kernels.left import left_vector_pairs
from flexmpi.kernels.response import susceptibility
from flexmpi.kernels.sector import Sector
from flexmpi.kernels.spectrum import Level, Spectrum
from flexmpi.kernels.states import State, states_of
from flexmpi.kernels.window import check_window
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.model.placing import Springs

_SCAN_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ChannelSolution:
    kernel: Kernel
    states: list[State]
    left: list[tuple[np.ndarray, float]]  # empty unless asked for
    scan: dict[Cell, complex]  # the leading eigenvalue at each momentum tried
    susceptibility: np.ndarray | None
    note: str | None
    products: int


def momenta(problem: Problem, channel: Channel) -> list[Cell]:
    """Where the channel is to be solved."""
    if channel.q is not None:
        return [channel.q]
    wedge = problem.mesh.points[problem.zone.ownership.irreducible]
    return list(channel.scan or map(tuple, wedge.tolist()))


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


def solve_channel(solution: Solution, channel: Channel, observer: Observer | None = None) -> ChannelSolution:
    observer, tolerance = observer or Observer(), solution.problem.solver.eigen_tolerance
    scan, w_rpt = _scan(solution, channel, observer) if channel.q is None else ({}, None)
    # Of momenta that tie, the first: the choice must not depend on rounding.
    top = max((value.real for value in scan.values()), default=0)
    q = channel.q or next(q for q, value in scan.items() if value.real > top - 10 * _SCAN_TOLERANCE)
    sector = Sector(Kernel(solution, channel, q, w_rpt), observer)
    found, states = _states(sector, tolerance)
    left = []
    if channel.left:
        mirror = sector
        if channel.total_frequency:
            opposite = replace(channel, total_frequency=-channel.total_frequency)
            mirror = Sector(Kernel(solution, opposite, q), observer)
            found, _ = _states(mirror, tolerance)
        left = left_vector_pairs(sector.kernel, states, mirror.kernel, found)
    response = susceptibility(sector.kernel, tolerance, observer) if channel.susceptibility else None
    note = "; ".join(_caveats(sector, states[0].value, tolerance)) or None
    return ChannelSolution(sector.kernel, states, left, scan, response, note, sector.products)


def _caveats(sector: Sector, leading: complex, tolerance: float) -> Iterator[str]:
    channel, group = sector.kernel.channel, sector.kernel.space.group
    if sector.mask_breaks_symmetry:
        yield f"max_displacement breaks {group.name}, so states have no exact name"
    elif group.note:
        yield group.note.rstrip(".")
    if abs(leading) < 10 * tolerance:
        yield "λ is zero within solver.eigen_tolerance, so the states and their names mean nothing"
    is_flex = sector.kernel.solution.problem.solver.method == "flex"
    if is_flex and (channel.kind, channel.vertex) == ("magnetic", "single-exchange") and leading.real > 0.9:
        yield 'a single exchange overestimates the magnetic λ: check it with vertex = "conserving"'
    model = sector.kernel.solution.problem.model
    if channel.susceptibility and any(sector.kernel.q) and not model.positions and _has_several_sites(model):
        yield "the susceptibility has the phases of the cells alone, since the job gives no positions"
    if channel.susceptibility and leading.real >= 1:
        yield "past λ = 1 the susceptibility has no physical meaning"


def _has_several_sites(model: Model) -> bool:
    return bool(
        np.abs(Springs(model.hoppings, model.site_numbers).pull(np.zeros((len(model.orbitals), 3)))).max()
        > 0.1
    )


def _scan(
    solution: Solution, channel: Channel, observer: Observer
) -> tuple[dict[Cell, complex], np.ndarray | None]:
    scan, known, w_rpt = {}, observer.scanned_before(solution, channel), None
    tolerance = max(_SCAN_TOLERANCE, solution.problem.solver.eigen_tolerance)
    for q in dict.fromkeys(momenta(solution.problem, channel)):
        if q in known:
            scan[q] = known[q]
            continue
        sector = Sector(Kernel(solution, channel, q, w_rpt), observer)
        value = next(filter(sector.holds, _levels(sector, 1, tolerance, whole_levels=False))).value
        # At Ω = 0 complex eigenvalues come in pairs, and either may have been found.
        scan[q] = value if channel.total_frequency else complex(value.real, abs(value.imag))
        observer.scanned(solution, channel, q, scan[q])
        w_rpt = sector.kernel.w_rpt
        del sector
    return scan, w_rpt


def _states(sector: Sector, tolerance: float) -> tuple[list[State], list[State]]:
    """Every state found, and those of them that the channel asks for."""
    found, wanted = [], []
    for level in _levels(sector, sector.kernel.channel.count, tolerance):
        if sector.holds(level):
            wanted += states_of(level, sector)
            found += wanted[-len(level.vectors) :]
        elif sector.kernel.channel.left:
            found += states_of(level, sector)
    return found, wanted


def _levels(sector: Sector, count: int, tolerance: float, whole_levels: bool = True) -> list[Level]:
    channel = sector.kernel.channel
    restriction = " ".join(filter(None, [channel.parity and f"{channel.parity}-frequency", channel.symmetry]))
    absent = f"this model and mesh have no {restriction} {channel.kind} state".replace("  ", " ")
    if sector.is_empty():
        raise InputError(absent)
    spectrum = Spectrum(sector.operator(), sector.fresh_vector, tolerance)
    levels = spectrum.leading(count, sector.holds, whole_levels)
    if not any(map(sector.holds, levels)):
        raise NotConverged(f"{absent} with a positive eigenvalue")
    return levels
