"""Which sites of a cell the Hamiltonian does not tell apart."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from flexmpi.model.hamiltonian import Model

_DIGITS = 6  # that are compared, in units of the largest hopping


def equivalent_sites(model: Model) -> np.ndarray:
    """For each orbital, the first orbital of the first site that is like its own.

    Two sites are alike if they have the same orbitals, level and interaction, and bonds of the same strengths
    to sites that are alike in turn. That holds for all sites that a symmetry relates, and does not depend on
    whether the shape of the cell keeps that symmetry.
    """
    site = model.site_numbers.tolist()
    scale = model.largest_hopping or 1.0
    levels: dict[int, float] = defaultdict(float)
    squares: dict[tuple[int, int, tuple[int, ...]], float] = defaultdict(float)
    repulsions: dict[int, float] = defaultdict(float)
    for (a, b, cell), value in model.hoppings.items():
        if a == b and not any(cell):
            levels[site[a]] += value.real
    for (a, b, cell), value in model.strengths.items():
        squares[site[a], site[b], cell] += abs(value) ** 2
    for ((a, _), *_), value in model.interaction.items():
        repulsions[site[a]] += value

    bonds = defaultdict(list)
    for (own, other, _), square in squares.items():
        if strength := round(square**0.5 / scale, _DIGITS):
            bonds[own].append((strength, other))
    kinds = _first_alike(
        [
            (site.count(n), round(levels[n] / scale, _DIGITS), round(repulsions[n] / scale, _DIGITS))
            for n in site
        ]
    )
    while True:
        surroundings = [tuple(sorted((strength, kinds[other]) for strength, other in bonds[n])) for n in site]
        finer = _first_alike(list(zip(kinds, surroundings, strict=True)))
        if finer == kinds:
            return np.array(kinds)
        kinds = finer


def _first_alike(marks: Sequence[Hashable]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(mark, n) for n, mark in enumerate(marks)]
