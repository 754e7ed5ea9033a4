"""What a term of the self-energy has to give.

A `Term` belongs to a problem, and holds whatever tables it needs there. Evaluated at one G it becomes a
`Contribution`, which gives three things that have to fit together:

    its part Φ of the functional        Σ = δΦ/δG        K = δΣ/δG

Every subclass of Term in a file of this package is found by itself, and tests/terms checks both derivatives
of each. docs/architecture.md has a whole example. All methods are collective.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from flexmpi.job.spec import Channel, Job
from flexmpi.model.terms import Element
from flexmpi.problem.green import Green
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.terms.kernel_parts import KernelPart, KernelRequest
from flexmpi.terms.memory import Extents, Memory
from flexmpi.terms.sums import Sum
from flexmpi.terms.unknowns import Unknown

Values = Mapping[str, float]  # of the terms' unknowns, by their names
Lift = Callable[[np.ndarray], np.ndarray]  # takes a field x[k, a, b, ω] of the normal state into Nambu space


class Term(ABC):
    unknowns: Sequence[Unknown] = ()  # numbers that are solved for together with Σ
    is_instantaneous = False  # whether its Σ and its kernels are the same at every frequency
    comes_last = False  # whether it reads what the other terms have added to Σ

    def __init__(self, problem: Problem) -> None:
        """In a paired state the problem has twice the rows, and G and Σ are Nambu matrices."""
        self.problem = problem

    @classmethod
    @abstractmethod
    def is_in(cls, job: Job) -> bool:
        """Whether a job asks for this term."""

    @abstractmethod
    def at(self, green: Green, values: Values) -> Contribution:
        """An unknown that is missing from the `values` takes the one that this G asks for."""

    def spectral_range(self) -> float:
        """The largest |ω| at which it puts weight into Σ, if that can lie beyond three band widths."""
        return 0.0

    def memory(self, extents: Extents) -> Memory:
        """Of its own fields in an iteration. G and Σ are counted already."""
        return Memory()

    def kernel_memory(self, extents: Extents, channel: Channel) -> Memory:
        """Of its own fields while a channel is solved."""
        return Memory()


class Contribution(ABC):
    """A term at one G."""

    def __init__(self, term: Term, green: Green, values: Values) -> None:
        self.term = term
        self.green = green
        self.values = values

    @abstractmethod
    def add_self_energy(self, sigma: Sum) -> None:
        """Add its part of Σ."""

    @abstractmethod
    def functional(self) -> float:
        """Its part of Luttinger and Ward's Φ per cell, such that δΦ = Tr Σ δG in the sense of
        `Green.trace`.
        """

    @abstractmethod
    def kernel(self, request: KernelRequest, space: PairSpace) -> KernelPart | None:
        """Its part of a kernel on some wave functions, or None if it has none."""

    def wanted(self) -> dict[str, float]:
        """The values that this G asks of the term's unknowns."""
        return {}

    def one_body_energy(self) -> float:
        """The energy is Tr H0 ρ + 1/2 Tr ΣG if Σ comes from two-body forces. This is what it lacks if not."""
        return 0.0

    def means(self, operators: Sequence[Mapping[Element, float]]) -> np.ndarray:
        """∂Φ/∂x at fixed G, if x times each of these operators were added to the interaction."""
        return np.zeros(len(operators))

    def moved_to(self, term: Term, green: Green) -> Contribution:
        """For the same G on other ranks or in a smaller basis, where only its kernels are needed."""
        return term.at(green, self.values)

    def in_nambu_space(self, problem: Problem, lift: Lift) -> Term:
        """The term for a paired state that grows out of this normal one."""
        return type(self.term)(problem)
