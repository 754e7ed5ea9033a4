"""[model] tables with spin terms or complex phases, as people write them."""

import numpy as np

import flexmpi


def hop(a, b, cell, value, spin=None):
    return {"orbitals": [a, b], "cell": list(cell), "value": value} | ({"spin": spin} if spin else {})


def listed(orbitals, hoppings, u=2.5, **more):
    repulsions = [{"orbitals": [a, a], "value": u} for a in orbitals]
    table = {"orbitals": list(orbitals), "hoppings": hoppings, "filling": 0.8 * len(orbitals)}
    return table | ({} if "kanamori" in more else {"interactions": repulsions}) | more


def job(table, *channels, temperature=0.3, **more):
    dimension = len(table["hoppings"][0]["cell"]) if "hoppings" in table else 2
    grid = {"mesh": [3 if dimension == 3 else 6] * dimension, "temperature": temperature}
    return flexmpi.load_job({"model": table, "grid": grid, "channels": list(channels)} | more)


SQUARE = [hop("s", "s", (1, 0), -1), hop("s", "s", (0, 1), -1)]
RASHBA = [hop("s", "s", (1, 0), [0, 0.25], "y"), hop("s", "s", (0, 1), [0, -0.25], "x")]
DRESSELHAUS = [hop("s", "s", (1, 0), [0, 0.15], "x"), hop("s", "s", (0, 1), [0, -0.15], "y")]
TRIANGLE = [(1, 0), (-1, 1), (0, -1)]
HEXAGONAL = {"lattice": [[1, 0], [0.5, 3**0.5 / 2]], "positions": [[0, 0], [1 / 3, 1 / 3]]}
T2G = ["yz", "xz", "xy"]
HUND = {"kanamori": [{"orbitals": T2G, "U": 1.5, "J": 0.25}]}
L_DOT_S = {"characters": ["dyz", "dxz", "dxy"], "spin_orbit": [{"orbitals": T2G, "value": 0.4}]}
LAYER = [hop("yz", "yz", (0, 1), -1), hop("xz", "xz", (1, 0), -1)]
LAYER += [hop("xy", "xy", cell, -0.8) for cell in ((1, 0), (0, 1))]
LAYER += [hop("xz", "yz", (x, y), 0.05 * x * y) for x in (1, -1) for y in (1, -1)]
CUBE = [
    hop(a, a, np.eye(3, dtype=int)[i].tolist(), -1) for n, a in enumerate(T2G) for i in range(3) if i != n
]


def honeycomb(phase=0.0):
    return [hop("A", "B", cell, [-np.cos(phase), -np.sin(phase)]) for cell in ((0, 0), (1, 0), (0, 1))]


def circulating(spin=None):
    return [hop(a, a, cell, [0, 0.1 * sign], spin) for cell in TRIANGLE for a, sign in (("A", 1), ("B", -1))]


def written_l_dot_s(dimension):
    return [hop(T2G[n], T2G[(n + 1) % 3], [0] * dimension, [0, 0.2], "zxy"[n]) for n in range(3)]


def askew_doublet(phase):
    """The dxz and dyz of a rectangular magnet, mixed with a phase between them."""
    columns = np.array([[0.8, -0.6 * phase], [0.6 / phase, 0.8]])
    between_orbitals = np.array([[0, 0.15], [0.15, 0]])
    terms = [
        ((1, 0), np.diag([-1.0, -0.2]), None),
        ((0, 1), np.diag([-0.3, -0.8]), None),
        ((1, 1), between_orbitals, None),
        ((1, -1), -between_orbitals, None),
        ((1, 0), np.diag([0.3, 0.1]), "z"),
        ((0, 1), np.diag([-0.1, -0.3]), "z"),
    ]
    hoppings = [
        hop("ab"[a], "ab"[b], cell, [value.real, value.imag], spin)
        for cell, matrix, spin in terms
        for (a, b), value in np.ndenumerate(columns.conj().T @ matrix @ columns)
    ]
    return listed("ab", hoppings, kanamori=[{"orbitals": ["a", "b"], "U": 1}])


# Each with its point group.
MODELS = {
    "field": ({"preset": "hubbard", "filling": 0.8, "zeeman": [0, 0, 0.1]}, "D4h"),
    "slanted field": ({"preset": "hubbard", "filling": 0.8, "zeeman": [0.1, 0.05, 0.1]}, "D4h"),
    "Rashba": (listed("s", SQUARE + RASHBA), "C4v"),
    "Dresselhaus": (listed("s", SQUARE + DRESSELHAUS), "D2d"),
    "both": (listed("s", SQUARE + RASHBA + DRESSELHAUS), "C2v"),
    "Rashba in a field": (listed("s", SQUARE + RASHBA, zeeman=[0, 0, 0.1]), "C4"),
    "Rashba in other axes": (listed("s", [*SQUARE, RASHBA[0] | {"spin": "z"}, RASHBA[1]]), "C4v"),
    "nothing but Rashba": (listed("s", RASHBA, u=0.5), "C4v"),
    "altermagnet": (
        listed("s", [*SQUARE, hop("s", "s", (1, 0), 0.2, "z"), hop("s", "s", (0, 1), -0.2, "z")]),
        "D4h",
    ),
    "Ising": (listed("s", [hop("s", "s", r, *x) for r in TRIANGLE for x in ((-1,), ([0, 0.1], "z"))]), "D3h"),
    "Kane-Mele": (listed("AB", honeycomb() + circulating("z"), **HEXAGONAL), "D6h"),
    "honeycomb in a gauge": (listed("AB", honeycomb(1.0), **HEXAGONAL), "D6h"),
    "Haldane in a gauge": (listed("AB", honeycomb(1.0) + circulating(), **HEXAGONAL), "C6h"),
    "t2g": (listed(T2G, LAYER, **HUND, **L_DOT_S), "D4h"),
    "t2g without characters": (listed(T2G, LAYER + written_l_dot_s(2), **HUND), "D4h"),
    "t2g in a field": (listed(T2G, LAYER, **HUND, **L_DOT_S, zeeman=[0, 0, 0.05]), "C4h"),
    "cubic t2g": (listed(T2G, CUBE + written_l_dot_s(3), **HUND), "Oh"),
}
