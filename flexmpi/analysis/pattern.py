"""A particle-hole state as a pattern on the lattice: what it adds to the sites and to the bonds.

With O(1, 2) = exp(iq·R1) φ(R1 - R2), the order is the Hermitian operator O + O†, with the phase of O that
makes it largest. On a bond, the part in phase with the hopping changes its strength, and the rest drives
a current. Where nothing hops, the hopping counts as negative.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from flexmpi.analysis.eigenstates import Eigenstate
from flexmpi.analysis.normal_state import NormalState
from flexmpi.geometry.images import shortest_images
from flexmpi.model.hamiltonian import Cell

_VISIBLE = 0.1  # of the largest component
_MOST_COMPONENTS = 200
_CLEARLY_LARGER = 1.001  # so that of equal components all are kept, or none


@dataclass(frozen=True)
class Pattern:
    """Links from orbital b at `start` to a at `end`, Cartesian in units of a. Each is there both ways."""

    orbitals: np.ndarray  # [link, (a, b)]
    start: np.ndarray
    end: np.ndarray
    values: np.ndarray  # the real part is the change of a level or a bond, the imaginary one a current


class _Component(NamedTuple):
    """φ on one bond, both ways."""

    a: int
    b: int
    cell: Cell  # r
    there: complex  # φ_ab(r)
    back: complex  # φ_ba(-r)

    @property
    def size(self) -> float:
        return max(abs(self.there), abs(self.back))


def pattern_of(result: NormalState, state: Eigenstate, cells: np.ndarray) -> Pattern:
    """Of the links that end in the `cells`."""
    geometry = result.geometry
    q = result.momenta(state.channel["q"])
    components = _largest(_components(result, _leading_part(result, state)))
    a, b, r, there, back = map(np.array, zip(*components, strict=True))

    hoppings = [result.model.hoppings.get((x.a, x.b, x.cell), -1) for x in components]
    is_level = (a == b) & ~r.any(axis=1)
    gauge = np.where(is_level, 1, np.conj(hoppings) / np.abs(hoppings))
    forward = np.exp(2j * np.pi * cells @ q)[:, None] * there
    reverse = np.exp(2j * np.pi * (cells[:, None] - r) @ q) * back
    phase = 1
    if np.allclose(2 * q, np.rint(2 * q)):  # O and O† have the same momentum, and so could cancel
        phase = np.exp(-0.5j * np.angle(np.sum(forward * reverse)))
    values = (phase * forward + np.conj(phase * reverse)) * gauge

    start = cells[:, None] + (geometry.positions[b] - r)
    end = cells[:, None] + geometry.positions[a]
    return Pattern(
        orbitals=np.tile(np.c_[a, b], (len(cells), 1)),
        start=start.reshape(-1, 3) @ geometry.lattice,
        end=end.reshape(-1, 3) @ geometry.lattice,
        values=values.ravel() / np.abs(values).max(),
    )


def _leading_part(result: NormalState, state: Eigenstate) -> np.ndarray:
    """φ[ΔR, a, b] at ω = πT: the largest of its charge and spins, and of its even and odd parts in ω."""
    in_momentum_space = max(state.pauli_parts([0, -1]), key=np.linalg.norm)
    positive, negative = np.moveaxis(np.fft.ifftn(in_momentum_space, axes=range(len(result.mesh))), -1, 0)
    return max(positive + negative, positive - negative, key=np.linalg.norm)


def _components(result: NormalState, phi: np.ndarray) -> list[_Component]:
    """On the shortest bonds of each pair of orbitals that can be seen."""
    geometry = result.geometry
    components = []
    for a, b in product(range(phi.shape[-1]), repeat=2):
        if max(np.abs(phi[..., a, b]).max(), np.abs(phi[..., b, a]).max()) < _VISIBLE * np.abs(phi).max():
            continue
        _, cells = shortest_images(
            geometry.stretched, result.mesh, geometry.positions[a] - geometry.positions[b]
        )
        r = cells[:, : len(result.mesh)]
        there = phi[..., a, b][tuple((r % result.mesh).T)]
        back = phi[..., b, a][tuple((-r % result.mesh).T)]
        bonds = zip(cells.tolist(), there, back, strict=True)
        components += [_Component(a, b, tuple(cell), x, y) for cell, x, y in bonds]
    return components


def _largest(components: list[_Component]) -> list[_Component]:
    by_size = sorted(components, key=lambda component: -component.size)
    least = _VISIBLE * by_size[0].size
    if len(by_size) > _MOST_COMPONENTS:
        least = max(least, _CLEARLY_LARGER * by_size[_MOST_COMPONENTS].size)
    return [component for component in by_size if component.size >= least]
