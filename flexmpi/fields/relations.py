"""The symmetry of a field x_c(R, τ), as relations between its values.

    x_c(R, τ) = exp(2πi momentum·R) Σ_t factor[c, t] x_source[c, t](rotation R + shift[c], ±τ)

The x on the right may be conjugated. Point operations, time reversal, Hermitian conjugation and the
exchange of two particles all have this form, so nothing further on has to know which it is using.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from flexmpi.model.bonds import Bonds
from flexmpi.model.hamiltonian import Bond
from flexmpi.symmetry.operation import Operation


@dataclass(frozen=True)
class Legs:
    """What operations do to the operators behind one index of a matrix: O_i(R) → Σ_t factor O_source."""

    source: np.ndarray  # [operation, i, t]
    factor: np.ndarray
    shift: np.ndarray  # [operation, i, 3]

    @classmethod
    def of_orbitals(cls, operations: Sequence[Operation]) -> Legs:
        """O is an annihilator."""
        weights = np.array([op.mixing.conj().T for op in operations], complex)
        is_used = np.abs(weights) > 1e-13
        source = np.argsort(~is_used, axis=2, kind="stable")[..., : is_used.sum(axis=2).max()]
        factor = np.take_along_axis(weights * is_used, source, axis=2)
        source = np.where(factor == 0, source[..., :1], source)
        return cls(source, factor, np.array([op.shifts for op in operations]))

    @classmethod
    def of_bonds(cls, operations: Sequence[Operation], bonds: Bonds, is_pair: bool = False) -> Legs:
        """O is c c†, or for a pair c c."""
        one = cls.of_orbitals(operations)
        other = one if is_pair else one.conjugated()
        first, second, factor = _both(one, other, bonds.first, bonds.second)
        cells = _turned_cells(operations, one, bonds)[:, :, None]
        return cls(bonds.numbers(first, second, cells), factor, one.shift[:, bonds.first])

    @property
    def terms(self) -> int:
        """The most operators that one is turned into."""
        return self.source.shape[2]

    def conjugated(self) -> Legs:
        return Legs(self.source, self.factor.conj(), self.shift)

    def moving(self, q: np.ndarray) -> Legs:
        """For the leg that carries a total momentum q."""
        return Legs(self.source, self.factor * np.exp(2j * np.pi * self.shift @ q)[..., None], self.shift)


def images_of_bonds(operations: Sequence[Operation], bonds: Bonds) -> set[Bond]:
    """Operations that mix orbitals can lead out of a set of bonds that is symmetric as a whole."""
    one = Legs.of_orbitals(operations)
    first, second, _ = _both(one, one, bonds.first, bonds.second)
    cells = np.broadcast_to(_turned_cells(operations, one, bonds)[:, :, None], (*first.shape, 3))
    rows = np.column_stack([first.ravel(), second.ravel(), cells.reshape(-1, 3)])
    return {(a, b, (x, y, z)) for a, b, x, y, z in rows.tolist()}


def _both(left: Legs, right: Legs, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sources on both sides and the factor, for each term of each pair (i, j)."""
    factor = left.factor[:, i, :, None] * right.factor[:, j, None, :]
    sides = np.broadcast_arrays(left.source[:, i, :, None], right.source[:, j, None, :], factor)
    first, second, factor = (side.reshape(*factor.shape[:2], -1) for side in sides)
    return first, second, factor


def _turned_cells(operations: Sequence[Operation], orbitals: Legs, bonds: Bonds) -> np.ndarray:
    turned = bonds.cells @ np.array([op.rotation.T for op in operations])
    return turned + orbitals.shift[:, bonds.first] - orbitals.shift[:, bonds.second]


