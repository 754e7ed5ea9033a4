"""The periodic mesh. Momenta and cells are both numbered in C order."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from flexmpi.model.hamiltonian import Cell


class Mesh:
    """It holds no table of its points, since every rank has one of these."""

    def __init__(self, shape: Cell) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.roots = np.exp(2j * np.pi * np.arange(max(shape)) / np.array(shape)[:, None])  # of 1, by axis

    def index(self, steps: np.ndarray) -> np.ndarray:
        """The numbers of the points steps[..., 3], wrapped onto the mesh."""
        return np.ravel_multi_index(tuple(np.moveaxis(steps, -1, 0)), self.shape, mode="wrap")

    def steps_of(self, numbers: np.ndarray) -> np.ndarray:
        """[..., 3]: how far along each axis the points with these numbers lie."""
        steps = np.empty((*np.shape(numbers), 3), np.int32)
        rest, steps[..., 2] = np.divmod(numbers, self.shape[2])
        steps[..., 0], steps[..., 1] = np.divmod(rest, self.shape[1])
        return steps

    def k_of(self, numbers: np.ndarray) -> np.ndarray:
        """In reciprocal lattice vectors."""
        return self.steps_of(numbers) / self.shape

    def every_k(self) -> np.ndarray:
        return self.k_of(np.arange(self.size))

    def rotated(self, momentum_rotation: np.ndarray) -> np.ndarray:
        """Where a rotation that keeps the mesh sends each momentum."""
        return self.index(np.rint(self.every_k() @ momentum_rotation.T * self.shape).astype(int))

    def opposite(self, numbers: np.ndarray) -> np.ndarray:
        return self.index(-self.steps_of(numbers))

    def signed(self, momenta: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """The numbers of the points that have these momenta and these signs of ω."""
        return np.where(signs < 0, momenta + self.size, momenta)

    def is_within(self, cells: np.ndarray, radius: float) -> np.ndarray:
        """Whether the shortest image of each of cells[..., 3] lies within `radius` of the origin."""
        half = np.array(self.shape) // 2
        return np.linalg.norm((cells + half) % self.shape - half, axis=-1) <= radius + 1e-9

    def lies_within(self, radius: float) -> bool:
        return bool(self.is_within(np.array(self.shape) // 2, radius))

    def cells_within(self, radius: float) -> np.ndarray:
        """[cell, 3]."""
        along = [np.arange(-min(int(radius), n // 2), min(int(radius), (n - 1) // 2) + 1) for n in self.shape]
        cells = np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, 3)
        return cells[self.is_within(cells, radius)]


def stretched(shape: Sequence[int], factor: float) -> list[int]:
    """Each axis about `factor` times as long. Even ones stay even, and so keep the zone's corner."""
    return [n if n == 1 else max(2, round(n * factor / (2 - n % 2)) * (2 - n % 2)) for n in shape]
