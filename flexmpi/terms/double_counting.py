"""What the bare bands hold already, and is therefore taken out of Σ again.

    Σ = -D        Φ = -Tr Dρ

    a list of energies    D is their diagonal matrix
    "hartree-fock"        D is the mean field of the bare bands
    "fermi-surface"       D is the Hermitian part of all the other terms' Σ(k, iπT)

D counts as a fixed part of H0, so it adds nothing to the kernels. For "fermi-surface" that is not the whole
truth, since D follows G, and a job cannot have the conserving vertex with it. A paired state keeps the D of
its normal state.
"""

from __future__ import annotations

import numpy as np

from flexmpi.frequencies.basis import Basis
from flexmpi.job.spec import Job
from flexmpi.problem import dyson
from flexmpi.problem.green import Green
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.terms.hartree_fock import HartreeFock
from flexmpi.terms.kernel_parts import KernelRequest
from flexmpi.terms.sums import Sum
from flexmpi.terms.term import Contribution, Lift, Term, Values


class DoubleCounting(Term):
    """`fixed_kab` takes the place of the model's rule."""

    is_instantaneous = True
    comes_last = True

    def __init__(self, problem: Problem, fixed_kab: np.ndarray | None = None) -> None:
        super().__init__(problem)
        self._rule = problem.model.unfolded.double_counting
        self._fixed_kab = fixed_kab
        self._of_bare_bands: dict[Basis, np.ndarray] = {}

    @classmethod
    def is_in(cls, job: Job) -> bool:
        return job.model.double_counting is not None

    def at(self, green: Green, values: Values) -> Contribution:
        return _Subtraction(self, green, values)

    def spectral_range(self) -> float:
        """Shifts that differ widen the bands."""
        scales = self.problem.scales
        spread = np.ptp(self._rule) if isinstance(self._rule, tuple) else 0.0
        return 3 * (scales.band_width + spread) + 2 * scales.coupling

    def subtracted(self, basis: Basis, sigma: Sum) -> np.ndarray:
        """D[k, a, b]. `sigma` has the other terms."""
        if self._fixed_kab is not None:
            return self._fixed_kab
        if isinstance(self._rule, tuple):
            return np.broadcast_to(np.diag(self._rule), sigma.static_kab.shape)
        if self._rule == "fermi-surface":
            lowest_kab = sigma.dynamic()[..., 0]
            return sigma.static_kab + (lowest_kab + lowest_kab.conj().swapaxes(1, 2)) / 2
        if basis not in self._of_bare_bands:
            problem = self.problem
            _, bare = dyson.fill(
                problem, basis, dyson.no_self_energy(problem, basis), problem.scales.band_center
            )
            self._of_bare_bands = {basis: HartreeFock(problem).mean_field(bare)}
        return self._of_bare_bands[basis]


class _Subtraction(Contribution):
    term: DoubleCounting
    _subtracted_kab: np.ndarray  # known once Σ has been summed

    def add_self_energy(self, sigma: Sum) -> None:
        self._subtracted_kab = self.term.subtracted(self.green.basis, sigma)
        sigma.add_static(-self._subtracted_kab)

    def functional(self) -> float:
        return -self.green.expectation(self._subtracted_kab)

    def kernel(self, request: KernelRequest, space: PairSpace) -> None:
        return None

    def one_body_energy(self) -> float:
        return self.functional() / 2

    def in_nambu_space(self, problem: Problem, lift: Lift) -> Term:
        return DoubleCounting(problem, lift(self._subtracted_kab[..., None] + 0j)[..., 0])
