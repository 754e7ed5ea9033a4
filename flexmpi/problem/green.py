"""G at one temperature, in the forms in which the terms read it."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.frequencies.basis import Basis, signed_interpolation
from flexmpi.model.bonds import Bonds
from flexmpi.problem.equal_times import OnBonds
from flexmpi.problem.local import Local
from flexmpi.problem.problem import Problem
from flexmpi.transforms.layouts import LatticeField


class Green:
    """`g_kabw` is G at ω > 0 on this rank's irreducible points. All methods are collective."""

    def __init__(self, problem: Problem, basis: Basis, g_kabw: np.ndarray) -> None:
        self.problem = problem
        self.basis = basis
        self.g_kabw = g_kabw

    @property
    def field(self) -> Field:
        return Field(self.problem.zone, self.g_kabw)

    @cached_property
    def on_lattice(self) -> LatticeField:
        """G[row, τ], for a `Product`."""
        return self.problem.transform.to_cells(self.g_kabw, self.basis.fermions.to_time)

    def forget_lattice(self) -> None:
        """Free its memory. It is made again if it is needed."""
        vars(self).pop("on_lattice", None)

    def local(self) -> np.ndarray:
        """G[sign of ω, a, b, ω] from each orbital to itself."""
        return Local(self.problem.zone, self.problem.rows, self.problem.sites).of(self.g_kabw)

    def density(self, bonds: Bonds) -> OnBonds:
        """ρ, and in a paired state F at equal times."""
        return self.problem.equal_times(bonds).density(self.g_kabw, self.basis)

    def moments(self) -> np.ndarray:
        """⟨c†_a σ_μ c_a⟩ as [μ, a]: the particles in each orbital, and then its spin if that is an index."""
        problem = self.problem
        return problem.rows.degeneracy * (problem.probes @ self.density(problem.sites).normal).real

    def trace(self, x_kabw: np.ndarray) -> float:
        """Tr xG = T/N Σ tr x(k, ω) G(k, ω) over both spins, for an x that vanishes at high frequency."""
        traces_k = np.einsum("kabw,kbaw->kw", x_kabw, self.g_kabw).real @ self.basis.sum_weights
        return float(self.problem.rows.weight * self.problem.zone.mean(traces_k))

    def local_trace(self, x_sabw: np.ndarray) -> float:
        """The same for an x that is shaped as `local` gives it."""
        traces_w = np.einsum("sabw,sbaw->w", x_sabw, self.local()).real / 2
        return float(self.problem.rows.weight * traces_w @ self.basis.sum_weights)

    def expectation(self, x_kab: np.ndarray) -> float:
        """Tr xρ, the same for a static x. The sum over frequencies gives only the middle of G's jump."""
        rows = self.problem.rows
        half_jump = self.problem.zone.mean(np.einsum("kaa,a->k", x_kab, rows.charges).real) / 2
        return self.trace(x_kab[..., None]) + float(rows.weight * half_jump)

    def moved_to(self, problem: Problem, basis: Basis) -> Green:
        """On other ranks, or in another basis at the same temperature."""
        field = self.field.moved_to(problem.zone)
        if basis is not self.basis:
            old = self.basis
            matrices = signed_interpolation(old.poles, old.fermions.omega, basis.fermions.omega)
            return Green(problem, basis, problem.zone.on_other_frequencies(field.values, matrices))
        return Green(problem, basis, field.values)
