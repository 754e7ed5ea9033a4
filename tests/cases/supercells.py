"""[model] tables in their smallest cell, and the same in any supercell."""

from itertools import product

import numpy as np

import flexmpi
from flexmpi.parallel.team import Team
from tests.spin_models import HUND, L_DOT_S, LAYER, RASHBA, SQUARE, T2G, TRIANGLE, honeycomb, hop, listed

UNIT_SQUARE = [[1, 0], [0, 1]]
HEXAGONAL = [[1, 0], [0.5, 3**0.5 / 2]]


def placed(table, lattice, positions=None):
    origin = [[0] * len(lattice)] * len(table["orbitals"])
    return table | {"lattice": lattice, "positions": positions or origin}


def one_band(hoppings, lattice, **more):
    return placed(listed("s", hoppings, **more), lattice)


def bilayer(u=6):
    hoppings = [hop(a, a, cell, -1) for a in "tb" for cell in UNIT_SQUARE] + [hop("t", "b", (0, 0), -1.8)]
    return placed(listed("tb", hoppings, u=u, filling=1.9), UNIT_SQUARE, [[0, 0, 0.4], [0, 0, -0.4]])


def pnictide():
    hoppings = [hop("xz", "xz", (1, 0), 1), hop("yz", "yz", (0, 1), 1)]
    hoppings += [hop("xz", "xz", (0, 1), -1.25), hop("yz", "yz", (1, 0), -1.25)]
    hoppings += [hop(a, a, (1, y), 0.8) for a in ("xz", "yz") for y in (1, -1)]
    hoppings += [hop("xz", "yz", (x, y), -0.8 * x * y) for x in (1, -1) for y in (1, -1)]
    kanamori = [{"orbitals": ["xz", "yz"], "U": 6, "J": 1}]
    table = listed(["xz", "yz"], hoppings, filling=2.1, kanamori=kanamori, characters=["dxz", "dyz"])
    return placed(table, UNIT_SQUARE)


def copper_oxide():
    hoppings = [hop("d", "x", (0, 0), -1), hop("d", "x", (1, 0), 1), hop("x", "x", (0, 0), 2)]
    hoppings += [hop("d", "y", (0, 0), 1), hop("d", "y", (0, 1), -1), hop("y", "y", (0, 0), 2)]
    table = listed("dxy", hoppings, filling=1.1, characters=["dx2-y2", "px", "py"])
    return placed(table, UNIT_SQUARE, [[0, 0], [0.5, 0], [0, 0.5]])


_TRIANGULAR = [hop("s", "s", cell, -1) for cell in TRIANGLE]
_SPIN_SPLIT = [hop("s", "s", (1, 0), 0.05, "z"), hop("s", "s", (0, 1), -0.05, "z")]
_CUBE = np.eye(3, dtype=int).tolist()

SMALL_CELLS = {
    "chain": one_band([hop("s", "s", (1,), -1), hop("s", "s", (2,), 0.2)], [[1]]),
    "square": one_band(SQUARE, UNIT_SQUARE),
    "attractive": one_band(SQUARE, UNIT_SQUARE, u=-1.5),
    "orthorhombic": one_band([SQUARE[0], hop("s", "s", (0, 1), -0.95)], [[1, 0], [0, 1.02]]),
    "triangular": one_band(_TRIANGULAR, HEXAGONAL),
    "honeycomb": placed(listed("AB", honeycomb()), HEXAGONAL, [[0, 0], [1 / 3, 1 / 3]]),
    "bilayer": bilayer(),
    "pnictide": pnictide(),
    "copper oxide": copper_oxide(),
    "tetragonal": one_band(
        [hop("s", "s", cell, t) for cell, t in zip(_CUBE, (-1, -1, -0.3), strict=True)],
        np.diag([1, 1, 1.5]).tolist(),
    ),
    "cubic": one_band([hop("s", "s", cell, -1) for cell in _CUBE], _CUBE),
    "field": one_band(SQUARE, UNIT_SQUARE, zeeman=[0, 0, 0.05]),
    "altermagnet": one_band(SQUARE + _SPIN_SPLIT, UNIT_SQUARE),
    "Rashba": one_band(SQUARE + RASHBA, UNIT_SQUARE),
    "Ising": one_band(_TRIANGULAR + [hop("s", "s", cell, [0, 0.1], "z") for cell in TRIANGLE], HEXAGONAL),
    "t2g": placed(listed(T2G, LAYER, **HUND, **L_DOT_S), UNIT_SQUARE),
}


