"""The sparse-ir basis as a handful of matrices. Time or frequency is always the first axis."""

from functools import cache

import numpy as np
import sparse_ir
from sparse_ir import sve


def dot(matrix, x):
    return np.tensordot(matrix, x, 1)


class Sampling:
    """Functions of one statistics, held as their values at the times `tau`."""

    def __init__(self, basis, tau):
        self.basis = basis
        self.rows = {}  # of at_frequency, which are slow to evaluate
        self.odd = int(basis.statistics == "F")
        self.n = (np.asarray(basis.default_matsubara_sampling_points()) - self.odd) // 2
        self.fit = np.linalg.pinv(basis.u(tau).T)
        self.to_frequency = self.at_frequency(self.n)
        self.to_time = np.linalg.pinv(self.to_frequency)
        self.at_start, self.at_end = basis.u(np.array([0.0, basis.beta])).T @ self.fit

    def at_frequency(self, n):
        """The matrix of x(τ) → ∫ dτ exp(iω_n τ) x(τ)."""
        n = np.asarray(n)
        for new in set(n.ravel().tolist()) - self.rows.keys():
            self.rows[new] = self.basis.uhat(2 * new + self.odd).ravel() @ self.fit
        return np.array([self.rows[x] for x in n.ravel().tolist()]).reshape(*n.shape, -1)


class Frequencies:
    """Both statistics on the same times, which are symmetric: x[::-1] is x(β − τ)."""

    def __init__(self, temperature, cutoff):
        self.temperature = temperature
        beta = 1 / temperature
        expansion = sve.compute(sparse_ir.LogisticKernel(cutoff), 1e-10, work_dtype=np.float64)
        bases = [
            sparse_ir.FiniteTempBasis(kind, beta, cutoff / beta, 1e-10, sve_result=expansion) for kind in "FB"
        ]
        tau = np.sort(np.asarray(bases[0].default_tau_sampling_points()) % beta)
        tau = (tau + beta - tau[::-1]) / 2
        self.fermion, self.boson = (Sampling(basis, tau) for basis in bases)

    def i_omega(self, n):
        return 1j * np.pi * self.temperature * (2 * np.asarray(n) + 1)


shared_frequencies = cache(Frequencies)


def frequencies_covering(temperature, omega_max):
    """β·ω_max is rounded up to a power of four, so that most solutions share one basis."""
    return shared_frequencies(temperature, 4.0 ** max(4, np.ceil(np.log2(omega_max / temperature) / 2)))
