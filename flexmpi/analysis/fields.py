"""Stored fields x[k, a, b, ω] at any Matsubara frequencies. None is ever read whole."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.errors import InputError
from flexmpi.frequencies.basis import interpolation
from flexmpi.storage.reader import ResultFile

Evaluator = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the samples and their static part


@dataclass(frozen=True)
class Grids:
    """What the fields of one result share."""

    file: ResultFile
    mesh: tuple[int, ...]
    temperature: float
    poles: np.ndarray


@dataclass(frozen=True)
class StoredField(ABC):
    """`n` is a Matsubara index, or an array of them whose axes come last."""

    grids: Grids
    name: str
    omega: np.ndarray  # of the samples
    static: str | None = None  # the name of its limit at infinite frequency
    is_bosonic: bool = False

    def on_mesh(self, n: ArrayLike) -> np.ndarray:
        mesh = self.grids.mesh
        return self.at(np.arange(math.prod(mesh)).reshape(mesh), n)

    def at(self, points: np.ndarray, n: ArrayLike) -> np.ndarray:
        """At these numbers of mesh points."""
        values = np.concatenate(list(self.blocks(n, points.ravel())))
        return values.reshape(*points.shape, *values.shape[1:3], *np.shape(n))

    def blocks(self, n: ArrayLike, points: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """x[point, a, b, n] for some of the points at a time; by default of the whole mesh."""
        if np.asarray(n).dtype.kind not in "iu":
            raise InputError(f"n is the index of a Matsubara frequency, so an integer, not {n!r}")
        odd_part = 0 if self.is_bosonic else 1
        wanted = (2.0 * np.ravel(n) + odd_part) * np.pi * self.grids.temperature
        evaluate = self._evaluator(wanted)
        file = self.grids.file
        points = np.arange(math.prod(self.grids.mesh)) if points is None else points
        for block in file.blocks(self.name, points, len(wanted)):
            static = file.rows(self.static, block)[..., None] if self.static else np.zeros(1)
            yield evaluate(file.rows(self.name, block), static)

    @abstractmethod
    def _evaluator(self, wanted: np.ndarray) -> Evaluator: ...


class HermitianField(StoredField):
    """Stored at ω ≥ 0, since x(-ω) = x(ω)†."""

    def _evaluator(self, wanted: np.ndarray) -> Evaluator:
        matrix = interpolation(self.grids.poles, np.concatenate([self.omega, -self.omega]), wanted)

        def evaluate(x: np.ndarray, static: np.ndarray) -> np.ndarray:
            x = x - static
            return np.tensordot(np.concatenate([x, x.conj().swapaxes(1, 2)], axis=-1), matrix, 1) + static

        return evaluate


class SampledField(StoredField):
    """Stored at the sampling frequencies of both signs."""

    def _evaluator(self, wanted: np.ndarray) -> Evaluator:
        matrix = interpolation(self.grids.poles, self.omega, wanted)
        return lambda x, static: np.tensordot(x - static, matrix, 1) + static


@dataclass(frozen=True)
class WindowField(StoredField):
    """A window holds each of its frequencies. Beyond it lies the instantaneous `tail`, and then nothing."""

    tail: ArrayLike = ()

    def _evaluator(self, wanted: np.ndarray) -> Evaluator:
        step = 2 * np.pi * self.grids.temperature

        def places_of(omega: np.ndarray) -> np.ndarray:
            return np.rint((omega - self.omega[0]) / step).astype(int)

        place = places_of(wanted)
        inside = (place >= 0) & (place < len(self.omega))
        beyond = np.isin(place, places_of(np.array(self.tail)))
        if self.static is None and beyond.any():
            raise InputError("a left eigenvector is stored only inside the fluctuating cutoff")
        return lambda x, static: np.where(inside, x[..., place * inside], static * beyond)
