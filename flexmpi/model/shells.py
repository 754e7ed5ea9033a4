"""Neighbour shells: the bonds of one length."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Bond, Vector
from flexmpi.model.terms import reverse

SAME_LENGTH = 2e-3  # of the shortest lattice vector; Wannier centres are no more accurate
_MOST_CANDIDATES = 4_000_000


def shell_bonds(
    lattice: Sequence[Vector],
    positions: Sequence[Vector],
    dimension: int,
    pairs: Sequence[tuple[int, int]],
    shell: int,
) -> tuple[list[Bond], np.ndarray]:
    """Each bond of these pairs, once, with their shell-th nonzero length; and all lengths to the next."""
    vectors = np.array(lattice)
    sites = np.array(positions)
    periodic = vectors[:dimension]
    tolerance = SAME_LENGTH * np.linalg.norm(periodic, axis=1).min()
    plane_spacing = 1 / np.linalg.norm(np.linalg.pinv(periodic), axis=0).max()
    offsets = np.array([sites[a] - sites[b] for a, b in pairs])
    nearest = -np.rint(offsets).astype(int) * (np.arange(3) < dimension)
    reach = 1
    while len(pairs) * (2 * reach + 1) ** dimension <= _MOST_CANDIDATES:
        spans = [range(-reach, reach + 1) if axis < dimension else [0] for axis in range(3)]
        steps = np.array(list(product(*spans)))
        cells = nearest[:, None] + steps
        lengths = np.linalg.norm((cells + offsets[:, None]) @ vectors, axis=-1)
        ordered = np.sort(np.append(lengths, 0.0))
        starts = ordered[1:][np.diff(ordered) > tolerance]  # the least length of each shell
        # Every bond shorter than `reach` plane spacings is among the candidates.
        if len(starts) > shell and starts[shell] <= reach * plane_spacing:
            found = np.argwhere((lengths >= starts[shell - 1]) & (lengths < starts[shell]))
            bonds = [(pairs[p][0], pairs[p][1], tuple(cells[p, n].tolist())) for p, n in found]
            return sorted({max(bond, reverse(bond)) for bond in bonds}), starts[: shell + 1]
        reach += 1 + reach // 2
    raise InputError(f"shell {shell} is too far to search on this lattice; list its cells instead")
