"""Random hoppings with a random space group, which may be a magnetic group or a spin group.

It shares no code with flexmpi's own search for symmetry.
"""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
LATTICES = {
    "chain": (1, [[1, 0, 0], [0, 7, 0], [0, 0, 9]]),
    "square": (2, [[1, 0, 0], [0, 1, 0], [0, 0, 9]]),
    "hexagonal": (2, [[1, 0, 0], [0.5, 3**0.5 / 2, 0], [0, 0, 9]]),
    "rectangular": (2, [[1, 0, 0], [0, 1.2, 0], [0, 0, 9]]),
    "tetragonal": (3, [[1, 0, 0], [0, 1, 0], [0, 0, 1.2]]),
    "cubic": (3, [[1, 0, 0], [0, 1, 0], [0, 0, 1]]),
}
X, Y, Z = np.eye(3)
# Each orbital as a vector or a quadratic form, whose turning gives that of the shell.
SHELLS = {
    "s": {"s": np.ones(1)},
    "pz": {"pz": Z},
    "p in the plane": {"px": X, "py": Y},
    "p": {"px": X, "py": Y, "pz": Z},
    "xz and yz": {"dxz": np.outer(X, Z), "dyz": np.outer(Y, Z)},
    "eg": {"dx2-y2": np.diag([1.0, -1, 0]), "dz2": np.diag([-1.0, -1, 2])},
    "t2g": {"dyz": np.outer(Y, Z), "dxz": np.outer(X, Z), "dxy": np.outer(X, Y)},
}


@dataclass(frozen=True)
class Crystal:
    """hoppings[i, j, cell] is the matrix of c†_i(cell) c_j(0), on the spin-orbitals of two sites."""

    dimension: int
    lattice: np.ndarray
    sites: np.ndarray  # in lattice coordinates
    characters: tuple | None  # of one site's orbitals, unless they have been mixed
    orbitals: int  # on a site
    hoppings: dict
    neighbours: tuple  # the shortest bonds (i, j, cell), in both directions

    def turned(self, unitaries):
        """With the spin-orbitals of each site mixed by its own matrix."""
        hoppings = {
            (i, j, cell): unitaries[i] @ h @ unitaries[j].conj().T
            for (i, j, cell), h in self.hoppings.items()
        }
        return replace(self, hoppings=hoppings)


@dataclass(frozen=True)
class Generator:
    rotation: np.ndarray  # of lattice coordinates
    translation: np.ndarray
    matrix: np.ndarray  # on the spin-orbitals of a site
    is_antiunitary: bool

    def moved(self, position):
        return self.rotation @ position + self.translation


def draw_crystal(random):
    """Most are small, since a supercell doubles them and the time grows as a high power of the size."""
    most_orbitals = pick(random, [1, 2, 3, 4], [3, 8, 3, 1])
    generators = pick(random, [1, 2, 3, 4], [1, 3, 4, 2])
    while (crystal := _attempt(random, most_orbitals, generators)) is None:
        pass
    return crystal


def spin_turn(axis, angle):
    return expm(-0.5j * angle * np.tensordot(axis / np.linalg.norm(axis), PAULI[1:], 1))


def pick(random, choices, weights=None):
    choices = list(choices)
    weights = None if weights is None else np.divide(weights, np.sum(weights))
    return choices[random.choice(len(choices), p=weights)]