@dataclass(frozen=True)
class Relations:
    """They form a group, with the identity first. The first axis of each array counts them."""

    rotation: np.ndarray  # [3, 3]
    shift: np.ndarray  # [c, 3]
    source: np.ndarray  # [c, t]
    factor: np.ndarray
    momentum: np.ndarray  # [3]
    conjugates: np.ndarray
    reflects: np.ndarray  # τ → -τ

    @classmethod
    def of_matrix(
        cls,
        operations: Sequence[Operation],
        left: Legs,
        right: Legs,
        pairs: np.ndarray,
        characters: np.ndarray | float = 1.0,
    ) -> Relations:
        """Of ⟨O_i(R) P_j(0)⟩ on the components `pairs`, outside which it is zero."""
        i, j, factor = _both(left, right, *pairs.T)
        source = _place_or_minus_one(pairs, i, j)
        factor = factor * (source >= 0) * np.reshape(characters, (-1, 1, 1))
        if (source < 0).all(axis=2).any():
            raise LookupError("an operation turns a component into none that the field has")
        conjugates = np.array([op.is_antiunitary for op in operations])
        return cls(
            rotation=np.array([op.rotation for op in operations]),
            shift=left.shift[:, pairs[:, 0]] - right.shift[:, pairs[:, 1]],
            source=np.where(source >= 0, source, source.max(axis=2, keepdims=True)),
            factor=np.where(conjugates[:, None, None], factor.conj(), factor),
            momentum=np.zeros((len(operations), 3)),
            conjugates=conjugates,
            reflects=np.zeros(len(operations), bool),
        )

    def __post_init__(self) -> None:
        """With spin-orbit coupling χ has a million of each, so they are kept small."""
        object.__setattr__(self, "shift", self.shift.astype(np.int32, copy=False))
        object.__setattr__(self, "source", self.source.astype(np.int32, copy=False))

    def __len__(self) -> int:
        return len(self.rotation)

    def __getitem__(self, chosen: np.ndarray) -> Relations:
        return Relations(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def components(self) -> int:
        return self.source.shape[1]

    @property
    def reverses_frequency(self) -> np.ndarray:
        return self.conjugates ^ self.reflects

    @property
    def is_monomial(self) -> np.ndarray:
        """Which relations have one term for each component."""
        return (np.abs(np.abs(self.factor[..., 0]) - 1) < 1e-10).all(axis=1)

    def hermitian(self, pairs: np.ndarray) -> Relations:
        """With x_ij(R, τ) = conj x_ji(-R, τ) as well."""
        return self.doubled(_numbered(pairs, pairs[:, 1], pairs[:, 0]), conjugates=True)

    def transposed(self, pairs: np.ndarray, sign: float, q: np.ndarray) -> Relations:
        """With x(12) = sign x(21) as well, where 1 and 2 trade places but not times."""
        return self.doubled(_numbered(pairs, pairs[:, 1], pairs[:, 0]), sign, momentum=-q)

    def exchanged(
        self, pairs: np.ndarray, sign: float, q: np.ndarray, bonds: Bonds | None = None
    ) -> Relations:
        """With x(12) = sign x(21) as well, or on bonds with x(12;34) = sign x(43;21)."""
        i, j = pairs.T
        if bonds is None:
            return self.doubled(_numbered(pairs, j, i), sign, momentum=-q, reflects=True)
        source = _numbered(pairs, bonds.reversed[j], bonds.reversed[i])
        factor = sign * np.exp(-2j * np.pi * bonds.cells[j] @ q)
        return self.doubled(source, factor, bonds.cells[i] - bonds.cells[j], -q, reflects=True)

    def swapped(self, pairs: np.ndarray, sign: float, q: np.ndarray, bonds: Bonds) -> Relations:
        """On bonds, with x(12;34) = sign x(21;43) as well."""
        i, j = pairs.T
        source, factor = (
            _numbered(pairs, bonds.reversed[i], bonds.reversed[j]),
            np.exp(-2j * np.pi * bonds.cells[i] @ q),
        )
        return self.doubled(source, sign * factor, bonds.cells[j] - bonds.cells[i], direction=1)

    def doubled(
        self,
        source: np.ndarray,
        factor: np.ndarray | complex = 1.0,
        shift: np.ndarray | int = 0,
        momentum: np.ndarray | float = 0.0,
        conjugates: bool = False,
        reflects: bool = False,
        direction: int = -1,
    ) -> Relations:
        """Twice as many: each is also put into the right side of one more, with R → direction · R."""
        shift = np.broadcast_to(shift, (len(source), 3))
        inner = self.factor[:, source] * np.exp(2j * np.pi * self.momentum @ shift.T)[..., None]
        more = Relations(
            rotation=direction * self.rotation,
            shift=shift @ self.rotation.swapaxes(1, 2) + self.shift[:, source],
            source=self.source[:, source],
            factor=np.reshape(factor, (-1, 1)) * (inner.conj() if conjugates else inner),
            momentum=momentum + direction * (-self.momentum if conjugates else self.momentum),
            conjugates=self.conjugates ^ conjugates,
            reflects=self.reflects ^ reflects,
        )
        return Relations(*(np.concatenate([getattr(x, f.name) for x in (self, more)]) for f in fields(self)))


def every_pair(size: int) -> np.ndarray:
    return np.indices((size, size)).reshape(2, -1).T


def _numbered(pairs: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The places of (i, j), which have to be among the pairs."""
    places = _place_or_minus_one(pairs, i, j)
    if (places < 0).any():
        raise LookupError("a relation leads to a component that the field lacks")
    return places


def _place_or_minus_one(pairs: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    table = np.full((max(pairs.max(), i.max(), j.max()) + 1,) * 2, -1)
    table[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    return table[i, j]
