"""Groups of operations, modulo lattice translations and a global sign: building them, and subgroups."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import numpy as np

from flexmpi.symmetry.operation import Operation

_LARGEST_POINT_GROUP = 48
_MOST_ATTEMPTS = 300
_MOST_PRODUCTS = 200


def on_mesh(operations: Sequence[Operation], mesh: Sequence[int]) -> list[Operation]:
    """The subgroup that maps a mesh of momenta to itself."""
    points = np.array(mesh)
    return [op for op in operations if not np.any(op.momentum_rotation * points[:, None] % points)]


def permuting(operations: Sequence[Operation]) -> list[Operation]:
    """The subgroup that sends each orbital into a single one."""
    return [op for op in operations if op.is_permutation]


def is_whole(x: np.ndarray) -> np.ndarray:
    return np.abs(x - np.rint(x)) < 1e-8


def multiplication_table(rotations: np.ndarray) -> np.ndarray:
    """table[g, h] is the index of rotations[g] @ rotations[h]."""
    products = rotations[:, None] @ rotations
    return (products[:, :, None] == rotations).all(axis=(3, 4)).argmax(axis=2)


def translations(operations: Sequence[Operation], table: np.ndarray) -> np.ndarray:
    """t[g, h, 3]: the lattice vector by which "g after h" differs from the listed operation."""
    rotations = np.array([op.rotation for op in operations])
    shifts = np.array([op.shifts for op in operations])
    image = np.array([op.image[0] for op in operations])
    return np.einsum("gij,hj->ghi", rotations, shifts[:, 0]) + shifts[:, image] - shifts[table, 0]


def beyond(group: Sequence[Operation], rotations: np.ndarray, axes: int) -> np.ndarray:
    """The numbers of the rotations that the group lacks along the first `axes`, and could gain.

    In a finite group of lattice rotations, the order of each product divides 12.
    """
    own = np.array([op.rotation[:axes, :axes] for op in group], float)
    products = np.reshape(rotations, (-1, 1, 3, 3))[..., :axes, :axes] @ own
    is_finite = (np.linalg.matrix_power(products, 12) == np.eye(axes)).all(axis=(1, 2, 3))
    is_present = (products == np.eye(axes)).all(axis=(2, 3)).any(axis=1)
    return np.flatnonzero(is_finite & ~is_present)


def generated(
    identity: Operation,
    generators: Sequence[Operation],
    after: Callable[[Operation, Operation], Operation] = Operation.after,
) -> list[Operation] | None:
    """The group of some operations, or None unless it is finite and has one for each rotation."""
    group = [identity]
    known = {identity.rotation.tobytes(): identity}
    for op in group:
        for generator in generators:
            new = after(generator, op)
            old = known.get(new.rotation.tobytes())
            if old is None:
                known[new.rotation.tobytes()] = new
                group.append(new)
            elif new is not old and not new.acts_like(old):
                return None
        if len(group) > _LARGEST_POINT_GROUP:
            return None
    return group


class _Products:
    """A search that backtracks meets the same operations again and again. Each is formed and checked once."""

    def __init__(self, holds: Callable[[Operation], bool]) -> None:
        self._holds = holds
        self._known: dict[bytes, Operation] = {}
        self._verdicts: dict[Operation, bool] = {}
        self.after = cache(lambda second, first: self.known_as(second.after(first)))

    def known_as(self, op: Operation) -> Operation:
        return self._known.setdefault(op.fingerprint, op)

    def hold(self, products: Iterable[Operation]) -> bool:
        """Errors within a tolerance add up, so a product of operations that hold may not."""
        for op in products:
            if op not in self._verdicts:
                self._verdicts[op] = self._holds(op)
            if not self._verdicts[op]:
                return False
        return True

    @property
    def are_endless(self) -> bool:
        """Operations that were fitted to noise have ever new products."""
        return len(self._verdicts) > _MOST_PRODUCTS and not all(self._verdicts.values())


def largest_group(
    start: list[Operation],
    rotations: Iterable[np.ndarray],
    candidates: Callable[[np.ndarray], list[Operation]],
    holds: Callable[[Operation], bool],
    axes: int = 3,
    is_hasty: bool = False,
) -> list[Operation]:
    """Extend a group by one of the candidates for each rotation, for as many rotations as can be.

    A rotation counts as present when the group has one that is the same along the first `axes`.
    A hasty search may settle for a smaller group, where noise lets only some of the products hold.
    """
    wanted = list(rotations)
    products = _Products(holds)
    identity = products.known_as(start[0])
    best = start
    best_generators = None
    attempts = 0

    @cache
    def options(n: int) -> list[Operation]:
        return candidates(wanted[n])

    checked = cache(holds)

    def extend(group: list[Operation], generators: list[Operation], first: int) -> bool:
        """By the rotations from number `first` on. It returns whether the search is over."""
        nonlocal best, best_generators, attempts
        if len(group) > len(best):
            best = group
            best_generators = generators
        missing = beyond(group, np.array(wanted), axes).tolist()
        had = {op.rotation.tobytes() for op in group}
        for n in (n for n in missing if n >= first):
            for op in filter(checked, options(n)):
                attempts += 1
                if attempts > _MOST_ATTEMPTS or (is_hasty and products.are_endless):
                    return True
                more = [*generators, op]
                larger = generated(identity, [products.known_as(g) for g in more], products.after)
                if larger is None or not products.hold(g for g in larger if g.rotation.tobytes() not in had):
                    continue
                if extend(larger, more, n + 1):
                    return True
        return not any(any(map(checked, options(n))) for n in missing)

    extend(start, start[1:], 0)
    if best_generators is None:
        return start
    # The products that were remembered stand for others that differ by a phase or a translation.
    return generated(start[0], best_generators) or best
