"""The 32 crystallographic point groups: their names, characters and Mulliken labels.

Nothing is tabulated. Characters come from the multiplication table, and labels from Mulliken's rules.
"""

from __future__ import annotations

import numpy as np

from flexmpi.symmetry.groups import multiplication_table
from flexmpi.symmetry.rotations import ideal_lattice

_ORDER_OF_TRACE = np.array([2, 3, 4, 6, 1])  # of a proper rotation, for traces -1 to 3
# Of two opposite directions, the upper one has a positive product with this: z decides, then y, then x.
UPWARD = np.array([1e-4, 1e-2, 1])


class PointGroup:
    """A group of integer rotations, identity first, acting on a lattice whose rows are Cartesian."""

    def __init__(self, rotations: np.ndarray, lattice: np.ndarray) -> None:
        self.rotations = rotations
        self.cartesian = lattice.T @ rotations @ np.linalg.inv(lattice.T)
        self.proper = np.linalg.det(rotations) > 0
        # An improper operation is described by the proper one that it is the inversion of.
        turns = np.where(self.proper[:, None, None], rotations, -rotations)
        self.orders = _ORDER_OF_TRACE[np.trace(turns, axis1=1, axis2=2) + 1]
        self.axis_vectors = np.array([_axis(turn) for turn in turns]) @ lattice
        self.axes = _unit(self.axis_vectors)
        self.mirrors = np.flatnonzero(~self.proper & (self.orders == 2))
        self.inversion = np.flatnonzero(~self.proper & (self.orders == 1))
        self.fold = int(self.orders[self.proper].max())
        self.cubic = np.sum(self.proper & (self.orders == 3)) > 2
        self.dihedral = not self.cubic and self.proper.sum() == 2 * self.fold

    @property
    def name(self) -> str:
        """Schoenflies' symbol."""
        n = self.fold
        mirrors = len(self.mirrors)
        if self.cubic:
            rotations = "O" if n == 4 else "T"
        elif self.dihedral:
            rotations = f"D{n}"
        else:
            rotations = f"C{n}"
        if self.proper.all():
            return rotations
        if self.cubic:
            return rotations + ("h" if self.inversion.size else "d")
        if self.dihedral:
            return rotations + ("h" if mirrors > n else "d")
        if n == 1:
            return "Cs" if mirrors else "Ci"
        if not mirrors:
            return f"S{2 * n}"
        return rotations + ("h" if mirrors == 1 else "v")

    @property
    def main_order(self) -> int:
        """That of the axes which a crystal's frame follows: in a cubic one, those along the cube's edges."""
        if self.cubic:
            return 4 if 4 in self.orders else 2
        return int(self.orders.max())

    def characters(self) -> list[np.ndarray]:
        return characters_of(multiplication_table(self.rotations))

    def label(self, chi: np.ndarray) -> str:
        """Mulliken's label. Of two complex conjugates, the one like (x + iy)^m has "+", the other "-"."""
        principal = self._principal()
        size = round(chi[0].real)
        is_complex = np.iscomplexobj(chi)
        if self.cubic:
            text = "E" if is_complex else "AET"[size - 1]
            if text != "E" and self.orders[principal] == 4:
                text += "1" if chi[principal] > 0 else "2"
        elif size == 2 or is_complex:
            text = "E"
            if self.fold == 6:
                text += "1" if chi[principal].real > 0 else "2"
        elif self.dihedral and self.orders[principal] == 2:
            x_axis = self._secondary(principal)
            text = {(1, 1): "A", (1, -1): "B1", (-1, -1): "B2", (-1, 1): "B3"}[chi[principal], chi[x_axis]]
        else:
            text = "A" if chi[principal] > 0 else "B"
            if self.dihedral or len(self.mirrors) > 1:
                text += "1" if chi[self._secondary(principal)] > 0 else "2"
        text += self._parity(chi, principal)
        return text + self._handedness(chi, principal) if is_complex else text

    def _principal(self) -> int:
        """The rotation of highest order, or the S4 of a group without C4; the one most nearly about z."""
        eligible = np.flatnonzero(self.proper | (self.orders == 4))
        return max(
            eligible, key=lambda g: (self.orders[g], self.proper[g], *self.axes[g, ::-1].round(3) ** 2)
        )

    def _secondary(self, principal: int) -> int:
        """The twofold axis across the principal one, or else the vertical mirror, that lies nearest x."""
        z = self.axes[principal]
        if self.dihedral:
            across = np.flatnonzero(self.proper & (self.orders == 2) & (np.abs(self.axes @ z) < 1e-6))
            directions = self.axes[across]
        else:
            across = self.mirrors
            directions = np.cross(z, self.axes[self.mirrors])
        x, y, height = directions.T
        # The last key counts first: level, along a Cartesian axis, near x, and in the first quadrant.
        keys = np.round([-x * y, -np.abs(x), -np.abs(directions).max(axis=1), np.abs(height)], 3)
        return across[np.lexsort(keys)[0]]

    def _parity(self, chi: np.ndarray, principal: int) -> str:
        if self.inversion.size:
            return "g" if chi[self.inversion[0]].real > 0 else "u"
        if self.cubic:
            return ""
        for mirror in self.mirrors:
            if self.fold == 1 or abs(self.axes[mirror] @ self.axes[principal]) > 1 - 1e-6:
                return "'" if chi[mirror].real > 0 else "''"
        return ""

    def _handedness(self, chi: np.ndarray, principal: int) -> str:
        """A counterclockwise turn by θ multiplies x + iy by exp(-iθ)."""
        turn = self.cartesian[principal]
        twist = np.array([turn[2, 1] - turn[1, 2], turn[0, 2] - turn[2, 0], turn[1, 0] - turn[0, 1]])
        return "+" if chi[principal].imag * (twist @ UPWARD) < 0 else "-"


