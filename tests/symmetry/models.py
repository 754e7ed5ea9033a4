"""Small models whose symmetry is known from their geometry."""

from dataclasses import replace
from itertools import product

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Model

HEXAGONAL = ((1.0, 0.0, 0.0), (-0.5, 0.75**0.5, 0.0), (0.0, 0.0, 1.3))


def padded(cell):
    return (*map(int, cell), 0, 0, 0)[:3]


def build(size, dimension, hops, repulsions=None, hund=0.0, **details):
    """Hops and repulsions are (a, b, cell, value); the conjugates are added."""
    hoppings, interaction = {}, {}
    for a, b, cell, value in hops:
        hoppings[a, b, padded(cell)] = value
        hoppings[b, a, padded(-np.array(cell))] = np.conj(value)
    for a, b, cell, value in repulsions or [(a, a, ORIGIN, 4.0) for a in range(size)]:
        for i, j in (((a, ORIGIN), (b, padded(-np.array(cell)))), ((b, ORIGIN), (a, padded(cell)))):
            interaction[i, j, i, j] = value
    for i, j in product([(a, ORIGIN) for a in range(size if hund else 0)], repeat=2):
        if i != j:
            interaction.update({(i, j, i, j): 4.0 - 2 * hund, (i, j, j, i): hund, (i, i, j, j): hund})
    return Model(tuple(f"o{a}" for a in range(size)), dimension, 1.0, hoppings, interaction, **details)


def one_band(hops, **details):
    return build(1, len(next(iter(hops))), [(0, 0, cell, t) for cell, t in hops.items()], **details)


def cuo2():
    x, y = (1, 0), (0, 1)
    bonds = [(0, 1, (0, 0), -1), (0, 1, x, 1), (0, 2, (0, 0), 1), (0, 2, y, -1)]
    oxygen = [(1, 2, (0, 0), 0.5), (1, 2, (-1, 0), -0.5), (1, 2, y, -0.5), (1, 2, (-1, 1), 0.5)]
    levels = [(1, 1, ORIGIN, 2.7), (2, 2, ORIGIN, 2.7)]
    local = [(0, 0, ORIGIN, 8.0), (1, 1, ORIGIN, 3.0), (2, 2, ORIGIN, 3.0)]
    return build(3, 2, bonds + oxygen + levels, local + [(a, b, r, 1.0) for a, b, r, _ in bonds])


def ruthenate(size, hybrid=0.2, **details):
    """xz and yz, and xy if there are three."""
    hops = [(0, 0, (1, 0), -1), (0, 0, (0, 1), -0.3), (1, 1, (1, 0), -0.3), (1, 1, (0, 1), -1)]
    hops += [(0, 1, (x, y), hybrid * x * y) for x, y in product((1, -1), repeat=2) if hybrid]
    hops += [(2, 2, cell, -0.8) for cell in ((1, 0), (0, 1)) if size == 3]
    return build(size, 2, hops, hund=0.4, **details)


def triangular_p(**details):
    """p_x and p_y with σ and π hoppings."""
    hops = []
    for cell in ((1, 0, 0), (0, 1, 0), (1, 1, 0)):
        bond = np.array(cell) @ HEXAGONAL
        hops += [(a, b, cell, 1.3 * bond[a] * bond[b] - 0.3 * (a == b)) for a, b in product((0, 1), repeat=2)]
    return build(2, 2, hops, hund=0.4, **details)


def layers(dimension, extra=()):
    hops = [(a, a, cell, -1.0) for a in (0, 1) for cell in np.eye(3, dtype=int)[: min(dimension, 2)]]
    return build(2, dimension, [*hops, (0, 1, ORIGIN, -0.6), *extra])


def honeycomb(extra=(), **details):
    return build(2, 2, [*((0, 1, cell, -1.0) for cell in ((0, 0), (1, 0), (0, -1))), *extra], **details)


