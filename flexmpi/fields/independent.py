"""The independent values of a symmetric field on a mesh, and how every other value follows from one.

The last axis of a field holds τ > 0 or ω ≥ 0 only, so the sign goes with the component: the signed component
2c is x_c(+τ), and 2c + 1 is x_c(-τ). A value is a signed component at one point of the mesh. Of the values
that the relations join, one is kept as a row of an array x[row, τ]. It is found in two steps:

    1. One relation leads from the signed component to its representative.
    2. Another, which keeps the representative, leads from the point to the one that has the row.

A relation gives the value on its left side from that on its right; moves.py has its form on the mesh, with an
offset and a wave. Only monomial relations serve here, those that turn each component into a single one.
docs/architecture.md has a worked example.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.links import Links
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.moves import Moves, Steps, left_point, number_of, on_mesh, phase, right_point, steps_of
from flexmpi.fields.relations import Relations
from flexmpi.fields.stars import Stars
from flexmpi.parallel.groups import RankGroup
from flexmpi.parallel.threads import spread

_UNSEEN = -2  # in place of a row
_ZERO = -1  # in place of a row: the value vanishes
_UNLIKE_PHASES = 1e-3  # the least difference of two roots of unity that are not the same
_HASH_FACTOR = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, whose powers mix integers well
_LINK_WEIGHT = 10  # finding a link takes as long as moving so many numbers


class Representatives:
    """Of the signed components that some monomial relations join, the lowest stands for all.

    `swaps_sign` marks the relations that reverse the last axis, and `vanishes` the components that are zero
    though no relation says so.
    """

    def __init__(self, relations: Relations, swaps_sign: np.ndarray, vanishes: np.ndarray | None) -> None:
        self.relations = relations
        # The signed component on the right side of each relation, as [relation, signed component on the
        # left].
        source_components = relations.source[..., 0, None]  # a monomial relation has one term
        source_signs = np.where(swaps_sign[:, None, None], [1, 0], [0, 1])
        sources = (2 * source_components + source_signs).reshape(len(relations), -1)

        # For each signed component: the relation that leads to its representative, and that one's number.
        self.relation = sources.argmin(axis=0)
        self.signed_components, self.number = np.unique(sources.min(axis=0), return_inverse=True)
        self.components = self.signed_components // 2
        # [representative, relation]
        self.is_kept_by = (sources[:, self.signed_components] == self.signed_components).T
        self.vanishes = np.zeros(len(self.components), bool)
        if vanishes is not None:
            self.vanishes = vanishes[self.components]


class _Tables(NamedTuple):
    # For every value of a representative, as [representative, point]:
    row: np.ndarray
    relation: np.ndarray  # that of step 2
    # For every row:
    signed_component: np.ndarray
    point: np.ndarray
    # For every line of the mesh on which a representative has rows:
    line_component: np.ndarray  # signed
    line_start: np.ndarray  # its first point
    line_rows: np.ndarray  # [line, step], with -1 where the value is not an independent one
    # For every star, if the rows are in their order, and at the end the count of rows:
    first_row: np.ndarray


class IndependentValues:
    """The rows of a field. Making them is collective, and the members of a rank group share their tables.

    `holds_momenta` says of each axis whether it has momenta, or else cells. The rows are chosen to lie on as
    few lines along `axis` as can be, and are numbered line by line, or if `stars` are given star by star.
    """

    def __init__(
        self,
        representatives: Representatives,
        mesh: Mesh,
        holds_momenta: Sequence[bool],
        axis: int,
        group: RankGroup,
        stars: Stars | None = None,
    ) -> None:
        self.axis = axis
        self._representatives = representatives
        self._mesh = mesh
        self._holds_momenta = np.array(holds_momenta)
        self._moves = Moves.of(representatives.relations, mesh, holds_momenta)
        values = len(representatives.components) * mesh.size
        self.tables = group.built_once(_Tables, lambda: self._build(stars), values)

    def __len__(self) -> int:
        return len(self.tables.point)

    def links(self, signed_components: np.ndarray, steps: np.ndarray) -> Links:
        """The values of any signed components at any points steps[..., 3], which may lie beyond the mesh."""
        shape = np.broadcast_shapes(signed_components.shape, steps.shape[:-1])
        signed_components = np.broadcast_to(signed_components, shape).astype(np.int32, order="C").ravel()
        steps = np.broadcast_to(steps, (*shape, 3)).astype(np.int32, order="C").reshape(-1, 3)
        codes = np.empty(len(steps), np.int32)
        factors = np.empty(len(steps), complex)
        representatives = self._representatives

        def find(start: int, stop: int) -> None:
            _link(
                codes[start:stop],
                factors[start:stop],
                signed_components[start:stop],
                steps[start:stop],
                representatives.relation,
                representatives.number,
                representatives.components,
                self.tables.row,
                self.tables.relation,
                self._moves,
                self._mesh.roots,
                self._mesh.shape,
            )

        spread(find, len(steps), _LINK_WEIGHT)
        return Links(codes.reshape(shape), factors.reshape(shape))

    def _build(self, stars: Stars | None) -> _Tables:
        representatives, mesh = self._representatives, self._mesh
        is_usable, vanishes = self._relations_of_step_two()
        row = np.full((len(representatives.components), mesh.size), _UNSEEN, np.int32)
        row[vanishes] = _ZERO
        relation = np.zeros(row.shape, np.int16)
        found = np.empty((row.size, 2), np.int32)
        lines = np.moveaxis(np.arange(mesh.size).reshape(mesh.shape), self.axis, -1)
        usable_first = np.argsort(~is_usable, axis=1, kind="stable")
        count = _mark(
            row,
            relation,
            found,
            representatives.components,
            np.ascontiguousarray(usable_first),
            is_usable.sum(axis=1),
            np.ascontiguousarray(lines.reshape(-1, mesh.shape[self.axis])),
            self._moves,
            mesh.roots,
            mesh.shape,
        )
        signed_component = representatives.signed_components[found[:count, 0]].astype(np.int32)
        point = found[:count, 1].copy()
        tables = _Tables(
            row, relation, signed_component, point, *self._lines(signed_component, point), np.empty(0, int)
        )
        return tables if stars is None else _star_by_star(tables, stars)

    def _relations_of_step_two(self) -> tuple[np.ndarray, np.ndarray]:
        """Which to try for each representative, as [representative, relation], and which vanish everywhere.

        A relation that turns an axis of momenta into one of cells does not hold between two Fourier stages.
        Of relations that differ in their factor alone, one is enough. If the factors do differ, x is zero.
        """
        representatives, moves = self._representatives, self._moves
        is_mixed = self._holds_momenta[:, None] != self._holds_momenta
        mixes_kinds_of_axes = representatives.relations.rotation[:, is_mixed].any(axis=1)
        n, g = np.nonzero(representatives.is_kept_by & ~mixes_kinds_of_axes)
        c = representatives.components[n]
        matrix = (moves.matrix % np.array(self._mesh.shape)[:, None]).reshape(-1, 9)
        action = np.column_stack([n, moves.conjugates[g], matrix[g], moves.offset[g, c], moves.wave[g, c]])
        _, firsts, same_as = np.unique(_hashed(action), return_index=True, return_inverse=True)

        is_usable = np.zeros_like(representatives.is_kept_by)
        is_usable[n[firsts], g[firsts]] = True
        factors = moves.factor[g, c, 0]
        vanishes = representatives.vanishes.copy()
        vanishes[n[np.abs(factors - factors[firsts][same_as]) > _UNLIKE_PHASES]] = True
        return is_usable, vanishes

    def _lines(
        self, signed_component: np.ndarray, point: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The component, the start and the rows of each, from rows that are numbered line by line."""
        length = self._mesh.shape[self.axis]
        stride = math.prod(self._mesh.shape[self.axis + 1 :])
        step = point // stride % length
        start = point - step * stride
        begins_line = np.ones(len(point), bool)
        begins_line[1:] = (start[1:] != start[:-1]) | (signed_component[1:] != signed_component[:-1])
        rows = np.full((begins_line.sum(), length), -1, np.int32)
        rows[begins_line.cumsum() - 1, step] = np.arange(len(point))
        return signed_component[begins_line], start[begins_line], rows


