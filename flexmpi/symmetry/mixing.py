"""Operations that mix orbitals, found from the hoppings alone.

A symmetry obeys H(k') A = A H(k), with A = mixing · diag(exp(-ik'·shifts)). Once the sites have told the
shifts, that is linear in the mixing, which is then the null vector of a small matrix.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from flexmpi.model.placing import Springs
from flexmpi.model.spin import pauli_components
from flexmpi.symmetry.claims import snapped
from flexmpi.symmetry.groups import multiplication_table
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.terms import Invariance

GENERIC_K = np.sin(np.arange(1.0, 25.0) ** 2).reshape(8, 3)
_MOST_UNKNOWNS = 900
_SAME_PLACE = 0.06  # in lattice coordinates
_FITTING = 1e-3  # the most that a solution's misfit may be of the largest one
_TRIES = 8  # where blocks of orbitals are decoupled, each has a sign of its own
_WITHIN_ATOM = 0.75  # in lattice coordinates: how far lopsided hoppings can pull an atom's orbitals apart
_NEAR_COSINE = 0.02  # how far noise may have taken an entry from an exact one
_NEARLY_NULL = 30  # times the least misfit
_MOST_AVERAGES = 6  # each squares the error


class Mixer:
    def __init__(self, invariance: Invariance) -> None:
        model = invariance.model
        size = len(model.orbitals)
        self._model = model
        self._arrays = invariance.arrays
        self._slack = invariance.band_tolerance / size  # of one element of H(k)
        self._is_real = self._arrays.reversal_change <= invariance.tolerance  # then real mixings will do
        rest = Springs(model.strengths, model.site_numbers).pull(np.zeros((size, 3)))
        self._layouts = [rest]
        # Where nothing tells the sites, the orbitals may all be of one atom.
        if not model.positions and 0 < np.abs(rest).max() < _WITHIN_ATOM:
            self._layouts.append(np.zeros_like(rest))

    def matches(self, rotation: np.ndarray, is_antiunitary: bool = False) -> list[Operation]:
        """Candidates for one rotation; the whole Hamiltonian is checked afterwards."""
        if len(self._model.orbitals) == 1:
            return []
        k = GENERIC_K @ np.rint(np.linalg.inv(rotation))
        turned = self._matrices(k)
        found: dict[bytes, Operation] = {}
        h_kab = self._matrices(-GENERIC_K).conj() if is_antiunitary else self._matrices(GENERIC_K)
        for allowed, shifts in self._site_maps(rotation):
            phases = np.resize(np.exp(-2j * np.pi * k @ shifts.T), h_kab.shape[:2])
            before = phases[:, :, None] * h_kab * phases[:, None].conj()
            for mixing in self._mixings(turned, before, allowed):
                variants = [snapped(mixing, _NEAR_COSINE), mixing] if np.isrealobj(mixing) else [mixing]
                for m in variants:
                    key = (m.round(11) + 0j).tobytes()
                    if key in found:
                        continue
                    residual = np.sqrt(np.mean(np.abs(turned @ m - m @ before) ** 2))
                    if residual < self._slack:
                        found[key] = Operation(rotation, shifts, m, is_antiunitary)
        return list(found.values())

    def _mixings(self, after: np.ndarray, before: np.ndarray, allowed: np.ndarray) -> list[np.ndarray]:
        """Real ones first. They do not depend on the tolerance, so the searches of a model share them."""
        problem = sha256(b"".join(x.tobytes() for x in (after, before, allowed, np.array(self._is_real))))
        if (key := problem.digest()) not in self._arrays.mixings:
            gram = _gram_matrix(after, before, allowed)
            # The misfit of a unitary whose residual is the slack.
            within_slack = self._slack**2 * after.size / len(allowed)
            largest = np.abs(gram).sum(axis=1).max()  # no misfit is larger
            if _exceeds(gram.real if self._is_real else gram, min(within_slack, _FITTING * largest)):
                return []
            grams = [gram.real] if self._is_real else [gram.real, gram]
            self._arrays.mixings[key] = [x for each in grams for x in _solutions(each, allowed)]
        return self._arrays.mixings[key]

    def _matrices(self, k: np.ndarray) -> np.ndarray:
        """H(k); or with spin, those parts of it that no turn of the spin changes."""
        h_kab = self._arrays.model.bloch_hamiltonian(k)
        if not self._model.has_spin:
            return h_kab
        plain, *others = pauli_components(h_kab)
        return np.concatenate([plain, sum(h @ h for h in others) / self._energy_scale(h_kab)])

    def _energy_scale(self, h_kab: np.ndarray) -> float:
        """It makes a square of spin terms an energy. Both sides of the equation need the same one."""
        return float(np.abs(self._generic_h_kab).max()) or 1.0

    @cached_property
    def _generic_h_kab(self) -> np.ndarray:
        return self._arrays.model.bloch_hamiltonian(GENERIC_K)

    def _site_maps(self, rotation: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Which orbitals each may go into, and its shift."""
        for places in self._layouts:
            moved = places @ rotation.T
            for target in np.unique(places.round(3), axis=0, return_index=True)[1]:
                offsets = moved - moved[0] + places[target] - places[:, None]  # [to, from, 3]
                allowed = np.abs(offsets - np.rint(offsets)).max(axis=-1) < _SAME_PLACE
                shifts = np.rint(offsets[allowed.argmax(axis=0), np.arange(len(places))]).astype(int)
                allowed &= (np.rint(offsets) == shifts).all(axis=-1)
                leaves_none_out = allowed.any(axis=0).all() and allowed.any(axis=1).all()
                if leaves_none_out and allowed.sum() <= _MOST_UNKNOWNS:
                    yield allowed, shifts


