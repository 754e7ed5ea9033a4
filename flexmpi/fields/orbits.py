"""The independent values of a symmetric field on a mesh, and how every other value follows from one.

Each axis of the mesh holds either momenta or cells. The last axis of a field holds τ > 0 or ω ≥ 0 only,
so the sign of τ or ω goes with the component: strand 2c has the plus sign, and strand 2c + 1 the minus.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled, inlined
from flexmpi.compiled.links import Links
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.relations import Relations
from flexmpi.parallel.threads import spread

_UNSEEN, _ZERO = -2, -1
_POWERS = np.array([pow(0x9E3779B97F4A7C15, n, 2**64) for n in range(1, 18)], np.uint64).view(
    np.int64
)  # a hash


class Moves(NamedTuple):
    """Relations in whole mesh steps: x_c(p) = factor exp(2πi wave·p/N) x_source(matrix p + offset)."""

    matrix: np.ndarray  # [relation, 3, 3]
    inverse: np.ndarray
    offset: np.ndarray  # [relation, c, 3]
    wave: np.ndarray
    factor: np.ndarray  # [relation, c, t]
    conjugates: np.ndarray

    @classmethod
    def of(cls, relations: Relations, mesh: Mesh, in_momenta: Sequence[bool]) -> Moves:
        """A relation that mixes axes of the two kinds has no such form, and must not be used."""
        shape, is_k, rotation = np.array(mesh.shape), np.array(in_momenta), relations.rotation
        back = np.rint(np.linalg.inv(rotation)).astype(int)
        scale = np.where(relations.conjugates, -1, 1)[:, None, None] * shape[:, None]
        matrix = np.where(is_k[:, None], back.swapaxes(1, 2) * scale // shape, rotation)
        inverse = np.where(is_k[:, None], rotation.swapaxes(1, 2) * scale // shape, back)
        steps = np.rint(relations.momentum * shape).astype(int)[:, None]
        wave = relations.shift @ back.swapaxes(1, 2) if relations.shift.any() else relations.shift
        factor = relations.factor
        if relations.momentum.any():
            factor = factor * np.exp(-2j * np.pi * wave @ (is_k * relations.momentum)[..., None])
        return cls(
            np.ascontiguousarray(matrix),
            np.ascontiguousarray(inverse),
            np.ascontiguousarray(np.where(is_k, -steps @ matrix.swapaxes(1, 2), relations.shift) % shape),
            np.ascontiguousarray(np.where(is_k, wave, steps) % shape),
            np.ascontiguousarray(factor, complex),
            relations.conjugates.astype(int),
        )


class Strands:
    """Which strands lead their orbits under monomial relations. Only those are kept."""

    def __init__(self, relations: Relations, swaps_sign: np.ndarray, vanishes: np.ndarray | None) -> None:
        self.relations = relations
        source = 2 * relations.source[..., :1] + (np.arange(2) ^ swaps_sign[:, None, None])
        source = source.reshape(len(relations), -1)
        self.by = source.argmin(axis=0)  # the relation that leads from each strand to its leader
        self.leaders, self.leader = np.unique(source.min(axis=0), return_inverse=True)
        self.keeps = (source == np.arange(source.shape[1]))[:, self.leaders].T  # [leader, relation]
        self.vanishes = np.zeros(len(self.leaders), bool) if vanishes is None else vanishes[self.leaders // 2]


class Orbits:
    """One entry for each orbit of (strand, point) on which the field need not vanish.

    Entries that differ only along the `last` axis follow each other, and lie on as few such lines as can be.
    """

    def __init__(self, strands: Strands, mesh: Mesh, in_momenta: Sequence[bool], last: int) -> None:
        self._strands, self._mesh = strands, mesh
        self._moves = Moves.of(strands.relations, mesh, in_momenta)
        is_k = np.array(in_momenta)
        is_usable = ~strands.relations.rotation[:, is_k[:, None] != is_k].any(axis=1)
        is_used, vanishes = _distinct(self._moves, strands.keeps & is_usable, strands.leaders // 2, mesh)
        self._entry = np.full((len(strands.leaders), mesh.size), _UNSEEN, np.int32)
        self._entry[strands.vanishes | vanishes] = _ZERO
        self._by = np.zeros(self._entry.shape, np.int16)
        lines = np.moveaxis(np.arange(mesh.size).reshape(mesh.shape), last, -1).reshape(-1, mesh.shape[last])
        found = _mark(
            self._entry,
            self._by,
            strands.leaders // 2,
            np.ascontiguousarray(np.argsort(~is_used, axis=1, kind="stable")),
            is_used.sum(axis=1),
            np.ascontiguousarray(lines),
            *self._tables(),
        )
        self.strands, self.points = strands.leaders[found[:, 0]], found[:, 1].copy()

    def __len__(self) -> int:
        return len(self.points)

    def links(self, strands: np.ndarray, points: np.ndarray) -> Links:
        """The values on any strands, at mesh points given by their numbers."""
        shape = np.broadcast_shapes(strands.shape, points.shape)
        strands, points = (
            np.broadcast_to(x, shape).astype(np.int32, order="C").ravel() for x in (strands, points)
        )
        codes, factors = np.empty(len(points), np.int32), np.empty(len(points), complex)
        leading = (self._strands.by, self._strands.leader, self._strands.leaders // 2)

        def find(start: int, stop: int) -> None:
            run = slice(start, stop)
            wanted = (strands[run], points[run])
            _link(codes[run], factors[run], *wanted, *leading, self._entry, self._by, *self._tables())

        spread(find, len(points), 10)
        return Links(codes.reshape(shape), factors.reshape(shape))

    def _tables(self) -> tuple:
        return tuple(self._moves), self._mesh.points, self._mesh.roots, self._mesh.shape


def _distinct(
    moves: Moves, keeps: np.ndarray, components: np.ndarray, mesh: Mesh
) -> tuple[np.ndarray, np.ndarray]:
    """For each leader: one of each set of its relations that differ by a factor alone, and whether any do."""
    leader, g = np.nonzero(keeps)
    c, matrix = components[leader], (moves.matrix % np.array(mesh.shape)[:, None]).reshape(-1, 9)
    digits = np.column_stack([leader, moves.conjugates[g], matrix[g], moves.offset[g, c], moves.wave[g, c]])
    _, first, alike = np.unique(digits @ _POWERS, return_index=True, return_inverse=True)
    is_used, vanishes, factors = np.zeros_like(keeps), np.zeros(len(keeps), bool), moves.factor[g, c, 0]
    is_used[leader[first], g[first]] = True
    vanishes[leader[np.abs(factors - factors[first][alike]) > 1e-3]] = True
    return is_used, vanishes


def point_orbits(moves: Moves, swaps_sign: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """For each point, numbered sign · N + k: the least of its orbit, and the relation to it."""
    maps = np.column_stack([moves.matrix.reshape(-1, 9), moves.offset[:, 0], swaps_sign])
    first: dict[bytes, int] = {}
    for n, row in enumerate(maps):
        first.setdefault(row.tobytes(), n)
    least, by = np.full(2 * mesh.size, -1, np.int32), np.zeros(2 * mesh.size, np.int16)
    distinct = np.array(list(first.values()))
    _mark_points(least, by, distinct, swaps_sign.astype(int), tuple(moves), mesh.points, mesh.shape)
    return least, by


@inlined
def _wrapped(x: int, size: int) -> int:
    if -size <= x < 2 * size:  # nearly always, and much quicker than a division
        return x + size * (int(x < 0) - int(x >= size))
    return x % size


@inlined
def _moved(m: np.ndarray, g: int, x: int, y: int, z: int, offset: tuple, shape: tuple) -> int:
    i = _wrapped(m[g, 0, 0] * x + m[g, 0, 1] * y + m[g, 0, 2] * z + offset[0], shape[0])
    j = _wrapped(m[g, 1, 0] * x + m[g, 1, 1] * y + m[g, 1, 2] * z + offset[1], shape[1])
    k = _wrapped(m[g, 2, 0] * x + m[g, 2, 1] * y + m[g, 2, 2] * z + offset[2], shape[2])
    return (i * shape[1] + j) * shape[2] + k


@inlined
def _following(
    inverse: np.ndarray, offset: np.ndarray, g: int, c: int, p: int, xyz: np.ndarray, shape: tuple
) -> int:
    """The point whose value relation g takes from p."""
    x, y, z = xyz[p, 0] - offset[g, c, 0], xyz[p, 1] - offset[g, c, 1], xyz[p, 2] - offset[g, c, 2]
    return _moved(inverse, g, x, y, z, (0, 0, 0), shape)


@inlined
def _phase(
    wave: np.ndarray, g: int, c: int, p: int, xyz: np.ndarray, roots: np.ndarray, shape: tuple
) -> complex:
    phase = 1 + 0j
    for axis in range(3):
        if wave[g, c, axis]:
            phase *= roots[axis, np.uint32(wave[g, c, axis] * xyz[p, axis]) % np.uint32(shape[axis])]
    return phase


@compiled
def _mark(
    entry: np.ndarray,
    by: np.ndarray,
    components: np.ndarray,
    keeping: np.ndarray,
    counts: np.ndarray,
    lines: np.ndarray,
    moves: tuple,
    xyz: np.ndarray,
    roots: np.ndarray,
    shape: tuple,
) -> np.ndarray:
    """Number the orbits in the order in which they are met. Returns the leader and point of each."""
    _, inverse, offset, wave, factor, conjugates = moves
    found, count = np.empty((entry.size, 2), np.int32), 0
    for line in range(len(lines)):
        for leader in range(len(entry)):
            c = components[leader]
            for step in range(lines.shape[1]):
                p = lines[line, step]
                if entry[leader, p] != _UNSEEN:
                    continue
                is_zero = False
                for n in range(counts[leader]):
                    g = keeping[leader, n]
                    other = _following(inverse, offset, g, c, p, xyz, shape)
                    if entry[leader, other] == _UNSEEN:
                        entry[leader, other], by[leader, other] = count, g
                    elif other == p and not conjugates[g]:
                        is_zero |= (factor[g, c, 0] * _phase(wave, g, c, p, xyz, roots, shape)).real < 0.999
                if is_zero:
                    for n in range(counts[leader]):
                        entry[leader, _following(inverse, offset, keeping[leader, n], c, p, xyz, shape)] = (
                            _ZERO
                        )
                else:
                    found[count, 0], found[count, 1] = leader, p
                    count += 1
    return found[:count]


@compiled
def _mark_points(
    least: np.ndarray,
    by: np.ndarray,
    distinct: np.ndarray,
    swaps: np.ndarray,
    moves: tuple,
    xyz: np.ndarray,
    shape: tuple,
) -> None:
    size, inverse, offset = len(xyz), moves[1], moves[2]
    for point in range(2 * size):
        if least[point] < 0:
            sign = int(point >= size)
            for g in distinct:
                other = (
                    _following(inverse, offset, g, 0, point - sign * size, xyz, shape)
                    + (sign ^ swaps[g]) * size
                )
                if least[other] < 0:
                    least[other], by[other] = point, g


@compiled
def _link(
    codes: np.ndarray,
    factors: np.ndarray,
    strands: np.ndarray,
    points: np.ndarray,
    to_leader: np.ndarray,
    leader_of: np.ndarray,
    components: np.ndarray,
    entry: np.ndarray,
    by: np.ndarray,
    moves: tuple,
    xyz: np.ndarray,
    roots: np.ndarray,
    shape: tuple,
) -> None:
    """One relation leads to the strand's leader, and a second one along that to the entry."""
    matrix, _, offset, wave, factor, conjugates = moves
    for n in range(len(codes)):
        c, p, g, leader = strands[n] >> 1, points[n] + 0, to_leader[strands[n]], leader_of[strands[n]]
        first = factor[g, c, 0]
        if g:
            first *= _phase(wave, g, c, p, xyz, roots, shape)
            shift = (offset[g, c, 0], offset[g, c, 1], offset[g, c, 2])
            p = _moved(matrix, g, xyz[p, 0], xyz[p, 1], xyz[p, 2], shift, shape)
        h, c = by[leader, p] + 0, components[leader]
        second = factor[h, c, 0] * _phase(wave, h, c, p, xyz, roots, shape)
        factors[n] = first * (second.conjugate() if conjugates[g] else second)
        codes[n] = 2 * entry[leader, p] + (conjugates[g] ^ conjugates[h]) if entry[leader, p] >= 0 else -1
