"""The projections block of a .win file: where each function started, with what shape, and with what spin."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from flexmpi.model.wannier.fortran import reals

Atom = tuple[str, np.ndarray]

# By l, in Wannier90's order. Those of negative l are hybrids, which have no character.
_SHELLS = {-5: "sp3d2", -4: "sp3d", -3: "sp3", -2: "sp2", -1: "sp", 0: "s", 1: "p", 2: "d", 3: "f"}
_MEMBERS = {
    **{degree: tuple(f"{_SHELLS[degree]}-{n + 1}" for n in range(1 - degree)) for degree in range(-5, 0)},
    0: ("s",),
    1: ("pz", "px", "py"),
    2: ("dz2", "dxz", "dyz", "dx2-y2", "dxy"),
    3: ("fz3", "fxz2", "fyz2", "fz(x2-y2)", "fxyz", "fx(x2-3y2)", "fy(3x2-y2)"),
}
_X = np.eye(3)[0]
_Z = np.eye(3)[2]
_PARALLEL = 0.9999  # the cosine between axes that count as the same
_SQUARE = 1e-2  # the cosine up to which Wannier90 makes an x axis perpendicular to z
_SAME_PLACE = 0.1  # Å
_ROW = re.compile(r"(?P<orbitals>.*?)(?:\((?P<spins>[ud,]+)\)[^[]*)?(?:\[(?P<axis>.*?)\].*)?")


@dataclass(frozen=True, eq=False)
class Projection:
    centre: np.ndarray
    degree: int  # l
    name: str  # in its own axes
    axes: np.ndarray  # its x, y and z as columns
    radial: tuple[str, ...]  # the options that choose its radial part
    spins: str  # "u" or "d" where the line picks one, and else "ud"
    spin_axis: np.ndarray

    @property
    def is_upright(self) -> bool:
        return self.degree == 0 or bool(self.axes.diagonal().min() > _PARALLEL)

    @property
    def character(self) -> str | None:
        """The harmonic that it is in the Cartesian axes."""
        return self.name if self.degree >= 0 and self.is_upright else None

    @property
    def spin_frame(self) -> np.ndarray:
        """Its spinors up and down as columns, with the phases that Quantum ESPRESSO gives them."""
        x, y, z = self.spin_axis
        if abs(x) + abs(y) < 1e-6:
            return np.eye(2) if z > 0 else np.eye(2)[::-1]
        spinors = np.array([[z + 1, z - 1], [x + 1j * y, x + 1j * y]])
        return spinors / np.linalg.norm(spinors, axis=0)

    @property
    def spinor(self) -> np.ndarray:
        """Of a projection with one spin."""
        return self.spin_frame[:, "ud".index(self.spins)]

    def is_same_orbital(self, other: Projection, lattice: np.ndarray) -> bool:
        """Whatever their spins and their cells."""
        if (self.name, self.radial) != (other.name, other.radial):
            return False
        is_parallel = self.degree == 0 or (self.axes * other.axes).sum(axis=0).min() > _PARALLEL
        return bool(is_parallel and distances(lattice, self.centre, other.centre) < _SAME_PLACE)


def distances(lattice: np.ndarray, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Between Cartesian points, up to lattice vectors."""
    offsets = (these - those) @ np.linalg.inv(lattice)
    return np.linalg.norm((offsets - np.rint(offsets)) @ lattice, axis=-1)


def each_spin(projections: list[Projection]) -> list[Projection]:
    """One for each function of a spinor run, in Wannier90's order."""
    return [replace(projection, spins=spin) for projection in projections for spin in projection.spins]


def says_more_than_shapes(rows: list[str]) -> bool:
    """Whether a line picks a spin, or turns the axes of an orbital or a spin."""
    return any(re.search(r"\([ud,]+\)|\[|[zx]=", re.sub(r"\s", "", row)) for row in rows)


def projections_in(rows: list[str], unit: float, lattice: np.ndarray, atoms: list[Atom]) -> list[Projection]:
    """One for each orbital of each line, in order. None at all if a line is not understood."""
    try:
        return [x for row in rows for x in _of_row(re.sub(r"\s", "", row), unit, lattice, atoms)]
    except (ValueError, KeyError, IndexError):  # such as "random"
        return []


def _of_row(row: str, unit: float, lattice: np.ndarray, atoms: list[Atom]) -> list[Projection]:
    """site:states:options(spins)[spin axis]. As in Wannier90, options after a bracket do not count."""
    parts = _ROW.fullmatch(row)
    if parts is None:
        raise ValueError(row)
    where, states, *options = parts["orbitals"].split(":")
    if where[:2] in ("f=", "c="):
        centres = [reals(where[2:], 3) @ (lattice if where[0] == "f" else unit * np.eye(3))]
    elif not (centres := [place for name, place in atoms if name == where]):
        raise ValueError(where)
    chosen = sorted({member for state in states.split(";") if state for member in _members(state)})
    axes = _axes(options, is_cylindrical=all(degree >= 0 and m == 0 for degree, m in chosen))
    radial = tuple(sorted(x for x in options if x.startswith(("r=", "zona=")) and x != "r=1"))
    spins = "".join(spin for spin in "ud" if spin in (parts["spins"] or "ud"))
    spin_axis = _direction(parts["axis"]) if parts["axis"] else _Z
    return [
        Projection(centre, degree, _MEMBERS[degree][m], axes, radial, spins, spin_axis)
        for centre in centres
        for degree, m in chosen
    ]


def _axes(options: list[str], is_cylindrical: bool) -> np.ndarray:
    """An orbital such as pz needs no x axis that fits its z axis."""
    given = {option[0]: _direction(option[2:]) for option in options if option[:2] in ("z=", "x=")}
    z = given.get("z", _Z)
    x = given.get("x", _X)
    if abs(x @ z) > _SQUARE:
        if not is_cylindrical:
            raise ValueError(options)
        x = np.eye(3)[np.abs(z).argmin()]
    x = x - (x @ z) * z
    x /= np.linalg.norm(x)
    return np.column_stack([x, np.cross(z, x), z])


def _direction(text: str) -> np.ndarray:
    vector = np.array(reals(text, 3))
    if not vector.any():
        raise ValueError(text)
    return vector / np.linalg.norm(vector)


def _members(state: str) -> list[tuple[int, int]]:
    """Each as its l, and its place among those."""
    if match := re.fullmatch(r"l=(-?\d)(?:,mr=([\d,]+))?", state):
        degree = int(match[1])
        places = [int(m) - 1 for m in match[2].split(",")] if match[2] else range(len(_MEMBERS[degree]))
        return [(degree, m) for m in places]
    found = []
    for name in state.split(","):
        named = [
            (degree, m)
            for degree, members in _MEMBERS.items()
            for m, member in enumerate(members)
            if name in (member, _SHELLS[degree])
        ]
        if not named or name == "fxyz":  # Wannier90 3.1 takes that name for another harmonic than its manual
            raise ValueError(name)
        found += named
    return found