def _attempt(random, most_orbitals, count):
    name = pick(random, LATTICES, [2, 8, 10, 1, 1, 2])
    dimension, lattice = LATTICES[name]
    lattice = np.array(lattice, float)
    shell = SHELLS[pick(random, SHELLS, [6, 1, 4, 2, 3, 3, 4])]
    if len(shell) > most_orbitals:
        return None
    spin = pick(random, ["none", "complex", "axial", "spin group"], [3, 2, 4, 3])
    holohedry = _holohedry(name)
    generators = [
        _generator(random, pick(random, holohedry), lattice, dimension, shell, spin) for _ in range(count)
    ]
    if None in generators:
        return None
    generators += _that_move_nothing(random, len(shell), spin)
    start = [pick(random, [0, 0, 0, 1 / 2, 1 / 3, 0.29]) for _ in range(dimension)]
    start += [pick(random, [0, 0, 0.03]) for _ in range(3 - dimension)]
    sites = _orbit(np.array(start, float), generators, dimension, most_orbitals // len(shell))
    if sites is None:
        return None
    lengths = _bond_lengths(sites, lattice, dimension)
    hoppings = _symmetric(_random_hoppings(random, lengths, 2 * len(shell)), generators, sites)
    shortest = min(length for length in lengths.values() if length > 0)
    neighbours = tuple(bond for bond, length in lengths.items() if abs(length - shortest) < 1e-9)
    if shortest < 0.2 or not _is_conductor(hoppings, dimension):
        return None
    return Crystal(dimension, lattice, sites, tuple(shell), len(shell), hoppings, neighbours)


@functools.cache
def _holohedry(name):
    lattice = np.array(LATTICES[name][1], float)
    entries = np.array(list(itertools.product((-1, 0, 1), repeat=9))).reshape(-1, 3, 3)
    metric = lattice @ lattice.T
    return entries[np.abs(entries.swapaxes(1, 2) @ metric @ entries - metric).max(axis=(1, 2)) < 1e-9]


def _generator(random, rotation, lattice, dimension, shell, spin):
    """None if it leads out of the shell."""
    cartesian = lattice.T @ rotation @ np.linalg.inv(lattice.T)
    orbital = _on_shell(cartesian, shell)
    if not np.allclose(orbital @ orbital.T, np.eye(len(shell))):
        return None
    on_spin = np.eye(2)
    if spin == "axial":
        on_spin = _spinor(cartesian * np.linalg.det(cartesian))
    elif spin == "spin group":
        on_spin = spin_turn(pick(random, [X, Z]), pick(random, [0, np.pi, np.pi, 2 * np.pi / 3]))
    is_antiunitary = spin != "none" and random.random() < 0.25
    if is_antiunitary:
        on_spin = on_spin @ (1j * PAULI[2])
    glide = [pick(random, [0, 0.5], [8, 1]) if axis < dimension else 0 for axis in range(3)]
    return Generator(rotation, np.array(glide), np.kron(orbital, on_spin), is_antiunitary)


def _that_move_nothing(random, orbitals, spin):
    """Time reversal, and turns of the spin alone."""

    def on_spin(matrix, is_antiunitary=False):
        return Generator(np.eye(3, dtype=int), np.zeros(3), np.kron(np.eye(orbitals), matrix), is_antiunitary)

    found = []
    if spin in ("none", "complex"):
        found += [on_spin(1j * PAULI[1]), on_spin(1j * PAULI[3])]
    elif random.random() < 0.3:  # collinear
        found.append(on_spin(1j * PAULI[3]))
    if spin == "none" or (spin != "complex" and random.random() < 0.4):
        found.append(on_spin(1j * PAULI[2], True))
    elif random.random() < 0.2:  # time reversal together with a mixing of the orbitals
        flip = np.diag([1.0, -1.0, 1.0][:orbitals])
        found.append(Generator(np.eye(3, dtype=int), np.zeros(3), np.kron(flip, 1j * PAULI[2]), True))
    return found


def _on_shell(cartesian, shell):
    def unit(form):
        form = form + form.T
        return form.ravel() / np.linalg.norm(form)

    def turned(form):
        if form.size == 1:
            return form
        return cartesian @ form if form.ndim == 1 else cartesian @ form @ cartesian.T

    return np.array([[unit(a) @ unit(turned(b)) for b in shell.values()] for a in shell.values()])


def _spinor(proper):
    vector = Rotation.from_matrix(proper).as_rotvec()
    angle = np.linalg.norm(vector)
    return spin_turn(vector, angle) if angle > 1e-9 else np.eye(2)


def _located(position, sites):
    """The site and the cell, or None."""
    for number, site in enumerate(sites):
        if np.allclose(position - site, cell := np.rint(position - site), atol=1e-9):
            return number, cell.astype(int)
    return None


def _orbit(start, generators, dimension, most):
    sites = [start]
    for site in sites:
        for generator in generators:
            image = generator.moved(site)
            if _located(image, sites) is None:
                image[:dimension] %= 1
                sites.append(image)
        if len(sites) > most:
            return None
    return np.array(sites)


def _bond_lengths(sites, lattice, dimension):
    cells = itertools.product(*(range(-2, 3) if axis < dimension else [0] for axis in range(3)))
    lengths = {
        (i, j, cell): float(np.linalg.norm((cell + sites[i] - sites[j]) @ lattice))
        for cell in cells
        for i, j in np.ndindex(len(sites), len(sites))
    }
    reach = 1.45 if dimension < 3 else 1.25
    return {bond: length for bond, length in lengths.items() if length < reach}


def _random_hoppings(random, lengths, size):
    """Terms that act on the spin are the smaller ones, as they are in materials."""
    hoppings = {}
    for (i, j, cell), length in lengths.items():
        parts = random.normal(size=(4, size // 2, size // 2, 2)) @ [1, 0.5j]
        h = sum(
            np.kron(part, scale * pauli)
            for part, scale, pauli in zip(parts, [1, *[0.3] * 3], PAULI, strict=True)
        )
        hoppings[i, j, cell] = h * (0.4 if length == 0 or length > 1.05 else 1.0)
    return {
        (i, j, cell): (h + hoppings[j, i, tuple(-x for x in cell)].conj().T) / 2
        for (i, j, cell), h in hoppings.items()
    }


def _symmetric(hoppings, generators, sites):
    """Averaging with each image in turn ends at what all generators leave unchanged."""
    bonds = list(hoppings)
    h = np.array(list(hoppings.values()))
    images = [[bonds.index(_moved_bond(g, bond, sites)) for bond in bonds] for g in generators]
    for _ in range(5000):
        before = h
        for generator, image in zip(generators, images, strict=True):
            turned = np.empty_like(h)
            turned[image] = (
                generator.matrix @ (h.conj() if generator.is_antiunitary else h) @ generator.matrix.conj().T
            )
            h = (h + turned) / 2
        if np.abs(h - before).max() < 1e-17 + 2e-16 * np.abs(h).max():
            break
    h = h / max(np.abs(h).max(), 0.05)
    return {bond: x for bond, x in zip(bonds, h, strict=True) if np.abs(x).max() > 1e-9}


def _moved_bond(generator, bond, sites):
    i, j, cell = bond
    first, first_cell = _located(generator.moved(sites[i] + cell), sites)
    second, second_cell = _located(generator.moved(sites[j]), sites)
    return first, second, tuple((first_cell - second_cell).tolist())


def _is_conductor(hoppings, dimension):
    """Whether the bands have a width along every axis."""
    size = len(next(iter(hoppings.values()), ()))
    sites = 1 + max((i for i, _, _ in hoppings), default=0)

    def bands(k):
        h = np.zeros((sites, size, sites, size), complex)
        for (i, j, cell), x in hoppings.items():
            h[i, :, j] += x * np.exp(2j * np.pi * np.dot(k, cell))
        return np.linalg.eigvalsh(h.reshape(sites * size, -1))

    start = np.array([0.11, 0.07, 0.05])
    return size > 0 and all(
        np.abs(bands(start) - bands(start + 0.3 * step)).max() > 0.2 for step in np.eye(3)[:dimension]
    )