def standard_lattice(rotations: np.ndarray, lattice: np.ndarray) -> np.ndarray:
    """The lattice with z along the main axis and, where the symmetry allows, x along its first vector."""
    lattice = ideal_lattice(lattice, rotations)
    group = PointGroup(rotations, lattice)
    z = _z_axis(group, lattice)
    x = _unit(_x_axis(group, lattice, z))
    return lattice @ np.array([x, np.cross(z, x), z]).T


def _z_axis(group: PointGroup, lattice: np.ndarray) -> np.ndarray:
    """The main axis that is nearest to the normal of the first two vectors; without one, that normal."""
    normal = _unit(np.cross(lattice[0], lattice[1]))
    main = group.axes[group.orders == group.main_order]
    has_three_twofold_axes = group.main_order == 2 and np.linalg.matrix_rank(main, 1e-6) == 3
    if group.main_order <= 2 and not has_three_twofold_axes:
        return normal
    nearest = main[np.abs(main @ normal).round(6).argmax()]
    return nearest if nearest @ normal >= 0 else -nearest


def _x_axis(group: PointGroup, lattice: np.ndarray, z: np.ndarray) -> np.ndarray:
    first = _unit(lattice[0])
    order = group.main_order if group.cubic else 2
    across = group.axis_vectors[(group.orders == order) & (np.abs(group.axes @ z) < 1e-6)]
    cosines = np.abs(_unit(across) @ first).round(6)
    is_level = abs(first @ z) < 1e-6
    if is_level and (not len(across) or np.isin(cosines, (0, 1)).any()):
        return first
    if len(across):  # the primitive cell of a centred lattice: use the conventional axes
        lengths = np.linalg.norm(across, axis=1).round(6) * (group.main_order > 2)
        x = across[np.lexsort([-cosines, lengths])[0]]
        return x if x @ first >= 0 else -x
    levelled = lattice - np.outer(lattice @ z, z)
    return next(vector for vector in levelled if np.linalg.norm(vector) > 1e-6)


def _axis(turn: np.ndarray) -> np.ndarray:
    """The shortest lattice vector along the axis of a proper rotation."""
    power = turn
    projector = np.eye(3, dtype=int)
    while np.trace(power) != 3:  # the sum of all powers keeps only what lies along the axis
        projector = projector + power
        power = power @ turn
    column = projector[:, np.abs(projector).sum(axis=0).argmax()]
    return column // np.gcd.reduce(column)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _roots_of_unity(chi: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.pi / 6 * np.rint(np.angle(chi) * 6 / np.pi))


def characters_of(table: np.ndarray) -> list[np.ndarray]:
    """A generic class function, in the regular representation, has one eigenspace for each irrep."""
    inverse = table.argmin(axis=1)
    classes = table[table, inverse[:, None]].min(axis=0)
    generic = np.exp(1j * (1.0 + classes) ** 2)
    levels, vectors = np.linalg.eigh((generic + generic[inverse].conj())[table[:, inverse]])
    found = []
    for space in np.split(vectors, np.flatnonzero(np.diff(levels) > 1e-8) + 1, axis=1):
        chi = space[0] @ space.conj().T * len(table) / np.sqrt(space.shape[1])
        found.append(np.rint(chi.real) + 0.0 if np.abs(chi.imag).max() < 1e-6 else _roots_of_unity(chi))
    return found
