"""The nearest images, among which Wannier90 shares each element: from _wsvec.dat, or found again."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import Cell
from flexmpi.model.matrices import Matrices
from flexmpi.model.wannier.fortran import Lines
from flexmpi.model.wannier.tables import Elements

_MOST_IMAGES = 64
_SEARCHED = 2  # supercells to either side, as in Wannier90
_EQUALLY_NEAR = 1e-5  # Å, Wannier90's default
_ELEMENTS_PER_BATCH = 4096


class Images(NamedTuple):
    """One row for each image."""

    element: np.ndarray  # its number in the table
    shift: np.ndarray  # the supercell translation that is added to its R


def as_hoppings(table: Elements, images: Images | None = None) -> Matrices:
    """Wannier90's R points from m to n, so it is minus our cell."""
    count = len(table.values)
    element, shift = images or Images(np.arange(count), np.zeros((count, 3), int))
    sharers = np.bincount(element)[element]
    values = table.values[element]
    shares = values.real / sharers + 1j * (values.imag / sharers)
    m, n = table.functions[element].T
    return Matrices.of_elements(table.size, m, n, -table.vectors[element] - shift, shares)


def read_images(path: Path, table: Elements) -> Images | None:
    """None if the _hr.dat holds them already."""
    lines = Lines(path)
    if "write_ndegen_applied=.true." in lines.heading:
        return None
    keys = np.hstack([table.vectors, table.functions + 1]).tolist()
    shifts: dict[tuple[int, ...], list[list[int]]] = {tuple(key): [] for key in keys}
    for line in lines:
        x, y, z, m, n = lines.integers(5, "R and two functions", line)
        if (x, y, z, m, n) not in shifts:
            raise lines.error(
                f"the _hr.dat file has no R = {x, y, z}, functions {m, n}; is it of another run?"
            )
        (count,) = lines.integers(1, "the number of translations")
        if not 1 <= count <= _MOST_IMAGES:
            raise lines.error(f"{count} translations; the limits are 1 and {_MOST_IMAGES}")
        shifts[x, y, z, m, n] = [lines.integers(3, "a translation") for _ in range(count)]
    listed = [shifts[tuple(key)] for key in keys]
    counts = [len(own) for own in listed]
    if not all(counts):
        covered = np.count_nonzero(counts)
        raise lines.error(f"the file is truncated: it covers {covered} of {len(keys)} elements")
    return Images(np.repeat(np.arange(len(keys)), counts), np.array([x for own in listed for x in own]))


def nearest_images(table: Elements, lattice: np.ndarray, centres: np.ndarray, grid: Cell) -> Images:
    """What _wsvec.dat would hold for a run on this grid."""
    shifts = (np.indices((2 * _SEARCHED + 1,) * 3).reshape(3, -1).T - _SEARCHED) * grid
    steps = shifts @ lattice
    m, n = table.functions.T
    bonds = table.vectors @ lattice + centres[n] - centres[m]
    is_nearest = np.empty((len(bonds), len(steps)), bool)
    for start in range(0, len(bonds), _ELEMENTS_PER_BATCH):
        batch = slice(start, start + _ELEMENTS_PER_BATCH)
        squares = (
            (bonds[batch] ** 2).sum(axis=1)[:, None] + 2 * bonds[batch] @ steps.T + (steps**2).sum(axis=1)
        )
        lengths = np.sqrt(np.abs(squares))
        is_nearest[batch] = lengths < lengths.min(axis=1, keepdims=True) + _EQUALLY_NEAR
    element, step = np.nonzero(is_nearest)
    return Images(element, shifts[step])
