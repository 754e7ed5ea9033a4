"""Small models with no symmetry to hide a wrong sign or index behind."""

from collections import defaultdict
from dataclasses import replace
from itertools import permutations

from flexmpi.model.hamiltonian import ORIGIN, Model

X, Y = (1, 0, 0), (0, 1, 0)


def opposite(cell):
    return tuple(-x for x in cell)


def build(orbitals, dimension, filling, hoppings, repulsions, hund=0.0, pair_hopping=0.0):
    """Terms are {(a, b, R_a − R_b): value}, each bond once. Hund's terms join all orbitals of a cell."""
    h, v = {}, defaultdict(float)
    for (a, b, cell), value in hoppings.items():
        h[a, b, cell], h[b, a, opposite(cell)] = value, value.conjugate()
    for (a, b, cell), value in repulsions.items():
        for i, j in {((a, ORIGIN), (b, opposite(cell))), ((b, ORIGIN), (a, cell))}:
            v[i, j, i, j] += value
    for i, j in permutations([(a, ORIGIN) for a in range(len(orbitals))], 2):
        v[i, j, j, i] += hund
        v[i, i, j, j] += pair_hopping
    return Model(tuple(orbitals), dimension, filling, h, {sites: x for sites, x in v.items() if x})


ONE_BAND = build(
    "s",
    2,
    0.8,
    hoppings={(0, 0, X): -1 + 0.3j, (0, 0, Y): -0.6},
    repulsions={(0, 0, ORIGIN): 2.0, (0, 0, X): 0.5},
)
TWO_BANDS = {
    (1, 1, ORIGIN): 0.4,
    (0, 0, X): -1 + 0.2j,
    (1, 1, X): -0.7,
    (0, 1, ORIGIN): -0.3,
    (0, 1, X): 0.25 - 0.35j,
}
NON_LOCAL = build(
    "ab",
    1,
    1.7,
    TWO_BANDS,
    repulsions={(0, 0, ORIGIN): 2.0, (1, 1, ORIGIN): 1.5, (0, 1, ORIGIN): 0.7, (0, 1, X): 0.4},
)
# The pair hopping differs from J so that one cannot stand in for the other.
KANAMORI = build(
    "ab",
    1,
    2.2,
    TWO_BANDS,
    repulsions={(0, 0, ORIGIN): 1.6, (1, 1, ORIGIN): 1.6, (0, 1, ORIGIN): 0.8},
    hund=0.4,
    pair_hopping=0.25,
)


def with_spin(model, *parts):
    """Three more tables of hoppings, each bond once."""
    return replace(
        model, spin_hoppings=tuple(build(model.orbitals, 1, 0, part, {}).hoppings for part in parts)
    )


SPIN_ONE_BAND = with_spin(
    ONE_BAND, {(0, 0, Y): 0.1 - 0.3j, (0, 0, ORIGIN): 0.2}, {(0, 0, X): 0.25j}, {(0, 0, X): -0.15}
)
_TWISTS = (
    {(0, 1, ORIGIN): 0.2j, (0, 0, X): 0.1j},
    {(0, 1, X): 0.15 + 0.1j},
    {(0, 1, ORIGIN): -0.25j, (1, 1, ORIGIN): 0.1},
)
SPIN_NON_LOCAL, SPIN_KANAMORI = with_spin(NON_LOCAL, *_TWISTS), with_spin(KANAMORI, *_TWISTS)
SZ_KANAMORI = with_spin(KANAMORI, {}, {}, _TWISTS[2])
