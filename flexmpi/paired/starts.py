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
from flexmpi.model.hamiltonian import ORIGIN
from flexmpi.model.spin import PAULI, SINGLET
from flexmpi.paired.order import combinations, partner_names
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.harmonics import plain

Leading = Callable[[Channel], list[NamedState]]  # the states of a channel
DEGENERATE = 1e-5  # the difference of two eigenvalues that count as one
_NEGLIGIBLE = 1e-9  # a member's amount in a combination

# Where the model has no spin terms, a pair's spin is told by the number of its Pauli matrix in Δ = σ_μ iσy.
_SINGLET = 0
_ALONG_Z = 3
_DIRECTIONS = {1: "x̂", 2: "ŷ", _ALONG_Z: "ẑ"}  # of a triplet's d


class Ingredient(NamedTuple):
    """One eigenstate in a start."""

    state: NamedState
    spin: int | None  # its Pauli matrix; None where the state has spin as an index already
    label: str
    amount: complex = 1.0

    @property
    def name(self) -> str:
        return f"{self.label} {_DIRECTIONS[self.spin]}" if self.spin else self.label


@dataclass(frozen=True)
class Start:
    parts: tuple[Ingredient, ...]
    name: str

    @property
    def leading_state(self) -> NamedState:
        return max((part.state for part in self.parts), key=lambda state: state.value.real)

    @property
    def eigenvalue(self) -> float:
        return self.leading_state.value.real

    @property
    def joins_levels(self) -> bool:
        return any(abs(part.state.value - self.leading_state.value) > DEGENERATE for part in self.parts)

    @property
    def needs_spin(self) -> bool:
        """Whether a model without spin terms has to be solved with spin as an index."""
        return any(part.spin for part in self.parts)

    def at(self, points: np.ndarray, slots: slice = slice(None)) -> np.ndarray:
        """Δ[point, a, b, ω]. Collective."""
        total = np.zeros(1, complex)
        for part in self.parts:
            zone, values = part.state.phi
            phi = part.amount * zone.values_at(values[..., slots], points)
            if self.needs_spin:
                on_spin = PAULI[part.spin or _SINGLET] @ SINGLET
                phi = np.kron(phi, on_spin[..., None])
            total = total + phi
        return total


def check_starts(problem: Problem, mixtures: Sequence[Mixture]) -> None:
    """Refuse a name that no state can have."""
    for label in _labels_in(mixtures):
        try:
            _symmetries(problem, label)
        except InputError as error:
            raise InputError(f"superconducting.start: {error}") from None


def may_be_triplet(problem: Problem) -> bool:
    """Whether the job's paired state could be one, before any eigenvalue is known."""
    job = problem.job
    if any(channel.is_uniform_pairing and channel.kind != "singlet" for channel in job.channels):
        return True
    group = problem.little_group(ORIGIN)
    for label in _labels_in(job.superconducting.start if job.superconducting else ()):
        with contextlib.suppress(InputError):  # `check_starts` tells of that
            irreps = [irrep for name in _symmetries(problem, label) for irrep in group.find(name)]
            if any(harmonic.degree % 2 for irrep in irreps for harmonic in irrep.harmonics):
                return True
    return False


def _labels_in(mixtures: Sequence[Mixture]) -> list[str]:
    return [label for mixture in mixtures for _, label in mixture.terms]


def starts_from(problem: Problem, channel: Channel, states: list[NamedState]) -> list[Start]:
    """Those of the leading level among a channel's states."""
    return _of_level(problem, _members(problem, channel, states))


