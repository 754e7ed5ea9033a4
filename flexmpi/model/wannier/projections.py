"""The projections block of a .win file: where each function started, and with what character."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from flexmpi.model.wannier.fortran import reals

Atom = tuple[str, np.ndarray]

# By l, in Wannier90's order. Those of negative l are hybrids, which have no character.
_SHELLS = {
    -5: ("sp3d2", 6),
    -4: ("sp3d", 5),
    -3: ("sp3", 4),
    -2: ("sp2", 3),
    -1: ("sp", 2),
    0: ("s", ("s",)),
    1: ("p", ("pz", "px", "py")),
    2: ("d", ("dz2", "dxz", "dyz", "dx2-y2", "dxy")),
    3: ("f", ("fz3", "fxz2", "fyz2", "fz(x2-y2)", "fxyz", "fx(x2-3y2)", "fy(3x2-y2)")),
}
_MEMBERS = {
    degree: members if isinstance(members, tuple) else tuple(f"{name}-{n + 1}" for n in range(members))  # type: ignore[call-overload]
    for degree, (name, members) in _SHELLS.items()
}


class Projection(NamedTuple):
    centre: np.ndarray
    character: str | None


def projections_in(rows: list[str], unit: float, lattice: np.ndarray, atoms: list[Atom]) -> list[Projection]:
    """One for each orbital, in the order of the functions. None at all if a line is not understood."""
    found = []
    try:
        for row in rows:
            where, states, *options = re.sub(r"\s|\([ud,\s]+\)|\[.*\]", "", row).split(":")
            if where[:2] in ("f=", "c="):
                centres = [reals(where[2:], 3) @ (lattice if where[0] == "f" else unit * np.eye(3))]
            elif not (centres := [place for name, place in atoms if name == where]):
                return []
            axes = {x[0]: np.array(reals(x[2:], 3)) for x in options if x[:2] in ("z=", "x=")}
            is_upright = all(
                axis["xyz".index(name)] > 0.9999 * np.linalg.norm(axis) for name, axis in axes.items()
            )
            chosen = sorted({member for state in states.split(";") if state for member in _members(state)})
            names = [_MEMBERS[n][m] if n == 0 or (n > 0 and is_upright) else None for n, m in chosen]
            found += [Projection(centre, name) for centre in centres for name in names]
    except (ValueError, KeyError, IndexError):  # such as "random"
        return []
    return found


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
            if name in (member, _SHELLS[degree][0])
        ]
        if not named or name == "fxyz":  # Wannier90 3.1 takes that name for another harmonic than its manual
            raise ValueError(name)
        found += named
    return found
