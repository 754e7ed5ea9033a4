"""Operations that mix orbitals, found from the hoppings alone.

A symmetry obeys H(k') A = A H(k), with A = mixing · diag(exp(-ik'·shifts)). Once the sites have told the
shifts, that is linear in the mixing, which is then the null vector of a small matrix.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from flexmpi.model.placing import Springs
from flexmpi.symmetry.claims import snapped
from flexmpi.symmetry.groups import multiplication_table
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.terms import Invariance

_GENERIC_K = np.sin(np.arange(1.0, 25.0) ** 2).reshape(8, 3)
_MOST_UNKNOWNS = 900
_SAME_PLACE = 0.06  # in lattice coordinates
_TRIES = 8  # where blocks of orbitals are decoupled, each has a sign of its own


class Mixer:
    def __init__(self, invariance: Invariance) -> None:
        model, size = invariance.model, len(invariance.model.orbitals)
        self._model, self._slack = model, invariance.band_tolerance / size  # of one element of H(k)
        self._h_kab = model.bloch_hamiltonian(_GENERIC_K)
        rest = Springs(model.hoppings, model.site_numbers).pull(np.zeros((size, 3)))
        # Where nothing tells the sites, the orbitals may all be of one atom.
        self._layouts = [rest] + [0 * rest] * bool(0 < np.abs(rest).max() < 0.75 and not model.positions)

    def matches(self, rotation: np.ndarray) -> list[Operation]:
        """Candidates for one rotation; the whole Hamiltonian is checked afterwards."""
        if len(self._model.orbitals) == 1:
            return []
        k = _GENERIC_K @ np.rint(np.linalg.inv(rotation))
        turned, found = self._model.bloch_hamiltonian(k), list[Operation]()
        for allowed, shifts in self._site_maps(rotation):
            phases = np.exp(-2j * np.pi * k @ shifts.T)
            before = phases[:, :, None] * self._h_kab * phases[:, None].conj()
            for mixing in _solutions(turned, before, allowed):
                for m in (snapped(mixing, 0.02), mixing):
                    is_new = all(np.abs(m - op.mixing).max() > 1e-12 for op in found)
                    if is_new and np.sqrt(np.mean(np.abs(turned @ m - m @ before) ** 2)) < self._slack:
                        found.append(Operation(rotation, shifts, m))
        return found

    def _site_maps(self, rotation: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Which orbitals each may go into, and its shift."""
        for places in self._layouts:
            moved = places @ rotation.T
            for target in np.unique(places.round(3), axis=0, return_index=True)[1]:
                offsets = moved - moved[0] + places[target] - places[:, None]  # [to, from, 3]
                allowed = np.abs(offsets - np.rint(offsets)).max(axis=-1) < _SAME_PLACE
                shifts = np.rint(offsets[allowed.argmax(axis=0), np.arange(len(places))]).astype(int)
                allowed &= (np.rint(offsets) == shifts).all(axis=-1)
                if (
                    allowed.any(axis=0).all()
                    and allowed.any(axis=1).all()
                    and allowed.sum() <= _MOST_UNKNOWNS
                ):
                    yield allowed, shifts


def _solutions(after: np.ndarray, before: np.ndarray, allowed: np.ndarray) -> Iterator[np.ndarray]:
    """Orthogonal M, zero where not allowed, with after[k] M = M before[k] as nearly as can be."""
    b, a = np.nonzero(allowed)
    rows, columns = np.ix_(b, b), np.ix_(a, a)
    gram = (after @ after).sum(axis=0)[rows] * (a[:, None] == a)
    gram += (before @ before).sum(axis=0).T[columns] * (b[:, None] == b)
    gram -= 2 * sum(x[rows] * y.T[columns] for x, y in zip(after, before, strict=True))
    misfit, vectors = np.linalg.eigh(gram.real)
    null = vectors[:, misfit <= 30 * abs(misfit[0]) + 1e-12 * misfit[-1]]
    if misfit[0] > 1e-3 * misfit[-1]:
        return
    for weights in np.sin(np.arange(1.0, 1 + _TRIES * null.shape[1]) ** 2).reshape(_TRIES, -1)[
        : 4 * null.shape[1] - 3
    ]:
        matrix = np.zeros(allowed.shape)
        matrix[b, a] = null @ weights
        yield nearest_unitary(matrix) * allowed


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    u, _, v = np.linalg.svd(matrix)
    return u @ v


def made_exact(operations: Sequence[Operation]) -> list[Operation]:
    """Mixings found from noisy hoppings multiply only nearly as a group's do. Averages mend that."""
    table = multiplication_table(np.array([op.rotation for op in operations]))
    mixing = np.array([op.mixing for op in operations])
    for _ in range(6):
        told = mixing[table] @ mixing.conj().swapaxes(1, 2)  # what each h makes of g
        overlaps = np.einsum("ghab,gab->gh", told.conj(), mixing)
        told *= (overlaps / np.abs(overlaps))[..., None, None]
        if np.abs(told - mixing[:, None]).max() < 1e-13:
            break
        mixing = nearest_unitary(told.mean(axis=1))
    mixing = np.where(np.abs(mixing) < 1e-13, 0, mixing)
    return [Operation(op.rotation, op.shifts, m) for op, m in zip(operations, mixing, strict=True)]
