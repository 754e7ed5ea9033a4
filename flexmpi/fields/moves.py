"""Relations as they act on the points of a mesh, whose axes each hold either momenta or cells.

    x_c(p) = factor exp(2πi wave·p/N) x_source(matrix p + offset)

p counts mesh steps, N is the length of each axis, and the x on the right may be conjugated. A Fourier
transform along an axis turns a relation's shift into a wave, and its momentum into an offset.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import inlined
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.relations import Relations

ALL_MOMENTA = (True, True, True)

Steps = tuple[int, int, int]  # a point of the mesh, in compiled loops


class Moves(NamedTuple):
    matrix: np.ndarray  # [relation, 3, 3]
    inverse: np.ndarray
    offset: np.ndarray  # [relation, component, 3]
    wave: np.ndarray
    factor: np.ndarray  # [relation, component, term]
    conjugates: np.ndarray  # [relation], 0 or 1

    @classmethod
    def of(cls, relations: Relations, mesh: Mesh, holds_momenta: Sequence[bool]) -> Moves:
        """A relation that mixes axes of the two kinds has no such form, and must not be used."""
        shape = np.array(mesh.shape)
        is_momentum = np.array(holds_momenta)
        rotation = relations.rotation
        rotation_back = np.rint(np.linalg.inv(rotation)).astype(int)

        # A momentum turns by the transposed inverse, in steps of 1/N, and conjugation reverses it.
        scale = np.where(relations.conjugates, -1, 1)[:, None, None] * shape[:, None]
        matrix = np.where(is_momentum[:, None], rotation_back.swapaxes(1, 2) * scale // shape, rotation)
        inverse = np.where(is_momentum[:, None], rotation.swapaxes(1, 2) * scale // shape, rotation_back)

        offset = np.zeros(relations.shift.shape, np.int32)
        wave = np.zeros(relations.shift.shape, np.int32)
        factor = relations.factor
        if relations.momentum.any():
            steps = np.rint(relations.momentum * shape).astype(int)[:, None]
            offset += is_momentum * (-steps @ matrix.swapaxes(1, 2) % shape)
            wave += ~is_momentum * (steps % shape)
        if relations.shift.any():
            turned_shift = relations.shift @ rotation_back.swapaxes(1, 2)
            offset += ~is_momentum * (relations.shift % shape)
            wave += is_momentum * (turned_shift % shape)
            if relations.momentum.any():
                angles = turned_shift @ (is_momentum * relations.momentum)[..., None]
                factor = factor * np.exp(-2j * np.pi * angles)
        return cls(
            np.ascontiguousarray(matrix),
            np.ascontiguousarray(inverse),
            offset,
            wave,
            np.ascontiguousarray(factor, complex),
            relations.conjugates.astype(int),
        )


@inlined
def number_of(point: Steps, shape: Steps) -> int:
    return (point[0] * shape[1] + point[1]) * shape[2] + point[2]


@inlined
def steps_of(number: int, shape: Steps) -> Steps:
    rest = number // shape[2]
    return rest // shape[1], rest % shape[1], number % shape[2]


@inlined
def on_mesh(x: int, y: int, z: int, shape: Steps) -> Steps:
    return _wrapped(x, shape[0]), _wrapped(y, shape[1]), _wrapped(z, shape[2])


@inlined
def right_point(matrix: np.ndarray, offset: np.ndarray, g: int, c: int, left: Steps, shape: Steps) -> Steps:
    """The point on the right side of relation g for component c, from that on its left."""
    x, y, z = _turned(matrix, g, left[0], left[1], left[2])
    return on_mesh(x + offset[g, c, 0], y + offset[g, c, 1], z + offset[g, c, 2], shape)


@inlined
def left_point(inverse: np.ndarray, offset: np.ndarray, g: int, c: int, right: Steps, shape: Steps) -> Steps:
    """The other way round."""
    x, y, z = _turned(
        inverse, g, right[0] - offset[g, c, 0], right[1] - offset[g, c, 1], right[2] - offset[g, c, 2]
    )
    return on_mesh(x, y, z, shape)


@inlined
def phase(wave: np.ndarray, g: int, c: int, left: Steps, roots: np.ndarray, shape: Steps) -> complex:
    """exp(2πi wave·p/N)."""
    product = 1 + 0j
    for axis in range(3):
        if wave[g, c, axis]:
            product *= roots[axis, np.uint32(wave[g, c, axis] * left[axis]) % np.uint32(shape[axis])]
    return product


@inlined
def _turned(matrix: np.ndarray, g: int, x: int, y: int, z: int) -> Steps:
    return (
        matrix[g, 0, 0] * x + matrix[g, 0, 1] * y + matrix[g, 0, 2] * z,
        matrix[g, 1, 0] * x + matrix[g, 1, 1] * y + matrix[g, 1, 2] * z,
        matrix[g, 2, 0] * x + matrix[g, 2, 1] * y + matrix[g, 2, 2] * z,
    )


@inlined
def _wrapped(x: int, size: int) -> int:
    if -size <= x < 2 * size:  # nearly always, and much quicker than a division
        return x + size * (int(x < 0) - int(x >= size))
    return x % size
