"""Products of fields on the lattice, written with the indices of the equations.

A field with four indices is a matrix on bonds: "1234" is X(12;34), where 1 and 2 lie on a bond i at
(R, τ), and 3 and 4 on a bond j at the origin. So these are the bubble and the exchange of a fluctuation:

    "1234 = 13 42"     χ(12;34) = G(13) G(42)
    "13 = 1234 24"     Σ(13) = W(12;34) G(24)

A prime marks an index in the second half of a field's rows: "14'" is F(14) of a Nambu matrix.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled, inlined
from flexmpi.compiled.lanes import (
    WIDTH,
    conjugated,
    filled,
    load_on,
    prefetch,
    store,
)
from flexmpi.compiled.links import Links
from flexmpi.model.bonds import Bonds
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed
from flexmpi.transforms.layouts import Route
from flexmpi.transforms.transform import Transform

_TERMS_AT_ONCE = 1 << 18
_AHEAD = 4  # terms


class Factor(NamedTuple):
    """A field as it stands in a product. One with four indices has the components `pairs`."""

    transform: Transform
    q: np.ndarray = np.zeros(3)  # its total momentum


class _Reading(NamedTuple):
    """For each pair of bonds, what is read of a field: x[component](direction · R + shift), times
    exp(iq·start).
    """

    component: np.ndarray
    direction: int
    shift: np.ndarray
    start: np.ndarray  # the cell of the first index, less R if the direction is positive


class Product:
    """The sum of formulas with their factors, which all have the same fields in the same places."""

    def __init__(
        self, formulas: dict[str, float], fields: Sequence[Factor], bonds: Bonds, pairs: np.ndarray
    ) -> None:
        out, left, right = (field.transform for field in fields)
        self._out, self._fields, self._bonds, self._pairs = out, fields, bonds, pairs
        strands, points = out.cells.strands[out.own], out.cells.points[out.own]
        readings = [
            [self._reading(w, f) for w, f in zip(x.replace("=", "").split(), fields, strict=True)]
            for x in formulas
        ]
        step = max(1, _TERMS_AT_ONCE * out.zone.relations.components // len(pairs))
        found = [
            self._terms(each, factor, strands[start : start + step], points[start : start + step], start)
            for start in range(0, max(1, len(points)), step)
            for each, factor in zip(readings, formulas.values(), strict=True)
        ]
        rows, left_codes, right_codes, factors = (
            np.concatenate(column) for column in zip(*found, strict=True)
        )
        order = np.argsort(rows, kind="stable") if len(formulas) > 1 else slice(None)
        self._starts, self._factors = np.searchsorted(rows[order], np.arange(len(points) + 1)), factors[order]
        self._left = Route(out.seating, left.bounds, Links(left_codes[order], self._factors))
        self._right = Route(out.seating, right.bounds, Links(right_codes[order], self._factors))

    def __call__(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return self.with_left(left)(right)

    def with_left(self, left: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """For many products with one left factor, whose rows other ranks then send only once."""
        left, codes = self._left.fetch(left), (self._left.links.codes, self._right.links.codes)

        @timed("dense_algebra")
        def product(right: np.ndarray) -> np.ndarray:
            right, out = self._right.fetch(right), np.empty((len(self._starts) - 1, left.shape[1]), complex)
            weight = 2 * left.shape[1] * len(self._factors) / max(1, len(out))
            spread(
                lambda a, b: _multiply(out[a:b], left, right, self._starts[a:], *codes, self._factors),
                len(out),
                weight,
            )
            return out

        return product

    def _reading(self, word: str, field: Factor) -> _Reading:
        (i, j), bonds, nothing = self._pairs.T, self._bonds, np.zeros((len(self._pairs), 3), int)
        if word == "1234":
            return _Reading(np.arange(len(i)), 1, nothing, nothing)
        orbital = {"1": bonds.first[i], "2": bonds.second[i], "3": bonds.first[j], "4": bonds.second[j]}
        cell = {"1": nothing, "2": -bonds.cells[i], "3": nothing, "4": -bonds.cells[j]}
        (a, a_prime), (b, b_prime), rows = *re.findall(r"(\d)('?)", word), field.transform.shape[1]
        component = (orbital[a] + rows // 2 * len(a_prime)) * rows + orbital[b] + rows // 2 * len(b_prime)
        return _Reading(component, 1 if a in "12" else -1, cell[a] - cell[b], cell[a])

    def _terms(
        self, readings: list[_Reading], factor: float, strands: np.ndarray, points: np.ndarray, first_row: int
    ) -> tuple[np.ndarray, ...]:
        """The row, the two codes and the factor of every term of these entries."""
        out, mesh = readings[0], self._out.mesh
        order = np.argsort(out.component, kind="stable")
        counts = np.bincount(out.component, minlength=self._out.zone.relations.components)
        lengths = counts[strands // 2]
        rows = np.repeat(np.arange(len(points), dtype=np.int32), lengths)
        pair = order[
            np.arange(len(rows))
            + ((counts.cumsum() - counts)[strands // 2] - lengths.cumsum() + lengths)[rows]
        ]
        signs, points, links = (strands % 2)[rows], points[rows], []
        for reading, field in zip(readings[1:], self._fields[1:], strict=True):
            shift = reading.shift - reading.direction * out.shift
            at = mesh.displaced(points, reading.direction, shift, pair)
            links.append(
                field.transform.cells.links(
                    2 * reading.component[pair] + (signs ^ (reading.direction < 0)), at
                )
            )
        factors = links[0].factors * links[1].factors
        # Each field with a total momentum has the wave of its first index.
        signed = [
            (sign * field.q, x) for sign, field, x in zip((-1, 1, 1), self._fields, readings, strict=True)
        ]
        along = sum(q * (x.direction > 0) for q, x in signed)
        angles = sum(x.start @ q for q, x in signed) - out.shift @ along
        factors *= (factor * np.exp(2j * np.pi * angles))[pair]
        if np.any(along):
            factors *= np.exp(2j * np.pi * mesh.points @ along)[points]
        terms = (rows + first_row, links[0].codes, links[1].codes, factors)
        kept = (links[0].codes >= 0) & (links[1].codes >= 0)
        return terms if kept.all() else tuple(column[kept] for column in terms)


@compiled
def _multiply(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    starts: np.ndarray,
    left_codes: np.ndarray,
    right_codes: np.ndarray,
    factors: np.ndarray,
) -> None:
    lanes, last = out.shape[1], len(factors) - 1
    ahead = max(_AHEAD, (starts[len(out)] - starts[0]) // max(1, len(out)))  # the next row's terms
    is_far = left.size + right.size > 1 << 19
    for row in range(len(out)):
        for w in range(0, lanes, 2 * WIDTH):  # two sums at a time, which stay in registers
            step, first, second = WIDTH * (w + WIDTH < lanes), filled(0j), filled(0j)
            for n in range(starts[row], starts[row + 1]):
                a, b, factor = left_codes[n], right_codes[n], filled(factors[n])
                i, j = (a >> 1) * lanes + w, (b >> 1) * lanes + w
                if is_far:
                    _prefetch(left, (left_codes[min(n + ahead, last)] >> 1) * lanes + w)
                    _prefetch(right, (right_codes[min(n + ahead, last)] >> 1) * lanes + w)
                first = first + factor * (conjugated(load_on(left, i), a) * conjugated(load_on(right, j), b))
                second = second + factor * (
                    conjugated(load_on(left, i + step), a) * conjugated(load_on(right, j + step), b)
                )
            store(out, row * lanes + w + step, lanes - w - step, second)
            store(out, row * lanes + w, lanes - w, first)


@inlined
def _prefetch(x: np.ndarray, offset: int) -> None:
    prefetch(x, offset)
    prefetch(x, offset + WIDTH)