def starts_named(problem: Problem, channel: Channel, mixture: Mixture, leading: Leading) -> list[Start]:
    """Each term is the leading state of its name that no term before it has taken."""
    parts: list[Ingredient] = []
    for amount, label in mixture.terms:
        levels = _levels_called(problem, channel, label, leading)
        levels.sort(key=lambda level: -level[0].state.value.real)
        members = [member for level in levels for member in level]
        called = [member for member in members if plain(member.label) == plain(label)]
        names_one_partner = bool(called) and len(levels[0]) > 1  # as "p_x" does, and "p" does not
        if len(mixture.terms) == 1 and not names_one_partner:
            return _of_level(problem, levels[0])
        unused = [x for x in called or members if all(x.state is not part.state for part in parts)]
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
    levels = []
    absences = []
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
    group = problem.little_group(ORIGIN)

    def has_that_letter(familiar: str | None) -> bool:
        return familiar is not None and plain(label) == familiar[:1]

    if group.selects_by_name(label):
        names = [irrep.familiar or "" for irrep in group.of_smallest_cell()]
        return [name for name in names if has_that_letter(name)] or [label]
    lettered = [irrep.name for irrep in group.irreps if has_that_letter(irrep.familiar)]
    return lettered or [irrep.name for irrep in group.find(label)]


def _members(problem: Problem, channel: Channel, states: list[NamedState]) -> list[Ingredient]:
    """Of the leading level. Of a triplet's three copies it has the one with d along z."""
    level = states[: states[0].multiplicity]
    spin = None
    if not problem.rows.has_spin:
        spin = _SINGLET if _spin_of(level[0], channel) == _SINGLET else _ALONG_Z
        level = [state for state in level if _spin_of(state, channel) == spin]
    if len(level) == 1:
        (state,) = level
        return [Ingredient(state, spin, state.familiar or state.symmetry or "the leading state")]

    deltas = _lowest(level)
    names = problem.team.on_root(lambda: partner_names(problem, deltas, level[0].familiar))
    familiars = [state.familiar for state in level]
    if len(set(familiars)) == len(level):  # as where a supercell has split the level between its irreps
        names = familiars
    return [Ingredient(x, spin, names[n] or f"{x.symmetry or 'state'}[{n}]") for n, x in enumerate(level)]


def _spin_of(state: NamedState, channel: Channel) -> int:
    """The number of its Pauli matrix."""
    if state.spin is not None:
        return int(np.argmax(state.spin.weights))
    return _ALONG_Z if channel.kind == "triplet" else _SINGLET


def _lowest(states: Sequence[NamedState]) -> np.ndarray:
    """Δ[state, point, a, b] at ω = ±πT, on one rank. Collective."""
    return np.array([x.phi.lowest_on_root(both_signs=True) for x in states])


def _of_level(problem: Problem, members: list[Ingredient]) -> list[Start]:
    """One for each combination of the members that may have the least free energy."""
    if len(members) == 1:
        return [_start(members)]
    deltas = _lowest([member.state for member in members])
    starts = []
    for amounts in problem.team.on_root(lambda: combinations(problem, deltas)):
        parts = [member._replace(amount=x) for member, x in zip(members, amounts, strict=True)]
        starts.append(_start([part for part in parts if abs(part.amount) > _NEGLIGIBLE]))
    if members[0].spin:  # helical, where d turns with k
        starts.append(_start([x._replace(spin=axis) for x, axis in zip(members, _DIRECTIONS, strict=False)]))
    return _numbered_where_alike(starts)


def _numbered_where_alike(starts: list[Start]) -> list[Start]:
    names = [start.name for start in starts]
    return [
        replace(start, name=f"{start.name} ({number})") if names.count(start.name) > 1 else start
        for number, start in enumerate(starts, 1)
    ]


def _start(parts: Sequence[Ingredient]) -> Start:
    """With a name such as "p_x + i p_y"."""
    terms = [_coefficient(part.amount / parts[0].amount) + part.name for part in parts]
    return Start(tuple(parts), " ".join(terms).removeprefix("+ "))


def _coefficient(amount: complex) -> str:
    """As it stands before a name: "+ ", "− 0.5 i " or "+ (0.5+0.87i) "."""
    z = complex(np.round(amount, 2))
    if z.real and z.imag:
        return f"+ ({z.real:g}{z.imag:+g}i) "
    size = z.real or z.imag
    sign = "− " if size < 0 else "+ "
    number = "" if abs(size) == 1 else f"{abs(size):g} "
    return sign + number + ("" if z.real else "i ")