def _star_by_star(tables: _Tables, stars: Stars) -> _Tables:
    """The same rows in another order."""
    star = stars.star[tables.point]
    order = np.argsort(star, kind="stable")
    new_row = np.full(len(order) + 1, -1, np.int32)  # the last keeps -1 as it is
    new_row[order] = np.arange(len(order))
    return tables._replace(
        row=new_row[tables.row],
        signed_component=tables.signed_component[order],
        point=tables.point[order],
        line_rows=new_row[tables.line_rows],
        first_row=np.searchsorted(star[order], np.arange(len(stars.first))),
    )


def _hashed(integers_nm: np.ndarray) -> np.ndarray:
    """One number for each row, which is far quicker to sort than the rows are."""
    powers = [pow(_HASH_FACTOR, m + 1, 2**64) for m in range(integers_nm.shape[1])]
    return integers_nm @ np.array(powers, np.uint64).view(np.int64)


@compiled
def _mark(
    row: np.ndarray,
    relation: np.ndarray,
    found: np.ndarray,
    components: np.ndarray,
    usable: np.ndarray,
    usable_counts: np.ndarray,
    lines: np.ndarray,
    moves: Moves,
    roots: np.ndarray,
    shape: Steps,
) -> int:
    """Go along the lines, and give the next row to each value that follows from none before it.

    `found` gets the representative and the point of each row. Returns their count.
    """
    inverse, offset = moves.inverse, moves.offset
    count = 0
    for line in range(len(lines)):
        for n in range(len(components)):
            c = components[n]
            for place in range(lines.shape[1]):
                point = lines[line, place]
                if row[n, point] != _UNSEEN:
                    continue
                steps = steps_of(point, shape)
                is_zero = False
                for m in range(usable_counts[n]):
                    g = usable[n, m]
                    image = number_of(left_point(inverse, offset, g, c, steps, shape), shape)
                    if row[n, image] == _UNSEEN:
                        row[n, image] = count
                        relation[n, image] = g
                    elif image == point and not moves.conjugates[g]:  # x = factor · x
                        factor = moves.factor[g, c, 0] * phase(moves.wave, g, c, steps, roots, shape)
                        is_zero |= abs(factor.real - 1) + abs(factor.imag) > _UNLIKE_PHASES
                if is_zero:
                    for m in range(usable_counts[n]):
                        image = number_of(left_point(inverse, offset, usable[n, m], c, steps, shape), shape)
                        row[n, image] = _ZERO
                else:
                    found[count, 0] = n
                    found[count, 1] = point
                    count += 1
    return count


