"""The order of spinors, as their hoppings tell it.

An order is pairs[orbital] = (the function of spin up, that of spin down). Programs write runs of functions
with spin up, each followed by the same with spin down: of one orbital, of one site, or of the whole cell.
The right runs give a model with time reversal, unless it is a magnet, and like hoppings for the two spins.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from flexmpi.model.matrices import Matrices
from flexmpi.model.wannier.kramers import reversal_overlaps, spin_blocks

ORDERS = ("interleaved", "blocks")  # up, down, up, down; or all up, and then all down

# The shares are of Σ |h|².
_CLEARLY = 3.0  # times the share that the better order leaves unexplained
_NO_SHARE = 1e-3  # of spin dependence; less does not tell two orders apart
_REVERSIBLE = 2e-3  # the share that may break time reversal in a noisy file
_ROUNDING = 1e-8
_ALIKE = 0.05  # the share by which the hoppings of a magnet's two spins commonly differ
_CELLS_SEARCHED = 32  # those with the strongest hoppings
_BEGINNINGS_KEPT = 3  # of each length

Misfit = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Verdict(NamedTuple):
    """The orders that the hoppings allow, the best first."""

    tied: list[np.ndarray]  # none of them is clearly better than another
    possible: list[np.ndarray]  # clearly worse, but with enough on-site spin terms they could be right


def in_runs(lengths: list[int]) -> np.ndarray:
    pairs: list[tuple[int, int]] = []
    for length in lengths:
        first = 2 * len(pairs)
        pairs += [(up, up + length) for up in range(first, first + length)]
    return np.array(pairs, int).reshape(-1, 2)


def named_order(name: str, orbitals: int) -> np.ndarray:
    return in_runs([1] * orbitals if name == "interleaved" else [orbitals])


def name_of(pairs: np.ndarray) -> str | None:
    return next((name for name in ORDERS if np.array_equal(pairs, named_order(name, len(pairs)))), None)


def as_written(pairs: np.ndarray) -> str:
    """As the value of model.spinors."""
    name = name_of(pairs)
    return f'"{name}"' if name else str((pairs + 1).tolist())


def partner_of(pairs: np.ndarray) -> np.ndarray:
    partners = np.empty(pairs.size, int)
    partners[pairs] = pairs[:, ::-1]
    return partners


def spin_dependence(h_rij: np.ndarray, pairs: np.ndarray, among: np.ndarray | None = None) -> float:
    """Its share of the hoppings, or of those from the functions that `among` marks."""
    rows = pairs if among is None else pairs[among[pairs[:, 0]]]
    weight = np.sum(np.abs(h_rij[:, rows.ravel()]) ** 2)
    return float(_misfits(_unlike, h_rij, rows, pairs).sum() / weight) if weight else 0.0


def judge(hoppings: Matrices, may_pair: np.ndarray, has_kramers_pairs: bool) -> Verdict:
    """may_pair[i, j] says whether two functions lie near enough to be partners."""
    h_rij = hoppings.without_levels
    orders = [named_order(name, hoppings.size // 2) for name in ORDERS]
    orders += _search(_unlike, h_rij[~hoppings.is_home], may_pair, orders)
    if has_kramers_pairs:
        orders += _search(_irreversible, hoppings.h_rab, may_pair, orders)
    orders = list({pairs.tobytes(): pairs for pairs in orders}.values())
    orders = [pairs for pairs in orders if may_pair[pairs[:, 0], pairs[:, 1]].all()] or orders
    if has_kramers_pairs:
        weight = np.sum(np.abs(h_rij) ** 2) or 1.0
        defects = [_misfits(_irreversible, hoppings.h_rab, pairs, pairs).sum() / weight for pairs in orders]
        if min(defects) < _REVERSIBLE:
            allowed = _CLEARLY * min(defects) + _ROUNDING
            orders = [pairs for pairs, defect in zip(orders, defects, strict=True) if defect <= allowed]

    return _ranked(orders, h_rij, h_rij[~hoppings.is_home])


def _ranked(orders: list[np.ndarray], h_rij: np.ndarray, between_cells: np.ndarray) -> Verdict:
    """Within a cell, fields and spin-orbit coupling flip the spin. So hoppings between cells count first."""

    def is_clearly_better(one: np.ndarray, other: np.ndarray, hoppings: np.ndarray) -> bool:
        """Only the functions count that the two pair differently."""
        differing = partner_of(one) != partner_of(other)
        enough = _CLEARLY * spin_dependence(hoppings, one, differing) + _NO_SHARE
        return spin_dependence(hoppings, other, differing) > enough

    def has_like_spins(pairs: np.ndarray, other: np.ndarray) -> bool:
        return spin_dependence(between_cells, pairs, partner_of(pairs) != partner_of(other)) < _ALIKE

    def beats(one: np.ndarray, other: np.ndarray) -> bool:
        if is_clearly_better(one, other, between_cells):
            return not (has_like_spins(other, one) and is_clearly_better(other, one, h_rij))
        if is_clearly_better(other, one, between_cells) and not has_like_spins(one, other):
            return False
        return is_clearly_better(one, other, h_rij)

    best, *rivals = sorted(orders, key=lambda pairs: spin_dependence(h_rij, pairs))
    for rival in rivals:
        if beats(rival, best):
            best = rival
    rivals = [pairs for pairs in orders if pairs is not best]
    tied = [pairs for pairs in rivals if not beats(best, pairs)]
    possible = [pairs for pairs in rivals if beats(best, pairs) and has_like_spins(pairs, best)]
    return Verdict([best, *tied], possible)


def _unlike(h_rabst: np.ndarray, is_same: np.ndarray) -> np.ndarray:
    """The weight of what depends on spin, as far as the functions' phases cannot change it."""
    up = h_rabst[..., 0, 0]
    down = h_rabst[..., 1, 1]
    differences = np.maximum(np.abs(np.abs(up) - np.abs(down)), np.abs(up.real - down.real) * is_same)
    flips = np.abs(h_rabst[..., 0, 1]) ** 2 + np.abs(h_rabst[..., 1, 0]) ** 2
    return (differences**2 / 2 + flips).sum(axis=0)


