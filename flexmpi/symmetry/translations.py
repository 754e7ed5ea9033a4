"""Translations by a fraction of the cell, which show that a model is written in a supercell.

They need not be exact: a stripe potential or a dimerization leaves the lattice beneath it plain to see.
They serve names and figures, and never the solver.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.placing import Springs
from flexmpi.symmetry.bond_field import BondField

_SAME_PLACE = 1e-3  # in lattice vectors
_DISPLACED = 0.15  # of the least fraction of the cell that a translation can be: how far off a place may lie
_LEAST_OVERLAP = 0.75  # of the hoppings with their image. A honeycomb has 2/3 of a square lattice's bonds.
# Up to these changes, in units of the largest hopping, the bands are still those of the smaller cell.
_CLOSE_HOPPINGS = 0.3
_CLOSE_LEVELS = 1.0
_FIT_STEPS = 40
_FIT_FLOOR = 1e-6  # of the worst misfit: two fits that differ by less are as good as each other


@dataclass(frozen=True)
class Translation:
    """c†_a(R) → Σ_b mixing[b, a] c†_b(R + shifts[a]), which moves every orbital by `vector`."""

    vector: np.ndarray  # [3], in lattice vectors
    order: int  # so many of them are a lattice vector, and then the mixing is 1
    place: np.ndarray  # for each orbital, the first one at its place
    image: np.ndarray  # for each orbital, one at the place that it goes to
    shifts: np.ndarray
    mixing: np.ndarray
    overlap: float  # of the hoppings with their image
    is_close: bool  # it keeps the heights, and changes the Hamiltonian little


def orbital_positions(model: Model) -> np.ndarray:
    """In lattice vectors: the job's, or else where springs along the bonds would hold the sites."""
    if model.positions:
        return np.array(model.positions, float)
    # The springs depend only weakly on the hoppings, so that a dimerization hardly moves a site.
    soft = {bond: abs(value) ** 0.25 for bond, value in model.strengths.items()}
    return Springs(soft, model.site_numbers).pull(np.zeros((len(model.orbitals), 3)))


def places_of(positions: np.ndarray, dimension: int) -> np.ndarray:
    """For each orbital, the first one that lies at its place or straight above it, in any cell."""
    offsets = (positions[:, None] - positions)[..., :dimension]
    return (np.abs(offsets - np.rint(offsets)).max(axis=-1) < _SAME_PLACE).argmax(axis=1)


