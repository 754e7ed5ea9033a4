"""Wannier functions that are spinors: whether they are, and which two make an orbital."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Bond, Model

ORDERS = ("interleaved", "blocks")  # up, down, up, down; or all up, and then all down
_KRAMERS_SPLITTING = 5e-3  # eV, of the median pair; fitting can split a few by far more
_CLEARLY = 3.0  # times the spin dependence of the better order
_PARTNERS_APART = 1.0  # Å


def spin_orbitals(size: int, order: str) -> np.ndarray:
    """2a + s for each function."""
    functions = np.arange(size)
    return functions if order == "interleaved" else 2 * (functions % (size // 2)) + functions // (size // 2)


def has_kramers_pairs(size: int, hoppings: Mapping[Bond, complex]) -> bool:
    """Spinors pair up where k = -k, and without inversion nowhere else."""
    if size % 2:
        return False
    model = Model(("",) * size, 3, 0.0, hoppings, {})
    steps = np.diff(np.linalg.eigvalsh(model.bloch_hamiltonian(np.array(list(product((0, 0.5), repeat=3))))))
    between = np.median(steps[:, 1::2]) if size > 2 else np.inf
    return bool(np.quantile(steps[:, ::2], 0.7) < min(_KRAMERS_SPLITTING, max(between / 10, 1e-4)))


def order_of(
    name: str, size: int, hoppings: Mapping[Bond, complex], given: str | None, notes: list[str]
) -> str:
    """Hopping from cell to cell depends little on spin, unless the wrong functions are taken for partners."""
    if size % 2:
        raise InputError(f"{name} has {size} functions, and spinors come in pairs")
    shares = {order: _spin_dependence(size, hoppings, order) for order in ORDERS}
    best, other = sorted(ORDERS, key=shares.__getitem__)
    is_clear = size > 2 and shares[other] > _CLEARLY * shares[best] + 1e-3
    if given is None and size > 2 and not is_clear:
        raise InputError(
            f"the hoppings of {name} do not tell the order of its spinors. Give model.spinors = "
            '"interleaved" for up, down, up, down, or "blocks" for all up and then all down'
        )
    if given == other and is_clear:
        notes.append(f'warning: the spinors are read as "{given}", but the hoppings look like "{best}"')
    order = given or best
    notes.append(f'{size} spinors in the order "{order}"; {shares[order]:.1%} of the hopping depends on spin')
    if shares[order] > 0.3:
        notes.append(
            "warning: so much that the two functions of a pair may not be the two spins of one orbital, "
            "as the interaction takes them to be"
        )
    return order


def _spin_dependence(size: int, hoppings: Mapping[Bond, complex], order: str) -> float:
    """A share of Σ |h|². It does not depend on the functions' phases."""
    rows = np.array([(a, b, *cell) for a, b, cell in hoppings], int).reshape(-1, 5)
    cells, which = np.unique(rows[:, 2:], axis=0, return_inverse=True)
    table, index = np.zeros((len(cells), size, size)), spin_orbitals(size, order)
    table[which.ravel(), index[rows[:, 0]], index[rows[:, 1]]] = np.abs(list(hoppings.values()))
    table[~cells.any(axis=1)] *= 1 - np.eye(size)
    plain = np.sum((table[:, ::2, ::2] + table[:, 1::2, 1::2]) ** 2) / 2
    return max(0.0, 1 - plain / np.sum(table**2)) if table.any() else 0.0


def aligned(
    hoppings: Mapping[Bond, complex], lattice: np.ndarray | None, centres: np.ndarray | None, notes: list[str]
) -> tuple[dict[Bond, complex], np.ndarray | None]:
    """On spin-orbitals, with each spin down in the cell and with the sign of its spin up."""
    size = 2 * (1 + max((a for a, _, _ in hoppings), default=0) // 2) if centres is None else len(centres)
    moves = np.zeros((size, 3), int)
    if centres is not None and lattice is not None:
        moves[1::2] = np.rint((centres[1::2] - centres[::2]) @ np.linalg.inv(lattice))
        centres = centres - moves @ lattice
    if centres is not None:
        if (apart := np.linalg.norm(centres[1::2] - centres[::2], axis=1)).max() > _PARTNERS_APART:
            notes.append(
                f"warning: the two spins of orbital {apart.argmax() + 1} lie {apart.max():.2g} Å apart"
            )
        centres = (centres[::2] + centres[1::2]) / 2
    if moves.any():
        notes.append("a function lay a lattice vector from its other spin, and went back into that cell")
        hoppings = {(a, b, tuple((r + moves[a] - moves[b]).tolist())): x for (a, b, r), x in hoppings.items()}
    signs = _signs(size, hoppings)
    if flipped := [str(n // 2 + 1) for n in range(size) if signs[n] < 0]:
        notes.append(
            f"spin down of orbital {', '.join(flipped)} had the other sign than spin up, and was turned"
        )
    return {(a, b, cell): signs[a] * signs[b] * x for (a, b, cell), x in hoppings.items()}, centres


def _signs(size: int, hoppings: Mapping[Bond, complex]) -> list[int]:
    """Hund's coupling needs one sign for both spins: that with which time reversal turns up into down.

    Only hoppings that plainly have such a partner count.
    """
    sums = np.zeros((3, size // 2, size // 2))
    for (i, j, cell), x in hoppings.items():
        if i % 2 == 0 and i // 2 != j // 2:
            partner = hoppings.get((i + 1, j ^ 1, cell), 0) * (-1) ** j
            sums[:, i // 2, j // 2] += (x * partner).real, abs(x) ** 2, abs(partner) ** 2
    overlap, norms = sums[0], np.sqrt(sums[1] * sums[2])
    largest = max((abs(x) for (_, _, cell), x in hoppings.items() if any(cell)), default=0.0)
    links = overlap * (np.abs(overlap) > np.maximum(0.95 * norms, (0.02 * largest) ** 2))
    signs = np.zeros(size // 2, int)
    while not signs.all():
        reach = np.abs(links) * np.outer(signs == 0, signs != 0)
        a, b = np.unravel_index(reach.argmax(), reach.shape) if reach.any() else (np.argmin(signs != 0),) * 2
        signs[a] = signs[b] * np.sign(links[a, b]) or 1
    if (links * np.outer(signs, signs) < 0).any():  # no signs do it, so the hoppings do depend on spin
        signs[:] = 1
    signs *= np.sign(signs.sum()) or 1
    return [sign for down in signs.tolist() for sign in (1, down)]
