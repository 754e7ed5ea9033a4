"""Products of fields on the lattice, written with the indices of the equations.

A field with four indices is a matrix on bonds: "1234" is X(12;34), where 1 and 2 lie on a bond i at
(R, τ), and 3 and 4 on a bond j at the origin. So these are the bubble and the exchange of a fluctuation:

    "1234 = 13 42"     χ(12;34) = G(13) G(42)
    "13 = 1234 24"     Σ(13) = W(12;34) G(24)

A prime marks an index in the second half of a field's rows: "14'" is F(14) of a Nambu matrix.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import conjugated, filled, load_on, prefetch, store, width_of
from flexmpi.compiled.links import Links
from flexmpi.model.bonds import Bonds
from flexmpi.parallel.batches import in_batches
from flexmpi.parallel.threads import spread
from flexmpi.parallel.timing import timed
from flexmpi.transforms.layouts import LatticeField
from flexmpi.transforms.transform import Transform

_SUMMANDS_PER_BATCH = 1 << 16  # whose tables are built at once
_AHEAD = 4  # summands at least, whose rows are fetched from memory before they are needed
_LARGER_THAN_A_CACHE = 1 << 19  # numbers


class Factor(NamedTuple):
    """A field as it stands in a product."""

    transform: Transform
    q: np.ndarray = np.zeros(3)  # its total momentum, on the mesh
    offset: np.ndarray = np.zeros(3)  # what a pair has beyond that, half for each particle


class _Reading(NamedTuple):
    """What a formula reads of a field, for each pair of bonds.

    exp(iq·start + i twist) x[component](direction · R + shift, direction · τ)
    """

    component: np.ndarray
    direction: int
    shift: np.ndarray
    start: np.ndarray  # the cell of the first index, less R if the direction is positive
    q: np.ndarray
    twist: np.ndarray  # offset·(R_a + R_b - R) / 2 for the two indices; the rest is common to φ and F


class _Formula(NamedTuple):
    """out = factor · left · right."""

    factor: float
    out: _Reading
    left: _Reading
    right: _Reading


class _Summands(NamedTuple):
    """Each adds factor · left[code] · right[code] to a row. The codes are those of `Links`."""

    rows: np.ndarray
    left_codes: np.ndarray
    right_codes: np.ndarray
    factors: np.ndarray


class Product:
    """The sum of formulas with their factors, which all have the same `fields`: the result, left and right.

    A field with four indices has the components `pairs` of the `bonds`. Each member of a rank group computes
    its own rows of the result.
    """

    def __init__(
        self, formulas: dict[str, float], fields: Sequence[Factor], bonds: Bonds, pairs: np.ndarray
    ) -> None:
        self._out, self._left, self._right = (field.transform for field in fields)
        parsed = []
        for text, factor in formulas.items():
            words = text.replace("=", "").split()
            readings = (
                _reading(word, field, bonds, pairs) for word, field in zip(words, fields, strict=True)
            )
            parsed.append(_Formula(factor, *readings))

        tables = self._out.cells.tables
        signed_components = tables.signed_component[self._out.group.own(len(tables.point))]
        cells = self._out.own_cells()
        rows_per_batch = max(1, _SUMMANDS_PER_BATCH * self._out.zone.relations.components // len(pairs))
        batches = list(in_batches(len(cells), rows_per_batch)) or [slice(0, 0)]
        found = [
            self._summands(formula, signed_components[batch], cells[batch], batch.start)
            for batch in batches
            for formula in parsed
        ]
        summands = _Summands(*(np.concatenate(column) for column in zip(*found, strict=True)))
        if len(formulas) > 1:
            order = np.argsort(summands.rows, kind="stable")
            summands = _Summands(*(column[order] for column in summands))
        self._first_summand = np.searchsorted(summands.rows, np.arange(len(cells) + 1))  # of each row
        self._left_codes = summands.left_codes
        self._right_codes = summands.right_codes
        self._factors = summands.factors

    def __call__(self, left: LatticeField, right: LatticeField) -> LatticeField:
        """Collective for the rank group."""
        group = self._out.group
        times = left.rows.shape[1]
        out = LatticeField(group.empty((len(self._out.cells), times), left.rows.dtype), group)

        def multiply(start: int, stop: int) -> None:
            multiply_rows(
                out.own[start:stop],
                left.rows,
                right.rows,
                self._first_summand[start:],
                self._left_codes,
                self._right_codes,
                self._factors,
            )

        with timed("dense_algebra"):
            spread(multiply, len(out.own), 2 * times * len(self._factors) / max(1, len(out.own)))
        return out

    def _summands(
        self, formula: _Formula, signed_components: np.ndarray, cells: np.ndarray, first_row: int
    ) -> _Summands:
        """Of some consecutive rows of the result."""
        components, signs = np.divmod(signed_components, 2)
        rows, pairs = _pairs_of_rows(components, formula.out.component, self._out.zone.relations.components)
        signs = signs[rows]
        cells = cells.take(rows, axis=0)

        def links_to(transform: Transform, reading: _Reading) -> Links:
            shift = (reading.shift - reading.direction * formula.out.shift).astype(np.int32)
            signed = 2 * reading.component[pairs] + (signs ^ (reading.direction < 0))
            return transform.cells.links(signed, reading.direction * cells + shift.take(pairs, axis=0))

        left = links_to(self._left, formula.left)
        right = links_to(self._right, formula.right)
        factors = formula.factor * left.factors * right.factors

        # Each field with a total momentum has the wave of its first index, and the result's is divided out.
        waves = [
            (-formula.out.q, formula.out),
            (formula.left.q, formula.left),
            (formula.right.q, formula.right),
        ]
        if any(q.any() for q, _ in waves):
            along_cell = sum(q * (reading.direction > 0) for q, reading in waves)
            angles = sum(reading.start @ q for q, reading in waves) - formula.out.shift @ along_cell
            factors *= np.exp(2j * np.pi * angles)[pairs]
            if np.any(along_cell):
                factors *= np.exp(2j * np.pi * cells @ along_cell)

        twist = formula.left.twist + formula.right.twist - formula.out.twist
        if twist.any():
            factors *= np.exp(2j * np.pi * twist)[pairs]

        summands = _Summands(rows + first_row, left.codes, right.codes, factors)
        is_kept = (left.codes >= 0) & (right.codes >= 0)
        return summands if is_kept.all() else _Summands(*(column[is_kept] for column in summands))


def _reading(word: str, field: Factor, bonds: Bonds, pairs: np.ndarray) -> _Reading:
    """Of one word of a formula, such as "13"."""
    i, j = pairs.T
    no_shift = np.zeros((len(pairs), 3), int)
    if word == "1234":
        return _Reading(np.arange(len(pairs)), 1, no_shift, no_shift, field.q, np.zeros(len(pairs)))
    orbital = {"1": bonds.first[i], "2": bonds.second[i], "3": bonds.first[j], "4": bonds.second[j]}
    cell = {"1": no_shift, "2": -bonds.cells[i], "3": no_shift, "4": -bonds.cells[j]}
    (a, a_prime), (b, b_prime) = re.findall(r"(\d)('?)", word)
    _, size = field.transform.shape
    row = orbital[a] + (size // 2 if a_prime else 0)
    column = orbital[b] + (size // 2 if b_prime else 0)
    direction = 1 if a in "12" else -1
    twist = (cell[a] + cell[b]) @ field.offset / 2
    return _Reading(row * size + column, direction, cell[a] - cell[b], cell[a], field.q, twist)


def _pairs_of_rows(
    of_rows: np.ndarray, of_pairs: np.ndarray, components: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every row with every pair of bonds that has the same component, given those of both."""
    pairs_by_component = np.argsort(of_pairs, kind="stable")
    counts = np.bincount(of_pairs, minlength=components)
    first_of_component = counts.cumsum() - counts
    lengths = counts[of_rows]
    first_of_row = lengths.cumsum() - lengths
    rows = np.repeat(np.arange(len(of_rows), dtype=np.int32), lengths)
    places = np.arange(len(rows)) + (first_of_component[of_rows] - first_of_row)[rows]
    return rows, pairs_by_component[places]


