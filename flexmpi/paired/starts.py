"""What a paired state starts from: combinations of the pairing kernel's eigenstates."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.spec import Channel, Mixture
from flexmpi.kernels.eigenproblem import NoSuchState
from flexmpi.kernels.states import NamedState
from flexmpi.model.spin import PAULI, SINGLET
from flexmpi.paired.order import combinations, partner_names
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.harmonics import plain

Leading = Callable[[Channel], list[NamedState]]  # the states of a channel
_DEGENERATE = 1e-5
_AXES = ("x̂", "ŷ", "ẑ")


class Ingredient(NamedTuple):
    state: NamedState
    spin: int | None  # without spin terms: 0 for a singlet, and else the axis of d, from 1
    label: str
    amount: complex = 1.0

    @property
    def name(self) -> str:
        return f"{self.label} {_AXES[self.spin - 1]}" if self.spin else self.label


@dataclass(frozen=True)
class Start:
    parts: tuple[Ingredient, ...]
    name: str

    @property
    def leader(self) -> NamedState:
        return max((part.state for part in self.parts), key=lambda state: state.value.real)

    @property
    def joins_levels(self) -> bool:
        return any(abs(part.state.value - self.leader.value) > _DEGENERATE for part in self.parts)

    @property
    def needs_spin(self) -> bool:
        """Whether a model without spin terms has to be solved with spin as an index."""
        return any(part.spin for part in self.parts)

    def at(self, points: np.ndarray, slots: slice = slice(None)) -> np.ndarray:
        """Δ[point, a, b, ω]. Collective."""
        total = np.zeros(1, complex)
        for (zone, values), spin, amount in ((x.state.phi, x.spin, x.amount) for x in self.parts):
            phi = amount * zone.values_at(values[..., slots], points)
            total = total + (
                np.kron(phi, (PAULI[spin or 0] @ SINGLET)[..., None]) if self.needs_spin else phi
            )
        return total


def check_starts(problem: Problem, mixtures: Sequence[Mixture]) -> None:
    for label in (label for mixture in mixtures for _, label in mixture.terms):
        try:
            _symmetries(problem, label)
        except InputError as error:
            raise InputError(f"superconducting.start: {error}") from None


def may_be_triplet(problem: Problem) -> bool:
    """Whether the job's paired state could be one, before any eigenvalue is known."""
    job = problem.job
    if any(channel.is_uniform_pairing and channel.kind != "singlet" for channel in job.channels):
        return True
    group = problem.little_group((0, 0, 0))
    for mixture in job.superconducting.start if job.superconducting else ():
        for _, label in mixture.terms:
            with contextlib.suppress(InputError):  # `check_starts` tells of that
                irreps = [irrep for name in _symmetries(problem, label) for irrep in group.find(name)]
                if any(harmonic.degree % 2 for irrep in irreps for harmonic in irrep.harmonics):
                    return True
    return False


def starts_from(problem: Problem, channel: Channel, states: list[NamedState]) -> list[Start]:
    """Those of the leading level among a channel's states."""
    return _of_level(problem, _members(problem, channel, states))


def starts_named(problem: Problem, channel: Channel, mixture: Mixture, leading: Leading) -> list[Start]:
    """Each term is the leading state of its name that no term before it has taken."""
    parts: list[Ingredient] = []
    for amount, label in mixture.terms:
        levels = _levels_called(problem, channel, label, leading)
        levels.sort(key=lambda level: -level[0].state.value.real)
        called = [x for level in levels for x in level if plain(x.label) == plain(label)]
        if len(mixture.terms) == 1 and not (called and len(levels[0]) > 1):
            return _of_level(problem, levels[0])
        unused = [x for x in called or sum(levels, []) if all(x.state is not y.state for y in parts)]
        if not unused:
            raise InputError(
                f'superconducting.start: "{mixture.text}" names "{label}" more often than it occurs'
            )
        parts.append(unused[0]._replace(amount=amount))
    return [_start(parts)]


def _levels_called(
    problem: Problem, channel: Channel, label: str, leading: Leading
) -> list[list[Ingredient]]:
    """The leading level of each representation that the label could mean, and that has any state."""
    levels, absences = [], []
    for symmetry in _symmetries(problem, label):
        try:
            levels.append(_members(problem, channel, leading(replace(channel, symmetry=symmetry))))
        except NoSuchState as absence:
            absences.append(absence)
    if not levels:
        raise absences[0]
    return levels


def _symmetries(problem: Problem, label: str) -> list[str]:
    """A letter such as "d" stands for every representation that it could mean."""
    group = problem.little_group((0, 0, 0))
    if group.selects_by_name(label):
        names = [x.familiar or "" for x in group.of_smallest_cell()]
        return [name for name in names if plain(label) == name[:1]] or [label]
    lettered = [x.name for x in group.irreps if plain(label) == (x.familiar or " ")[0]]
    return lettered or [x.name for x in group.find(label)]


def _members(problem: Problem, channel: Channel, states: list[NamedState]) -> list[Ingredient]:
    """Of the leading level. Of a triplet's three copies it has the one with d along z."""
    level = states[: states[0].multiplicity]
    spins = [int(np.argmax(x.spin.weights)) if x.spin else 3 * (channel.kind == "triplet") for x in level]
    spin = None if problem.rows.has_spin else 3 * bool(spins[0])
    level = [state for state, own in zip(level, spins, strict=True) if spin in (None, own)]
    if len(level) == 1:
        return [Ingredient(level[0], spin, level[0].familiar or level[0].symmetry or "the leading state")]
    deltas = _lowest(problem, level)
    names = problem.team.on_root(lambda: partner_names(problem, deltas, level[0].familiar))
    familiars = [state.familiar for state in level]
    if len(set(familiars)) == len(level):  # as where a supercell has split the level between its irreps
        names = familiars
    return [Ingredient(x, spin, names[n] or f"{x.symmetry or 'state'}[{n}]") for n, x in enumerate(level)]


def _lowest(problem: Problem, states: Sequence[NamedState]) -> np.ndarray:
    """Δ[state, point, a, b] at ω = ±πT, on one rank. Collective."""
    return np.array([x.phi.lowest_on_root(both_signs=True) for x in states])


def _of_level(problem: Problem, members: list[Ingredient]) -> list[Start]:
    if len(members) == 1:
        return [_start(members)]
    deltas = _lowest(problem, [x.state for x in members])
    found = [
        [x._replace(amount=amount) for x, amount in zip(members, column, strict=True) if abs(amount) > 1e-9]
        for column in problem.team.on_root(lambda: combinations(problem, deltas))
    ]
    if members[0].spin:  # helical, where d turns with k
        found.append([x._replace(spin=axis) for axis, x in enumerate(members[:3], 1)])
    starts = [_start(parts) for parts in found]
    names = [start.name for start in starts]
    return [
        replace(x, name=f"{x.name} ({n + 1})") if names.count(x.name) > 1 else x for n, x in enumerate(starts)
    ]


def _start(parts: Sequence[Ingredient]) -> Start:
    words = []
    for part in parts:
        x = complex(np.round(part.amount / parts[0].amount, 2))
        size = x.real or x.imag
        factor = (
            f"({x.real:g}{x.imag:+g}i) "
            if x.real and x.imag
            else f"{abs(size):g} " * (abs(size) != 1) + "i " * (not x.real)
        )
        words.append(f"{'−' if size < 0 and not (x.real and x.imag) else '+'} {factor}{part.name}")
    return Start(tuple(parts), " ".join(words).removeprefix("+ "))