def fractional_moves(positions: np.ndarray, dimension: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each fraction of the cell that takes all places to places like them, with the image of each orbital."""
    place = places_of(positions, dimension)
    leaders, counts = np.unique(place, return_counts=True)
    spots = positions[leaders] * (np.arange(3) < dimension)
    by_height = [
        sorted(np.flatnonzero(place == n), key=lambda a: positions[a, ::-1].round(3).tolist())
        for n in leaders
    ]
    for spot in spots[1:]:
        vector = np.rint(len(spots) * (spot - spots[0])) % len(spots) / len(spots)
        offsets = spots[:, None] + vector - spots  # [from, to, 3]
        distances = np.abs(offsets - np.rint(offsets)).max(axis=-1)
        target = distances.argmin(axis=1)
        fits = distances.min(axis=1).max() < _DISPLACED / len(spots) and (counts[target] == counts).all()
        if vector.any() and fits and len(set(target)) == len(target):
            image = np.empty(len(positions), int)
            image[np.concatenate(by_height)] = np.concatenate([by_height[n] for n in target])
            yield vector, image


def best_translation(parts: Sequence[BondField], positions: np.ndarray, dimension: int) -> Translation | None:
    """Of the hoppings with 1, σx, σy and σz. The orbitals of one place must lie in one cell."""
    place = places_of(positions, dimension)
    levels = [_levels(part, place) for part in parts]
    hoppings = [_without(level, part) for level, part in zip(levels, parts, strict=True)]
    largest = max(np.abs(part.values).max() for part in hoppings)
    if not largest:
        return None
    found = []
    for vector, image in fractional_moves(positions, dimension):
        shifts = np.rint(positions + vector - positions[image]).astype(int) * (np.arange(3) < dimension)
        order = next(n for n in range(2, len(place) + 1) if np.allclose(n * vector, np.rint(n * vector)))
        moved = [part.moved(np.eye(3, dtype=int), shifts) for part in hoppings]
        mixing = _of_order(order, _fitted_mixing(hoppings, moved, image, place))
        pairs = [(part, other.mixed(mixing)) for part, other in zip(hoppings, moved, strict=True)]
        overlap = sum(part.overlap(other).real for part, other in pairs) / sum(x.weight for x in hoppings)

        to, source = np.nonzero(np.abs(mixing) > 0.1)
        is_close = (
            max(_largest_difference(*pair) for pair in pairs) <= _CLOSE_HOPPINGS * largest
            and max(np.abs(level[image] - level).max() for level in levels) <= _CLOSE_LEVELS * largest
            and np.allclose(positions[to, dimension:], positions[source, dimension:], atol=10 * _SAME_PLACE)
        )
        if overlap > _LEAST_OVERLAP:
            found.append(Translation(vector, order, place, image, shifts, mixing, overlap, bool(is_close)))
    return max(found, key=lambda x: (x.is_close, round(x.overlap, 6), x.order), default=None)


def _levels(part: BondField, place: np.ndarray) -> np.ndarray:
    """For each orbital, the mean level of its place."""
    own = part.at(np.zeros((1, 3), int))[0].diagonal().real
    together = place[:, None] == place
    return together @ own / together.sum(axis=1)


def _without(levels: np.ndarray, part: BondField) -> BondField:
    values = part.values.copy()
    values[~part.cells.any(axis=1)] -= np.diag(levels)
    return replace(part, values=values)


def _largest_difference(first: BondField, second: BondField) -> float:
    cells = np.concatenate([first.cells, second.cells])
    return float(np.abs(first.at(cells) - second.at(cells)).max())


def _fitted_mixing(
    hoppings: Sequence[BondField], moved: Sequence[BondField], image: np.ndarray, place: np.ndarray
) -> np.ndarray:
    """The unitary U from each place to its image with the least Σ_r |U h'(r) - h(r) U|², for the moved h'.

    So the sites may have their orbitals in any order, with any phases and along any axes.
    """
    to, source = np.nonzero(place[:, None] == place[image])
    among_to = np.ix_(to, to)
    among_sources = np.ix_(source, source)
    # The misfit is a Hermitian form in the entries U[to, source].
    form = np.zeros((len(to), len(to)), complex)
    for part, other in zip(hoppings, moved, strict=True):
        square = np.einsum("rca,rcb->ab", part.values.conj(), part.values)
        moved_square = np.einsum("rac,rbc->ab", other.values.conj(), other.values)
        form += square[among_to] * (source[:, None] == source)
        form += moved_square[among_sources] * (to[:, None] == to)
        for h_ab, moved_ab in zip(part.at(other.cells), other.values, strict=True):
            form -= 2 * h_ab[among_to] * moved_ab[among_sources].conj()
    misfits, fits = np.linalg.eigh(form)
    favouring = fits / (misfits + _FIT_FLOOR * misfits[-1]) @ fits.conj().T

    # Inverse iteration, kept unitary. It starts near the plain permutation, which so wins any tie,
    # but unevenly, so that the start is orthogonal to no fit.
    uneven = 1 + 0.5 * np.sin(np.arange(1.0, len(to) + 1) ** 2)
    mixing = np.zeros((len(place), len(place)), complex)
    mixing[to, source] = uneven * np.where(to == image[source], 1, 0.01)
    for _ in range(_FIT_STEPS):
        mixing[to, source] = favouring @ mixing[to, source]
        left, _, right = np.linalg.svd(mixing)
        mixing[to, source] = (left @ right)[to, source]
    return mixing


def _of_order(order: int, mixing: np.ndarray) -> np.ndarray:
    """U (Uⁿ)^(-1/n), whose n-th power is 1."""
    from scipy.linalg import schur

    diagonal, vectors = schur(np.linalg.matrix_power(mixing, order), output="complex")
    cut = 0.1  # keeps the cut of the root away from -1, where rounding would choose the side
    angles = np.angle(diagonal.diagonal() * np.exp(-1j * cut)) + cut
    return mixing @ (vectors * np.exp(-1j * angles / order) @ vectors.conj().T)