def supercell(table, vectors, stripe=0.0, phases=None):
    """The rows of `vectors` are the new lattice vectors, in the old ones. Orbital a of copy n is "a.n".

    `stripe` raises the levels of the first copy, and `phases` gives a factor for each new orbital.
    """
    vectors = np.array(vectors)
    inverse = np.linalg.inv(vectors)
    dimension = len(vectors)
    reach = range(np.abs(vectors).sum())
    homes = {}
    for cell in product(reach, repeat=dimension):
        homes.setdefault(tuple(cell - np.floor(cell @ inverse + 1e-9).astype(int) @ vectors), len(homes))
    orbitals = [f"{a}.{n}" for n in homes.values() for a in table["orbitals"]]
    phase = dict(zip(orbitals, np.ones(len(orbitals)) if phases is None else phases, strict=False))

    hoppings = [hop(f"{a}.0", f"{a}.0", [0] * dimension, stripe) for a in table["orbitals"] if stripe]
    for entry, (home, n) in product(table["hoppings"], homes.items()):
        end = np.add(home, entry["cell"])
        cell = np.floor(end @ inverse + 1e-9).astype(int)
        a = f"{entry['orbitals'][0]}.{homes[tuple(end - cell @ vectors)]}"
        b = f"{entry['orbitals'][1]}.{n}"
        value = complex(*np.ravel(entry["value"])) * phase[a] * np.conj(phase[b])
        hoppings.append(hop(a, b, cell.tolist(), [value.real, value.imag], entry.get("spin")))

    large = table | {
        "orbitals": orbitals,
        "hoppings": _added(hoppings),
        "filling": table["filling"] * len(homes),
    }
    for key in {"interactions", "kanamori", "spin_orbit"} & table.keys():
        large[key] = [
            entry | {"orbitals": [f"{a}.{n}" for a in entry["orbitals"]]}
            for n in homes.values()
            for entry in table[key]
        ]
    if "characters" in table:
        large["characters"] = table["characters"] * len(homes)
    if "lattice" in table:
        large["lattice"] = (vectors @ table["lattice"]).tolist()
    if "positions" in table:
        large["positions"] = [
            [*(np.add(home, position[:dimension]) @ inverse).tolist(), *position[dimension:]]
            for home in homes
            for position in table["positions"]
        ]
    return large


def random_supercell(table, length, rng):
    """With any shape and gauge, and perhaps less geometry. Both cells fit a cluster of this `length`.

    Gives the small table and the large one, the divisors of the mesh, and the large cell's vectors.
    """
    dimension = len(table["lattice"])
    most_copies = max(2, 4 // len(table["orbitals"]))
    divisors = [n for n in range(1, 5) if length % n == 0]
    shapes = [x for x in product(divisors, repeat=dimension) if 1 < np.prod(x) <= most_copies]
    multiples = rng.choice(shapes)
    vectors = np.eye(dimension, dtype=int)
    for _ in range(rng.integers(3) if dimension > 1 else 0):
        row, other = rng.choice(dimension, 2, replace=False)
        vectors[row] += rng.choice([1, -1]) * vectors[other]
    vectors = multiples[:, None] * vectors

    if len(table["orbitals"]) < 3 and rng.random() < 0.4:
        table = without(table, "positions")
    turns = [0, rng.integers(2, size=multiples.prod()) / 2, rng.random(multiples.prod())][rng.integers(3)]
    phases = np.exp(2j * np.pi * turns * np.ones(multiples.prod())).round(15).repeat(len(table["orbitals"]))
    return table, supercell(table, vectors, phases=phases), multiples, vectors


def _added(hoppings):
    """One entry for each term."""
    terms = {}
    for entry in hoppings:
        term = terms.setdefault((*entry["orbitals"], *entry["cell"], entry.get("spin")), entry | {"value": 0})
        term["value"] += complex(*np.ravel(entry["value"]))
    return [term | {"value": [term["value"].real, term["value"].imag]} for term in terms.values()]


def without(table, *keys):
    return {key: value for key, value in table.items() if key not in keys}


def solved(table, mesh, *channels, temperature=0.25, **more):
    grid = {"mesh": [int(n) for n in mesh], "temperature": temperature, "accuracy": 1e-7}
    return flexmpi.run({"model": table, "grid": grid, "channels": list(channels)} | more, comm=Team())