@compiled
def multiply_rows(
    out: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    first_summand: np.ndarray,
    left_codes: np.ndarray,
    right_codes: np.ndarray,
    factors: np.ndarray,
) -> None:
    """Two Lanes of a row are summed at a time, in registers. If only one is left, both are that."""
    rows, times = out.shape
    width = width_of(out)
    ahead = max(_AHEAD, (first_summand[rows] - first_summand[0]) // max(1, rows))  # into the next row
    is_far = left.size + right.size > _LARGER_THAN_A_CACHE
    for row in range(rows):
        for t in range(0, times, 2 * width):
            step = width if t + width < times else 0
            early = filled(0j, out)
            late = filled(0j, out)
            for n in range(first_summand[row], first_summand[row + 1]):
                if is_far:
                    later = min(n + ahead, len(factors) - 1)
                    i = (left_codes[later] >> 1) * times + t
                    j = (right_codes[later] >> 1) * times + t
                    prefetch(left, i)
                    prefetch(left, i + width)
                    prefetch(right, j)
                    prefetch(right, j + width)
                a = left_codes[n]
                b = right_codes[n]
                i = (a >> 1) * times + t
                j = (b >> 1) * times + t
                factor = filled(factors[n], out)
                product = conjugated(load_on(left, i), a) * conjugated(load_on(right, j), b)
                early = early + factor * product
                product = conjugated(load_on(left, i + step), a) * conjugated(load_on(right, j + step), b)
                late = late + factor * product
            store(out, row * times + t + step, times - t - step, late)
            store(out, row * times + t, times - t, early)
