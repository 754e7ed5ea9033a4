"""Real spherical harmonics up to l = 3, as polynomials, and how rotations mix them."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError

LETTERS = "spdfghiklm"  # by degree
# Enough points in general position to tell polynomials of low degree apart.
POINTS = np.sin(np.arange(1.0, 37.0) ** 2).reshape(12, 3)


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
        plain(name): (degree, n) for degree in range(4) for n, name in enumerate(harmonics(degree, POINTS))
    }


def rotation_matrix(degree: int, rotation: np.ndarray) -> np.ndarray:
    """D such that a Cartesian rotation turns harmonic a into Σ_b D[b, a] times harmonic b."""
    before, after = (np.array(list(harmonics(degree, at).values())).T for at in (POINTS, POINTS @ rotation))
    return np.linalg.lstsq(before, after, rcond=None)[0]


def angular_momentum(degree: int) -> np.ndarray:
    """L[axis, a, b] among the harmonics of one degree. A turn by θ is exp(-iθL)."""
    found, angle = [], 0.3
    for axis in np.eye(3):
        turn = (
            np.outer(axis, axis)
            + np.cos(angle) * np.diag(1 - axis)
            + np.sin(angle) * np.cross(np.eye(3), axis)
        )
        d = rotation_matrix(degree, turn)
        sines, states = np.linalg.eigh(0.5j * (d - d.T))
        found.append(states * np.rint(np.arcsin(sines) / angle) @ states.conj().T)
    return 1j * np.array(found).imag.round(13)


class Harmonic(NamedTuple):
    """Those of one degree that carry an irrep."""

    degree: int
    name: str  # joined by commas; their letter if they have no short names
    members: tuple[str, ...]  # each that lies wholly in the irrep


def harmonics_of(chi: np.ndarray, rotations: np.ndarray) -> list[Harmonic]:
    """By ascending degree, for an irrep's characters on Cartesian rotations."""
    signs = np.sign(np.linalg.det(rotations))
    cosines = (signs * np.trace(rotations, axis1=1, axis2=2) - 1) / 2
    angles, found = np.arccos(np.clip(cosines, -1, 1)), []
    for degree, letter in enumerate(LETTERS):
        trace = signs**degree * np.cos(np.outer(angles, np.arange(-degree, degree + 1))).sum(axis=1)
        if count := round((chi[0] * np.vdot(chi, trace)).real / len(chi)):
            values = _with_combinations(harmonics(degree, POINTS @ rotations)) if degree <= 3 else {}
            projector = chi[0] * chi.conj() / len(chi)
            pure = [name for name, f in values.items() if np.abs(projector @ f - f[0]).max() < 5e-3]
            found.append(
                Harmonic(degree, ",".join(pure[:count]) if len(pure) >= count else letter, (*pure[:count],))
            )
    return found


def value_of(name: str, points: np.ndarray) -> np.ndarray:
    return _with_combinations(harmonics("spdf".index(name[0]), points))[name]


def _with_combinations(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Add the diagonal and chiral states, such as p_x+p_y and p_x−ip_y."""
    combined = dict(values)
    for first, second in (("p_x", "p_y"), ("d_xz", "d_yz"), ("d_x²−y²", "d_xy")):
        for sign, factor in (("+", 1), ("−", -1), ("+i", 1j), ("−i", -1j)) if first in values else ():
            combined[first + sign + second] = values[first] + factor * values[second]
    return combined


def harmonic_of(character: str) -> tuple[int, int]:
    known = orbital_harmonics()
    name = plain(character).replace("3z2-r2", "z2").replace("zx", "xz")
    if name not in known:
        raise InputError(f'Unknown orbital character "{character}". The choices are {", ".join(known)}.')
    return known[name]
