"""The zone's points of high symmetry, by their standard labels.

A zone that is a prism over a square, a rectangle or a hexagon has its labels in the job's axes. The others
have those of Hinuma, Pizzi, Kumagai, Oba and Tanaka, Comput. Mater. Sci. 128, 140 (2017), from seekpath.
"""

from __future__ import annotations

import difflib
import warnings
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.planes import Plane
from flexmpi.symmetry.rotations import keeping_metric

GAMMA = "Γ"

# By the number of corners, and whether the edges are alike: edge, corner, edge, ..., and the same on top.
_PRISMS = {
    (4, True): (("X", "M"), ("R", "A")),
    (4, False): (("X", "S", "Y"), ("U", "R", "T")),
    (6, True): (("M", "K"), ("L", "H")),
    (6, False): (("X", "H1", "C", "H", "Y"), ()),
}
_CUSTOMARY_ROUTES = {"cF": "Γ X W L Γ K"}
_GREEK = {"GAMMA": GAMMA, "SIGMA": "Σ", "DELTA": "Δ", "LAMBDA": "Λ"}
_ENOUGH_STOPS = 5  # of a route, after which it ends where seekpath's would jump


class Landmark(NamedTuple):
    label: str
    k: np.ndarray  # in reciprocal lattice vectors


class SpecialPoints:
    """`points` are in reciprocal lattice vectors. The usual `route` leaves the plane only if `stacked`."""

    def __init__(self, geometry: Geometry, stacked: bool = True) -> None:
        self._geometry = geometry
        self.points = {GAMMA: np.zeros(3)}
        if geometry.dimension == 1:
            self.points |= {"X": np.array([0.5, 0, 0]), "-X": np.array([-0.5, 0, 0])}
            self.route = ["-X", GAMMA, "X"]
        else:
            self.route = self._of_prism(stacked) or self._of_any_lattice()

    def stop(self, label: str) -> Landmark:
        known = {name.lower(): name for name in self.points} | {"g": GAMMA, "gamma": GAMMA}
        if (name := known.get(label.strip().replace("_", "").lower())) is None:
            nearest = difflib.get_close_matches(label.lower(), known, 1)
            hint = f'did you mean "{known[nearest[0]]}"? ' if nearest else ""
            raise InputError(
                f'this zone has no point "{label}"; {hint}Its points are {", ".join(self.points)}'
            )
        return Landmark(name, self.points[name])

    def label_of(self, k: np.ndarray) -> str | None:
        """Of the point that k is, or that a symmetry of the lattice makes of it."""
        lattice = self._geometry.lattice
        size = self._geometry.dimension
        for images in (k[None], k @ keeping_metric(lattice @ lattice.T, size, 1e-3)):
            for name, point in self.points.items():
                if np.abs(images - point - np.rint(images - point)).max(axis=1).min() < 1e-4:
                    return name
        return None

    def _of_prism(self, stacked: bool) -> list[str] | None:
        """Adds the points and gives the route, unless the zone is no prism with labels of its own."""
        plane = Plane(self._geometry)
        is_flat = self._geometry.dimension == 2
        corners = plane.corners()
        edges = (corners + np.roll(corners, 1, axis=0)) / 2
        radii = np.linalg.norm(edges, axis=1)
        are_edges_alike = bool(np.ptp(radii) < 2e-3 * radii[0])
        level, above = _PRISMS.get((len(corners), are_edges_alike), ((), ()))
        roof = plane.corners(0.9)
        is_prism = roof.shape == corners.shape and np.allclose(roof, corners, atol=2e-3)
        if not is_flat and not (above and is_prism):
            return None

        around = [_tidy(k) for k in plane.momenta(np.stack([edges, corners], axis=1).reshape(-1, 2))]
        self.points |= dict(zip(level, around, strict=False))
        route = [GAMMA, *level, GAMMA]
        if is_flat:
            return route

        up = _tidy(plane.momenta(np.zeros(2), 1.0))
        is_cube = level == ("X", "M") and abs(plane.top / radii[0] - 1) < 1e-3
        if is_cube:
            self.points["R"] = self.points["M"] + up
            upper_route = ["R"]
        else:
            top = "A" if len(corners) == 6 else "Z"
            self.points[top] = up
            self.points |= dict(zip(above, (k + up for k in around), strict=False))
            upper_route = [top, *above, top]
        return route + upper_route if stacked else route

    def _of_any_lattice(self) -> list[str]:
        import seekpath

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of lattices between two types, where either serves
            found = seekpath.get_path_orig_cell((self._geometry.lattice, [[0, 0, 0]], [1]), symprec=1e-3)

        self.points |= {_in_letters(label): _tidy(np.array(k)) for label, k in found["point_coords"].items()}
        if customary := _CUSTOMARY_ROUTES.get(found["bravais_lattice"]):
            return customary.split()
        route: list[str] = []
        for start, end in found["path"]:  # its first pieces, joined by straight lines
            if not route or route[-1] != start:
                if len(route) >= _ENOUGH_STOPS:
                    break
                route.append(start)
            route.append(end)
        return [_in_letters(label) for label in route]


def _in_letters(label: str) -> str:
    """A label of seekpath's, such as SIGMA_0."""
    for word, letter in _GREEK.items():
        label = label.replace(word, letter)
    return label.replace("_", "")


def named(k: np.ndarray, dimension: int) -> Landmark:
    """By its coordinates."""
    if np.abs(k).max() <= 1e-9:
        return Landmark(GAMMA, k)
    coordinates = ",".join(in_figures(x) for x in k[:dimension].tolist())
    return Landmark(f"({coordinates})", k)


def in_figures(x: float) -> str:
    fraction = Fraction(x).limit_denominator(12)
    return str(fraction) if abs(fraction - x) < 1e-4 else f"{x:.2f}"


def _tidy(k: np.ndarray) -> np.ndarray:
    """A lattice is typed with few digits, and a third should still be a third."""
    exact = np.rint(24 * k) / 24 + 0.0
    return np.where(np.abs(k - exact) < 1e-3, exact, k)