class MixerOfRelease2(Mixer):
    """It misses some operations of a model with spin terms, and so tells which ones a stored result used."""

    def _energy_scale(self, h_kab: np.ndarray) -> float:
        return float(np.abs(h_kab).max()) or 1.0


def _gram_matrix(after: np.ndarray, before: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The misfit Σ_k |after[k] M - M before[k]|², as a quadratic form in the allowed entries M[b, a]."""
    b, a = np.nonzero(allowed)
    gram = (after @ after).sum(axis=0)[np.ix_(b, b)] * (a[:, None] == a)
    gram += (before @ before).sum(axis=0).T[np.ix_(a, a)] * (b[:, None] == b)
    crossed = np.ascontiguousarray(after.T[b]) @ np.ascontiguousarray(before.swapaxes(0, 1)[a])
    return gram - 2 * crossed[:, b, a].T


def _exceeds(gram: np.ndarray, bound: float) -> bool:
    """Whether all eigenvalues do, by more than rounding. That is told much sooner than they are found."""
    try:
        np.linalg.cholesky(gram - (bound + 1e-12 * np.abs(gram.diagonal()).max()) * np.eye(len(gram)))
    except np.linalg.LinAlgError:
        return False
    return True


def _solutions(gram: np.ndarray, allowed: np.ndarray) -> Iterator[np.ndarray]:
    """Unitary M, zero where not allowed, with as little misfit as can be."""
    misfit, vectors = np.linalg.eigh(gram)
    if misfit[0] > _FITTING * misfit[-1]:
        return
    null = vectors[:, misfit <= _NEARLY_NULL * abs(misfit[0]) + 1e-12 * misfit[-1]]
    freedom = null.shape[1]
    generic_weights = np.sin(np.arange(1.0, 1 + _TRIES * freedom) ** 2).reshape(_TRIES, freedom)
    tries = 1 + 4 * (freedom - 1)  # a single null vector leaves no choice
    for weights in generic_weights[:tries]:
        matrix = np.zeros(allowed.shape, null.dtype)
        matrix[allowed] = null @ weights
        matrix = nearest_unitary(matrix) * allowed
        most_real = np.exp(-0.5j * np.angle(np.sum(matrix**2)))
        matrix = np.where(np.abs(matrix) < 1e-9, 0, matrix) * most_real
        yield matrix if np.abs(matrix.imag).max() > 1e-9 else matrix.real


def nearest_unitary(matrix: np.ndarray) -> np.ndarray:
    u, _, v = np.linalg.svd(matrix)
    return u @ v


def made_exact(operations: Sequence[Operation]) -> list[Operation]:
    """Mixings found from noisy hoppings multiply only nearly as a group's do. Averages mend that."""
    table = multiplication_table(np.array([op.rotation for op in operations]))
    mixing = _multiplying_exactly(np.array([op.mixing for op in operations]), table)
    spins = _multiplying_exactly(np.array([op.spin_rotation for op in operations]), table)
    return [
        replace(op, mixing=m, spin=spin if op.turns_spin else None)
        for op, m, spin in zip(operations, mixing, spins, strict=True)
    ]


def _multiplying_exactly(matrices: np.ndarray, table: np.ndarray) -> np.ndarray:
    for _ in range(_MOST_AVERAGES):
        told = matrices[table] @ matrices.conj().swapaxes(1, 2)  # what each h makes of g
        overlaps = np.einsum("ghab,gab->gh", told.conj(), matrices)
        told *= (overlaps / np.abs(overlaps))[..., None, None]
        if np.abs(told - matrices[:, None]).max() < 1e-13:
            break
        matrices = nearest_unitary(told.mean(axis=1))
    return np.where(np.abs(matrices) < 1e-13, 0, matrices)


def in_phase(operations: Sequence[Operation], pair: np.ndarray) -> list[Operation] | None:
    """With phases such that they act on pairs as a true group, if any do.

    The choices differ by a character, which would rename every pair. That one is taken which best keeps
    Σ pair[a, b] c†_a c†_b.
    """
    table = multiplication_table(np.array([op.rotation for op in operations]))
    mixing = np.array([op.mixing for op in operations])
    factors = (np.einsum("ghab,ghab->gh", mixing[table].conj(), mixing[:, None] @ mixing) / len(pair)) ** 2
    phases = _phases_absorbing(factors, table)
    if not len(phases):
        return None
    kept = np.einsum("ab,gab->g", pair.conj(), mixing @ pair @ mixing.swapaxes(1, 2))
    best = phases[(phases.conj() @ kept).real.round(6).argmax()]
    return [replace(op, mixing=op.mixing / np.sqrt(f)) for op, f in zip(operations, best, strict=True)]


def _phases_absorbing(factors: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Each f[g] with f(g) f(h) = factors[g, h] f(gh).

    They are the one-dimensional parts of the regular representation that the factors twist.
    """
    count = len(table)
    regular = np.zeros((count,) * 3, complex)
    regular[np.arange(count)[:, None], table, np.arange(count)] = factors
    generic_weights = np.exp(1j * np.arange(1.0, count + 1) ** 2) / np.sqrt(np.arange(2, count + 2))
    generic = np.tensordot(generic_weights, regular, 1)
    _, vectors = np.linalg.eigh(generic + generic.conj().T)
    phases = np.einsum("in,gij,jn->ng", vectors.conj(), regular, vectors)
    return phases[(np.abs(phases) > 1 - 1e-8).all(axis=1)]
