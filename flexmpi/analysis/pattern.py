"""A particle-hole state as a pattern on the lattice: what it adds to the sites and to the bonds.

With O(1, 2) = exp(iq·R1) φ(R1 - R2), the order is the Hermitian operator O + O†, with the phase of O that
makes it largest. On a bond, the part in phase with the hopping changes its strength, and the rest drives
a current. Where nothing hops, the hopping counts as negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.normal_state import NormalState
from flexmpi.geometry.images import shortest_images

_VISIBLE = 0.1  # of the largest component
_MOST_COMPONENTS = 200


@dataclass(frozen=True)
class Pattern:
    """Links from orbital b at `start` to a at `end`, Cartesian in units of a. Each is there both ways."""

    orbitals: np.ndarray  # [link, (a, b)]
    start: np.ndarray
    end: np.ndarray
    values: np.ndarray  # the real part is the change of a level or a bond, the imaginary one a current


def pattern_of(result: NormalState, state: Eigenstate, cells: np.ndarray) -> Pattern:
    """Of the links that end in the `cells`, at ω = πT: its part even in frequency, or else the odd one.

    Of its charge and the components of its spin, the largest is taken.
    """
    geometry, q = result.geometry, result.momenta(state.channel["q"])
    both = np.fft.ifftn(max(state.pauli_parts([0, -1]), key=np.linalg.norm), axes=range(len(result.mesh)))
    phi = max((both[..., 0] + sign * both[..., 1] for sign in (1, -1)), key=np.linalg.norm)
    components: list[Any] = []
    for m, n in product(range(phi.shape[-1]), repeat=2):
        if max(np.abs(phi[..., m, n]).max(), np.abs(phi[..., n, m]).max()) >= _VISIBLE * np.abs(phi).max():
            offset = geometry.positions[m] - geometry.positions[n]
            r = shortest_images(geometry.stretched, result.mesh, offset)[1]
            ahead, behind = (tuple((sign * r[:, : len(result.mesh)] % result.mesh).T) for sign in (1, -1))
            pairs = zip(r.tolist(), phi[..., m, n][ahead], phi[..., n, m][behind], strict=True)
            components += [(max(abs(x), abs(y)), m, n, tuple(cell), x, y) for cell, x, y in pairs]
    components.sort(key=lambda component: -component[0])
    least = max(_VISIBLE * components[0][0], 1.001 * (components[_MOST_COMPONENTS:] or [(0,)])[0][0])
    _, a, b, r, there, back = map(np.array, zip(*(c for c in components if c[0] >= least), strict=True))

    hoppings = [
        result.model.hoppings.get((i, j, tuple(cell)), -1) for i, j, cell in zip(a, b, r, strict=True)
    ]
    gauge = np.where((a == b) & ~r.any(axis=1), 1, np.conj(hoppings) / np.abs(hoppings))
    forward = np.exp(2j * np.pi * cells @ q)[:, None] * there
    reverse = np.exp(2j * np.pi * (cells[:, None] - r) @ q) * back
    phase = np.exp(-0.5j * np.angle(np.sum(forward * reverse))) if np.allclose(2 * q, np.rint(2 * q)) else 1
    values = (phase * forward + np.conj(phase * reverse)) * gauge
    end, start = (cells[:, None] + x for x in (geometry.positions[a], geometry.positions[b] - r))
    return Pattern(
        np.tile(np.c_[a, b], (len(cells), 1)),
        start.reshape(-1, 3) @ geometry.lattice,
        end.reshape(-1, 3) @ geometry.lattice,
        values.ravel() / np.abs(values).max(),
    )
