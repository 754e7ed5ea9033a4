"""Models that a job names instead of listing their terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations

from flexmpi.model.hamiltonian import ORIGIN, Cell, Vector
from flexmpi.model.terms import Terms, coulomb

AXES: tuple[Cell, Cell, Cell] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))


@dataclass(frozen=True)
class Preset:
    """On a square or cubic lattice, with every orbital transforming like an s orbital."""

    terms: Callable[[Mapping[str, float], int], Terms]  # of the parameters and the dimension
    defaults: Mapping[str, float]
    orbitals: tuple[str, ...]
    positions: tuple[Vector, ...]
    dimension: int | None = None  # None follows the mesh
    electron_volts: float | None = None


def _cuo2(parameters: Mapping[str, float], dimension: int) -> Terms:
    """Holes in a CuO2 plane, with the orbitals' phases chosen so that every hopping is negative."""
    d, x, y = range(3)
    terms = Terms()
    terms.add("U_dd", parameters["U_dd"], coulomb((d, d, ORIGIN)))
    for oxygen, axis in ((x, AXES[0]), (y, AXES[1])):
        terms.add_hopping((oxygen, oxygen, ORIGIN), parameters["epsilon"])
        terms.add("U_pp", parameters["U_pp"], coulomb((oxygen, oxygen, ORIGIN)))
        for cell in (ORIGIN, axis):
            terms.add_hopping((d, oxygen, cell), -parameters["t_pd"])
            terms.add("U_pd", parameters["U_pd"], coulomb((d, oxygen, cell)))
    for cell in (ORIGIN, (1, 0, 0), (0, -1, 0), (1, -1, 0)):
        terms.add_hopping((y, x, cell), -parameters["t_pp"])
    return terms


def _hubbard(parameters: Mapping[str, float], dimension: int) -> Terms:
    """One band. t_prime joins second neighbours: across a square, or two steps along a chain."""
    terms = Terms()
    terms.add("U", parameters["U"], coulomb((0, 0, ORIGIN)))
    for axis in AXES[:dimension]:
        terms.add_hopping((0, 0, axis), -parameters["t"])
        terms.add("V", parameters["V"], coulomb((0, 0, axis)))
    diagonals = [
        (r[0] + sign * s[0], r[1] + sign * s[1], r[2] + sign * s[2])
        for r, s in combinations(AXES[:dimension], 2)
        for sign in (1, -1)
    ]
    for cell in diagonals or [(2, 0, 0)]:
        terms.add_hopping((0, 0, cell), -parameters["t_prime"])
    return terms


PRESETS = {
    "cuo2": Preset(
        _cuo2,
        {"t_pd": 1.0, "t_pp": 0.5, "epsilon": 2.75, "U_dd": 8.0, "U_pp": 3.0, "U_pd": 1.0},  # Eq. 34
        orbitals=("d", "x", "y"),
        positions=((0.0, 0.0, 0.0), (0.5, 0.0, 0.0), (0.0, 0.5, 0.0)),
        dimension=2,
        electron_volts=1.3,
    ),
    "hubbard": Preset(
        _hubbard,
        {"t": 1.0, "t_prime": 0.0, "U": 4.0, "V": 0.0},
        orbitals=("s",),
        positions=((0.0, 0.0, 0.0),),
    ),
}
