"""A problem together with the terms of its self-energy."""

from __future__ import annotations

import importlib
import inspect
import pkgutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from flexmpi.frequencies.basis import Basis
from flexmpi.job.spec import Job
from flexmpi.model.hamiltonian import Cell
from flexmpi.parallel.team import Team
from flexmpi.problem.problem import Problem
from flexmpi.terms.term import Term
from flexmpi.terms.unknowns import Unknown


@cache
def known_terms() -> list[type[Term]]:
    """Each Term that a file of this package defines, in the order of the files' names."""
    found = []
    for file in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = importlib.import_module(f"{__package__}.{file.name}")
        for _, kind in inspect.getmembers(module, inspect.isclass):
            if issubclass(kind, Term) and kind.__module__ == module.__name__ and not inspect.isabstract(kind):
                found.append(kind)
    return sorted(found, key=lambda kind: kind.comes_last)


class Theory:
    """Its terms are by default those that the job asks for."""

    def __init__(self, problem: Problem, terms: Sequence[Term] | None = None) -> None:
        self.problem = problem
        if terms is None:
            terms = [kind(problem) for kind in known_terms() if kind.is_in(problem.job)]
        self.terms = terms

    @classmethod
    def of(cls, job: Job, team: Team) -> Theory:
        return cls(Problem(job, team))

    def moved_to(self, mesh: Cell, team: Team) -> Theory:
        """On other ranks, or on another mesh with at least the same symmetry."""
        problem = self.problem.moved_to(mesh, team)
        return Theory(problem, [type(term)(problem) for term in self.terms])

    @property
    def unknowns(self) -> list[Unknown]:
        return [unknown for term in self.terms for unknown in term.unknowns]

    @property
    def omega_max(self) -> float:
        """The range of the frequency basis, unless the job gives it.

        Σ at second order reaches three band widths from μ, and levels shift by up to the interaction.
        """
        scales = self.problem.scales
        usual = 3 * scales.band_width + 2 * scales.coupling
        widest = max([usual, *(term.spectral_range() for term in self.terms)])
        return self.problem.job.grid.omega_max or widest or 1.0

    def basis(self, beta: float, accuracy: float | None = None) -> Basis:
        """By default with the job's accuracy. Collective."""
        accuracy = accuracy or self.problem.job.grid.accuracy
        return Basis.covering(beta, self.omega_max, accuracy, self.problem.team)
