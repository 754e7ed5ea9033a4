"""Momenta in reciprocal lattice vectors, as points of the mesh. That of a pair may lie between them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product
from typing import Any

from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.points import SpecialPoints
from flexmpi.job.values import between, list_of, padded, shown
from flexmpi.model import limits
from flexmpi.model.hamiltonian import NO_OFFSET, ORIGIN, Cell, Model, Vector

_ON_MESH = 1e-6  # so that 0.333333 is a third
_MOST_SUGGESTED = 4  # mesh points


@dataclass(frozen=True)
class Momenta:
    mesh: Cell | None  # None if it was refused; momenta are then checked for their form alone
    axes: int  # the fewest components that a momentum may have
    model: Model | None = None  # whose zone gives the labels; None if it was refused

    def written(self, value: Any) -> tuple[float, ...]:
        if isinstance(value, str) and re.fullmatch(r" *-?[^\W\d]\w* *", value) and value.lower() != "pi":
            return self._labelled(value)
        if "pi" in str(value).lower() or "π" in str(value):
            raise InputError(f"{shown(value)}: use reciprocal lattice vectors, where (π, π) is [0.5, 0.5]")
        return list_of(between(-10, 10), self.axes, 3)(value)

    def point(self, value: Any) -> Cell:
        return self._folded(self._indices(value))

    def point_and_offset(self, value: Any) -> tuple[Cell, Vector]:
        """A pair's momentum, as their sum.

        Off the mesh the point is 0, so that λ is one smooth function of q. Only a component on the boundary
        of the zone is left to the point, since a mirror keeps that but no offset.
        """
        q = self._vector(value)
        if self.mesh is None:
            return ORIGIN, NO_OFFSET
        is_on_mesh = [len(_indices_around(x, n)) == 1 for x, n in zip(q, self.mesh, strict=True)]
        if all(is_on_mesh):
            return self.point(value), NO_OFFSET
        if max(map(abs, q)) > 1:  # most likely it is in radians
            raise InputError(
                f"{shown(value)} is off the mesh and beyond ±1. In these units (π, π) is [0.5, 0.5]"
            )
        indices = []
        offset = []
        for x, n, is_on in zip(q, self.mesh, is_on_mesh, strict=True):
            if n == 1 and not is_on:
                raise InputError(f"{shown(value)} has a part along an axis on which the mesh has one point")
            is_kept = is_on and 2 * round(x * n) % n == 0
            indices.append(round(x * n) if is_kept else 0)
            offset.append(0.0 if is_kept else x)
        return self._folded(tuple(indices)), padded(tuple(offset), 0.0)

    def path(self, value: Any) -> tuple[Cell, ...]:
        """The mesh points nearest to the straight lines between the corners, in order, each once."""
        segments = list(pairwise(list_of(self._indices, 2, 100)(value)))
        steps = [max(1, *(abs(b - a) for a, b in zip(*segment, strict=True))) for segment in segments]
        _check_count(sum(steps))
        points = (
            tuple(a + (2 * (b - a) * step + count) // (2 * count) for a, b in zip(*segment, strict=True))
            for segment, count in zip(segments, steps, strict=True)
            for step in range(count + 1)
        )
        return tuple(dict.fromkeys(map(self._folded, points)))

    def patch(self, value: Any) -> tuple[Cell, ...]:
        """The mesh points in the box between two opposite corners, edges included."""
        corners = list_of(self._vector, 2, 2)(value)
        if self.mesh is None:
            return ()
        spans = [
            range(math.ceil((min(ends) - _ON_MESH) * n), math.floor((max(ends) + _ON_MESH) * n) + 1)[:n]
            for n, *ends in zip(self.mesh, *corners, strict=True)
        ]
        _check_count(math.prod(map(len, spans)))
        if not all(spans):
            raise InputError(f"{shown(value)} holds no point of the mesh")
        return tuple(map(self._folded, product(*spans)))

    def _labelled(self, label: str) -> tuple[float, ...]:
        if self.model is None:
            return (0.0,) * self.axes
        return tuple(self._special_points.stop(label).k[: self.model.dimension].tolist())

    @cached_property
    def _special_points(self) -> SpecialPoints:
        assert self.model is not None
        return SpecialPoints(Geometry(self.model))

    def _vector(self, value: Any) -> Vector:
        return padded(self.written(value), 0.0)

    def _indices(self, value: Any) -> tuple[int, ...]:
        q = self._vector(value)
        if self.mesh is None:
            return 0, 0, 0
        around = [_indices_around(x, n) for x, n in zip(q, self.mesh, strict=True)]
        nearby = list(product(*around))
        if len(nearby) == 1:
            return nearby[0]

        sizes = self.mesh[: len(self.written(value))]
        points = [[Fraction(m, n) for m, n in zip(point, sizes, strict=False)] for point in nearby]
        points.sort(key=lambda point: math.dist(point, q[: len(sizes)]))
        named = ", ".join(_as_typed(point) for point in points[:_MOST_SUGGESTED])
        mesh = "×".join(map(str, sizes))
        units = ". In these units (π, π) is [0.5, 0.5]" if max(map(abs, q)) > 1 else ""
        raise InputError(f"{shown(value)} is not on the {mesh} mesh; the nearest points are {named}{units}")

    def _folded(self, indices: tuple[int, ...]) -> Cell:
        return padded(tuple(m % n for m, n in zip(indices, self.mesh or (1, 1, 1), strict=True)), 0)


def _indices_around(x: float, size: int) -> list[int]:
    """That of the mesh point at x along one axis, or else those of the two beside it."""
    nearest = round(x * size)
    if abs(x - nearest / size) <= _ON_MESH:
        return [nearest]
    return [math.floor(x * size), math.ceil(x * size)]


def _as_typed(point: list[Fraction]) -> str:
    return shown([int(x) if x.denominator == 1 else str(x) for x in point])


def _check_count(points: int) -> None:
    if points > limits.SCAN_POINTS:
        raise InputError(f"{points:,} momenta are more than the limit of {limits.SCAN_POINTS:,}")