def shastry_sutherland():
    """Orthogonal dimers: the non-symmorphic group p4g."""
    square = [(0, 1, (0, 0)), (0, 1, (1, 0)), (2, 3, (0, 0)), (2, 3, (1, 0))]
    square += [(0, 2, (0, 0)), (0, 2, (0, 1)), (1, 3, (0, 0)), (1, 3, (0, 1))]
    return build(4, 2, [*((*bond, -1.0) for bond in square), (0, 3, (0, 0), -0.4), (1, 2, (-1, 1), -0.4)])


def same_hopping(*cells):
    return one_band(dict.fromkeys(cells, -1.0))


AXES = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
TRIANGLE = ((1, 0), (0, 1), (-1, -1))
CUO2_GEOMETRY = {
    "lattice": AXES,
    "positions": ((0, 0, 0), (0.5, 0, 0), (0, 0.5, 0)),
    "characters": ("dx2-y2", "px", "py"),
}

# Each with its point group and the number of operations that act distinctly.
MODELS = {
    "chain": (same_hopping((1,)), "D2h", 2),
    "ladder": (layers(1), "D2h", 4),
    "square": (same_hopping((1, 0), (0, 1)), "D4h", 8),
    "square in a skew cell": (same_hopping((1, 0), (3, 1)), "D4h", 8),
    "atoms": (build(1, 2, []), "D2h", 4),
    "diagonal chains": (same_hopping((1, 1)), "D2h", 4),
    "rectangle": (one_band({(1, 0): -1, (0, 1): -0.9}), "D2h", 4),
    "oblique": (one_band({(1, 0): -1, (0, 1): -0.9, (1, 1): 0.2}), "C2h", 2),
    "triangle": (same_hopping(*TRIANGLE), "D6h", 12),
    "triangle with flux": (one_band(dict.fromkeys(TRIANGLE, -1 + 0.3j)), "D3h", 6),
    "honeycomb": (honeycomb(), "D6h", 12),
    "graphene": (
        honeycomb(lattice=HEXAGONAL, positions=((0, 0, 0), (0.333, -0.333, 0)), characters=("pz", "pz")),
        "D6h",
        12,
    ),
    "haldane": (honeycomb([(a, a, r, 0.2j * (-1) ** a) for a in (0, 1) for r in TRIANGLE]), "C6h", 6),
    "cuo2": (cuo2(), "D4h", 8),
    "cuo2 with geometry": (replace(cuo2(), **CUO2_GEOMETRY), "D4h", 8),
    "bilayer": (layers(2), "D4h", 16),
    "stacked bilayer": (layers(3, [(0, 1, (0, 0, 1), -0.1)]), "D4h", 16),
    "xz yz": (ruthenate(2), "D4h", 8),
    "t2g": (ruthenate(3), "D4h", 16),
    "decoupled t2g": (ruthenate(3, 0), "D4h", 16),
    "t2g with characters": (ruthenate(3, 0, characters=("dxz", "dyz", "dxy")), "D4h", 16),
    "triangular p": (triangular_p(lattice=HEXAGONAL, characters=("px", "py")), "D6h", 12),
    "triangular p without lattice": (triangular_p(characters=("px", "py")), "D6h", 12),
    "triangular p without characters": (triangular_p(), "D6h", 12),
    "orthogonal dimers": (shastry_sutherland(), "D4h", 8),
    "tetragonal": (one_band(dict(zip(AXES, (-1, -1, -0.5), strict=True))), "D4h", 16),
    "hexagonal": (one_band({**dict.fromkeys(map(padded, TRIANGLE), -1), (0, 0, 1): -0.2}), "D6h", 24),
    "cubic": (same_hopping(*AXES), "Oh", 48),
    "bcc": (same_hopping(*AXES, (1, 1, 1)), "Oh", 48),
    "fcc": (same_hopping(*AXES, (1, -1, 0), (0, 1, -1), (1, 0, -1)), "Oh", 48),
    "diamond": (build(2, 3, [(0, 1, cell, -1.0) for cell in (ORIGIN, *AXES)]), "Oh", 48),
}
