"""Real spherical harmonics up to l = 3, as polynomials, and how rotations mix them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError

LETTERS = "spdfghiklm"  # by degree
# Enough points in general position to tell polynomials of low degree apart.
POINTS = np.sin(np.arange(1.0, 37.0) ** 2).reshape(12, 3)
_MOST_NAMED = 3  # the highest degree whose harmonics have names
_PURE = 5e-3  # by how much a harmonic may differ from its part in an irrep; lattices have few digits
_SMALL_TURN = 0.3  # so that mθ stays below π/2, and its sine tells m
_PARTNERS = (("p_x", "p_y"), ("d_xz", "d_yz"), ("d_x²−y²", "d_xy"))
_FACTORS = {"+": 1, "−": -1, "+i": 1j, "−i": -1j}


def harmonics(degree: int, points: np.ndarray) -> dict[str, np.ndarray]:
    """The values at points[..., 3] of the harmonics of one degree, by name, all with the same norm."""
    x, y, z = np.moveaxis(points, -1, 0)
    if degree == 0:
        return {"s": np.ones_like(x)}
    if degree == 1:
        return {"p_x": x, "p_y": y, "p_z": z}
    planar = x * x + y * y
    if degree == 2:
        return {
            "d_x²−y²": (x * x - y * y) / 2,
            "d_xy": x * y,
            "d_xz": x * z,
            "d_yz": y * z,
            "d_z²": (2 * z * z - planar) / 12**0.5,
        }
    return {
        "f_x(x²−3y²)": x * (x * x - 3 * y * y) / 24**0.5,
        "f_y(3x²−y²)": y * (3 * x * x - y * y) / 24**0.5,
        "f_xyz": x * y * z,
        "f_z(x²−y²)": z * (x * x - y * y) / 2,
        "f_xz²": x * (4 * z * z - planar) / 40**0.5,
        "f_yz²": y * (4 * z * z - planar) / 40**0.5,
        "f_z³": z * (2 * z * z - 3 * planar) / 60**0.5,
    }


def plain(name: str) -> str:
    """One spelling for "d_x²−y²", "d_{x^2-y^2}" and "Dx2-y2"."""
    return name.lower().translate(str.maketrans("²³−", "23-", "_^{} "))


@cache
def orbital_harmonics() -> dict[str, tuple[int, int]]:
    """The degree, and the place within it, of each orbital character."""
    return {
        plain(name): (degree, n)
        for degree in range(_MOST_NAMED + 1)
        for n, name in enumerate(harmonics(degree, POINTS))
    }


def rotation_matrix(degree: int, rotation: np.ndarray) -> np.ndarray:
    """D such that a Cartesian rotation turns harmonic a into Σ_b D[b, a] times harmonic b."""
    before = np.column_stack(list(harmonics(degree, POINTS).values()))
    after = np.column_stack(list(harmonics(degree, POINTS @ rotation).values()))
    return np.linalg.lstsq(before, after, rcond=None)[0]


def angular_momentum(degree: int) -> np.ndarray:
    """L[axis, a, b] among the harmonics of one degree. A turn by θ is exp(-iθL)."""
    found = []
    for axis in np.eye(3):
        turn = (
            np.outer(axis, axis)
            + np.cos(_SMALL_TURN) * np.diag(1 - axis)
            + np.sin(_SMALL_TURN) * np.cross(np.eye(3), axis)
        )
        d = rotation_matrix(degree, turn)
        sines, states = np.linalg.eigh(0.5j * (d - d.T))  # sin θL
        m = np.rint(np.arcsin(sines) / _SMALL_TURN)
        found.append(states * m @ states.conj().T)
    return 1j * np.array(found).imag.round(13)


class Harmonic(NamedTuple):
    """Those of one degree that carry an irrep."""

    degree: int
    name: str  # joined by commas; their letter if they have no short names
    members: tuple[str, ...]  # each that lies wholly in the irrep


def harmonics_of(chi: np.ndarray, rotations: np.ndarray) -> list[Harmonic]:
    """By ascending degree, for an irrep's characters on Cartesian rotations.

    On the harmonics of degree l, a turn by θ has the trace Σ_m cos mθ, and an inversion adds the sign (-1)^l.
    """
    signs = np.sign(np.linalg.det(rotations))
    cosines = (signs * np.trace(rotations, axis1=1, axis2=2) - 1) / 2
    angles = np.arccos(np.clip(cosines, -1, 1))
    projector = chi[0] * chi.conj() / len(chi)
    found = []
    for degree, letter in enumerate(LETTERS):
        traces = signs**degree * np.cos(np.outer(angles, np.arange(-degree, degree + 1))).sum(axis=1)
        count = round((projector @ traces).real)
        if not count:
            continue
        images = _with_combinations(harmonics(degree, POINTS @ rotations)) if degree <= _MOST_NAMED else {}
        pure = [name for name, f in images.items() if np.abs(projector @ f - f[0]).max() < _PURE]
        members = tuple(pure[:count])
        found.append(Harmonic(degree, ",".join(members) if len(members) == count else letter, members))
    return found


def value_of(name: str, points: np.ndarray) -> np.ndarray:
    return _with_combinations(harmonics("spdf".index(name[0]), points))[name]


def _with_combinations(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add the diagonal and chiral states, such as p_x+p_y and p_x−ip_y."""
    combined = dict(values)
    for first, second in _PARTNERS:
        if first in values:
            for sign, factor in _FACTORS.items():
                combined[first + sign + second] = values[first] + factor * values[second]
    return combined


def harmonic_of(character: str) -> tuple[int, int]:
    known = orbital_harmonics()
    name = plain(character).replace("3z2-r2", "z2").replace("zx", "xz")
    if name not in known:
        raise InputError(f'Unknown orbital character "{character}". The choices are {", ".join(known)}.')
    return known[name]
