"""The unknowns of a paired state, among which the normal state is no fixed point.

Δ is an amplitude A times a shape of fixed length. One pass through the equations makes Δ larger by a factor
λ, which at A = 0 is the eigenvalue of the pairing kernel, and falls as A grows. The unknown

    u = log(1 + (A / 2πT)²)

has the residual log λ, which is close to linear in it, both just below Tc and far below.
"""

from __future__ import annotations

import math

import numpy as np

from flexmpi.fields.zone import Zone
from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint, Pass
from flexmpi.flex.solution import Solution, State
from flexmpi.problem.nambu import anomalous_blocks

_GAIN = 3.0  # of log λ, whose slope is about -0.1 to -0.5
_SHAPE = 0.3  # the length of the shape, in units in which a residual of 1 is a large one
_SIZE = -1  # where u is in the vector of unknowns: after those of a `FixedPoint`
_FASTEST_FALL = 3  # the factor by which u may shrink in one move, which keeps it positive


def pair_length(zone: Zone, sigma_kabw: np.ndarray) -> float:
    """The root of the mean of Σ_ab |Δ_ab(k, ±iπT)|². Collective."""
    squares = sum(np.sum(np.abs(x[..., 0]) ** 2, axis=(1, 2)) for x in anomalous_blocks(sigma_kabw))
    return math.sqrt(zone.mean(np.asarray(squares)) / 2)


def resized(zone: Zone, sigma_kabw: np.ndarray, wanted: float) -> np.ndarray:
    """In place, with a Δ of that length."""
    factor = wanted / pair_length(zone, sigma_kabw)
    for block in anomalous_blocks(sigma_kabw):
        block *= factor
    return sigma_kabw


def amplitude_at(u: float, beta: float) -> float:
    """A = 2πT √(exp u - 1)."""
    return 2 * math.pi / beta * math.sqrt(math.expm1(u))


def growth(solution: Solution) -> float:
    """log λ, where the last pass has made Δ(±iπT) larger by λ."""
    zone = solution.problem.zone
    before = solution.state.sigma_kabw[..., :1]
    after = before + solution.sigma_change[..., :1]
    return math.log(pair_length(zone, after) / pair_length(zone, before))


def size_of(state: State) -> float:
    """u = log(1 + (A / 2πT)²)."""
    amplitude = pair_length(state.problem.zone, state.sigma_kabw)
    return math.log1p((amplitude * state.beta / (2 * math.pi)) ** 2)


class Amplitude(FixedPoint):
    """Δ starts with the state's shape, at the size u. If that `is_held`, only the rest is solved for."""

    def __init__(self, equations: Equations, state: State, u: float, is_held: bool) -> None:
        super().__init__(equations, state)
        self._u = u
        self._is_held = is_held
        self._shape_length = _SHAPE * self.problem.scales.hopping

    def start(self) -> np.ndarray:
        x = np.append(super().start(), self._u)
        resized(self.problem.zone, self.sigma(x), self._shape_length)
        return x

    def evaluate(self, x: np.ndarray) -> Pass:
        amplitude = amplitude_at(x[_SIZE], self.equations.basis.beta)
        with_shape = self.sigma(x)
        with_delta = resized(self.problem.zone, with_shape.copy(), amplitude)
        solution, change, residual = self._pass_with(with_delta, x)

        # The change of Δ becomes that of its shape: the new Δ at the shape's length, less the old shape.
        log_factor = growth(solution)
        fields = (self.sigma(change), solution.state.sigma_kabw, with_shape)
        for step, delta, shape in zip(*map(anomalous_blocks, fields), strict=True):
            step += delta
            step *= self._shape_length / (amplitude * math.exp(log_factor))
            step -= shape

        misses = [np.abs(self.sigma(change)).max(initial=0)]
        misses += [abs(wanted - solution.state.values[name]) for name, wanted in solution.wanted().items()]
        if not self._is_held:
            misses += [residual, self._shape_length * abs(log_factor)]
        change_of_u = 0.0 if self._is_held else _GAIN * log_factor
        return Pass(solution, np.append(change, change_of_u), self.problem.team.max(np.max(misses)))

    def moved(self, x: np.ndarray, move: np.ndarray) -> np.ndarray:
        moved = super().moved(x, move)
        moved[_SIZE] = self._u if self._is_held else max(moved[_SIZE], x[_SIZE] / _FASTEST_FALL)
        return moved