def _irreversible(h_rabst: np.ndarray, is_same: np.ndarray) -> np.ndarray:
    """The weight of what breaks time reversal, whatever the phase between two different orbitals."""
    overlaps, weights = reversal_overlaps(h_rabst)
    return np.maximum(weights - np.where(is_same, overlaps.real, np.abs(overlaps)), 0) / 2


def _misfits(misfit: Misfit, h_rij: np.ndarray, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """Between each of these orbitals and each of those."""
    h_rabst = spin_blocks(h_rij[:, these.reshape(-1, 1), those.ravel()])
    return misfit(h_rabst, these[:, :1] == those[:, 0])


def _search(
    misfit: Misfit, h_rij: np.ndarray, may_pair: np.ndarray, known: list[np.ndarray]
) -> list[np.ndarray]:
    """The runs of least misfit, unless they are clearly worse than a known order.

    A run only adds to the misfit of those before it, so the best beginnings are extended one run at a time.
    """
    orbitals = h_rij.shape[1] // 2
    h_rij = h_rij[np.argsort(-np.sum(np.abs(h_rij) ** 2, axis=(1, 2)))[:_CELLS_SEARCHED]]
    bound = _CLEARLY * min(_misfits(misfit, h_rij, pairs, pairs).sum() for pairs in known)
    bound += _NO_SHARE * np.sum(np.abs(h_rij) ** 2)
    beginnings: list[list[tuple[float, np.ndarray]]] = [[] for _ in range(orbitals + 1)]
    beginnings[0].append((0.0, in_runs([])))
    for done in range(orbitals):
        best = sorted(beginnings[done], key=lambda beginning: beginning[0])[:_BEGINNINGS_KEPT]
        for length in range(1, orbitals - done + 1) if best else ():
            run = 2 * done + in_runs([length])
            if not may_pair[run[:, 0], run[:, 1]].all():
                continue
            within = _misfits(misfit, h_rij, run, run).sum()
            for before, pairs in best:
                if before + within <= bound:
                    total = before + within + 2 * _misfits(misfit, h_rij, run, pairs).sum()
                    beginnings[done + length].append((total, np.vstack([pairs, run])))
    complete = sorted(beginnings[orbitals], key=lambda order: order[0])[: 2 * _BEGINNINGS_KEPT]
    return [pairs for total, pairs in complete if total <= bound]