@compiled
def _link(
    codes: np.ndarray,
    factors: np.ndarray,
    signed_components: np.ndarray,
    points: np.ndarray,
    first_relation: np.ndarray,
    representative: np.ndarray,
    components: np.ndarray,
    row: np.ndarray,
    second_relation: np.ndarray,
    moves: Moves,
    roots: np.ndarray,
    shape: Steps,
) -> None:
    """Take the two steps from each value to its row, and multiply the factors of their relations.

    The codes are those of `Links`: twice the row, plus 1 if it is conjugated, or -1 for a value that
    vanishes. Adding 0 makes a 64-bit integer, so that the parts in moves.py are compiled only once.
    """
    matrix, offset, wave, factor, conjugates = (
        moves.matrix,
        moves.offset,
        moves.wave,
        moves.factor,
        moves.conjugates,
    )
    for i in range(len(codes)):
        signed = signed_components[i]
        steps = on_mesh(points[i, 0] + 0, points[i, 1] + 0, points[i, 2] + 0, shape)

        g = first_relation[signed]
        first = factor[g, signed // 2, 0] * phase(wave, g, signed // 2, steps, roots, shape)
        steps = right_point(matrix, offset, g, signed // 2, steps, shape)

        n = representative[signed]
        point = number_of(steps, shape)
        h = second_relation[n, point] + 0
        second = factor[h, components[n], 0] * phase(wave, h, components[n], steps, roots, shape)

        factors[i] = first * (second.conjugate() if conjugates[g] else second)
        codes[i] = 2 * row[n, point] + (conjugates[g] ^ conjugates[h]) if row[n, point] >= 0 else -1
