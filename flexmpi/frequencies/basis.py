"""The sparse frequency basis at one temperature.

Matrices here act from the right on a last axis of frequencies or times.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from flexmpi.frequencies.steps import MatrixStep
from flexmpi.frequencies.tables import Tables, basis_tables
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread


@dataclass(frozen=True)
class Sampling:
    """The frequencies ω ≥ 0 of one statistics, and the ways to the times 0 < τ < β/2 and back."""

    omega: np.ndarray
    to_time: MatrixStep
    from_time: MatrixStep

    def at(self, beta: float) -> Sampling:
        """From that at β = 1."""
        return Sampling(
            self.omega / beta, MatrixStep(self.to_time.both / beta), MatrixStep(self.from_time.both * beta)
        )

    def in_single_precision(self) -> Sampling:
        return Sampling(self.omega, self.to_time.in_single_precision(), self.from_time.in_single_precision())


class Basis:
    def __init__(self, beta: float, octave: int, accuracy: float) -> None:
        at_one = _at_unit_temperature(octave, accuracy)
        self.beta = beta
        self.size = at_one.size
        self.poles = at_one.poles / beta
        self.fermions = at_one.fermions.at(beta)
        self.bosons = at_one.bosons.at(beta)
        # (X(0+) + X(0-)) / 2 = T Σ_n X(iω_n) needs only the Hermitian parts, with these weights.
        self.sum_weights = at_one.sum_weights / beta

    def in_single_precision(self) -> Basis:
        """For fields on the lattice, and for χ. They take half the time and memory, and keep five digits."""
        single = copy.copy(self)
        single.fermions = self.fermions.in_single_precision()
        single.bosons = self.bosons.in_single_precision()
        return single

    @property
    def lattice_type(self) -> type:
        return self.fermions.to_time.complex_type

    @cached_property
    def boson_sum_weights(self) -> np.ndarray:
        """T Σ_n X(iν_n) from the Hermitian parts at ν ≥ 0."""
        nu, sums = self.bosons.omega, -0.5 / np.tanh(self.beta * self.poles[:, None] / 2)
        return from_poles(self.poles, np.concatenate([nu, -nu]), sums).reshape(2, -1).sum(axis=0).real

    @classmethod
    def covering(cls, beta: float, omega_max: float, accuracy: float, team: Team) -> Basis:
        """One rank makes it for all, so that their frequencies and weights agree to the last digit."""
        return team.on_root(lambda: cls(beta, octave_for(beta, omega_max), accuracy))


class _AtUnitTemperature(NamedTuple):
    size: int
    poles: np.ndarray
    fermions: Sampling
    bosons: Sampling
    sum_weights: np.ndarray


@cache
def _at_unit_temperature(octave: int, accuracy: float) -> _AtUnitTemperature:
    tables = basis_tables(octave, accuracy)
    on_parts = tables["u_ends"] @ np.linalg.pinv(_interleaved(tables["u_fermionic"]))
    fermions = _sampling(tables, "fermionic", offset=1)
    bosons = _sampling(tables, "bosonic", offset=0)
    return _AtUnitTemperature(len(tables["times"]), tables["poles"], fermions, bosons, on_parts[::2])


def _sampling(tables: Tables, statistics: str, offset: int) -> Sampling:
    u_time = tables["u_time"]
    u_omega = _interleaved(tables[f"u_{statistics}"])
    # For a function that is real in time, these act on Re X and Im X of each frequency in turn.
    to_time = (u_time @ np.linalg.pinv(u_omega)).T[:, ::2] / 2
    from_time = (u_omega @ np.linalg.inv(u_time)).T[::2]
    return Sampling(
        omega=(2 * tables[statistics] + offset) * np.pi,
        to_time=MatrixStep(np.array([to_time[::2], to_time[1::2]])),
        from_time=MatrixStep(np.array([from_time[:, ::2], from_time[:, 1::2]])),
    )


def octave_for(beta: float, omega_max: float) -> int:
    """β ω_max is rounded up to a power of two, so that few bases serve all jobs."""
    return max(4, math.ceil(math.log2(beta * omega_max)))


def interpolation(poles: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The matrix from values at frequencies `known`, of both signs, to those `wanted`.

    A function that the basis holds is a sum over its real poles, Σ_p c_p / (iω - pole_p).
    """
    return from_poles(poles, known, 1 / (1j * wanted - poles[:, None]))


def from_poles(poles: np.ndarray, known: np.ndarray, wanted_pn: np.ndarray) -> np.ndarray:
    """The same for any linear functions of it, given their values for each pole."""
    at_known = 1 / (1j * known - poles[:, None])
    scale = 1 / np.abs(at_known).max(axis=1, keepdims=True)
    return np.linalg.lstsq(at_known * scale, wanted_pn * scale, rcond=1e-15)[0]


def signed_interpolation(poles: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The same from frequencies ω ≥ 0, as [ω or -ω, known, wanted]."""
    return interpolation(poles, np.concatenate([known, -known]), wanted).reshape(2, len(known), len(wanted))


def both_signs(omega: np.ndarray) -> np.ndarray:
    """Fermionic frequencies ω > 0 with their negatives, ascending."""
    return np.concatenate([-omega[::-1], omega])


def with_negative_frequencies(x_kabw: np.ndarray) -> np.ndarray:
    """A Hermitian fermionic field on `both_signs` of its frequencies."""
    return np.concatenate([x_kabw[..., ::-1].conj().swapaxes(-2, -3), x_kabw], axis=-1)


def along_last_axis(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """x @ matrix, by BLAS on every thread."""
    rows = x.reshape(-1, x.shape[-1])
    out = np.empty((len(rows), *matrix.shape[1:]), np.result_type(x, matrix))
    spread(lambda a, b: np.matmul(rows[a:b], matrix, out=out[a:b]), len(rows), len(matrix) + matrix.size / 8)
    return out.reshape(*x.shape[:-1], *matrix.shape[1:])


def _interleaved(u_omega: np.ndarray) -> np.ndarray:
    return np.stack([u_omega.real, u_omega.imag], axis=1).reshape(-1, u_omega.shape[1])
