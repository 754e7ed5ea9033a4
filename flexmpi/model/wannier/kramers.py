"""Kramers pairs, and the time reversal that they are a sign of.

Between two real orbitals, time reversal leaves the hopping h = t + i s·σ with real t and s. Then
2 det h = Σ |h|², whatever the spin axes of the two are.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from flexmpi.model.matrices import Matrices

_SELF_REVERSED = np.array(list(product((0, 0.5), repeat=3)))  # the momenta with k = -k
_USUAL_SPLITTING = 5e-3  # eV, of seven pairs in ten
_WORST_SPLITTING = 0.2  # of the largest hopping. Fitting splits a few pairs, but less than folding does.
_CANCELLED = 0.1


def kramers_splitting(hoppings: Matrices) -> float | None:
    """The largest splitting of a pair, if the bands pair up wherever k = -k; else None."""
    if hoppings.size % 2:
        return None
    steps = np.diff(hoppings.bands(_SELF_REVERSED))
    within = steps[:, ::2]
    between = np.median(steps[:, 1::2]) if hoppings.size > 2 else np.inf
    are_most_paired = np.quantile(within, 0.7) < min(_USUAL_SPLITTING, max(between / 10, 1e-4))
    are_all_near = within.max() <= _WORST_SPLITTING * hoppings.largest_hopping
    return float(within.max()) if are_most_paired and are_all_near else None


def spin_blocks(h_rij: np.ndarray) -> np.ndarray:
    """h[r, a, b, s, t] of hoppings between spin-orbitals."""
    cells, rows, columns = h_rij.shape
    return h_rij.reshape(cells, rows // 2, 2, columns // 2, 2).swapaxes(2, 3)


def reversal_overlaps(h_rabst: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each two orbitals, the overlap of the hoppings with their time reverse, and their weight Σ |h|².

    The overlap is the weight times exp(2iγ), if time reversal holds but for a phase γ between the two.
    """
    determinants = h_rabst[..., 0, 0] * h_rabst[..., 1, 1] - h_rabst[..., 0, 1] * h_rabst[..., 1, 0]
    return 2 * determinants.sum(axis=0), (np.abs(h_rabst) ** 2).sum(axis=(0, 3, 4))


def reversal_defect(hoppings: Matrices) -> float:
    """The largest term on spin-orbitals that changes its sign under time reversal."""
    plain, *with_spin = (part.h_rab for part in hoppings.pauli_parts())
    return float(max(np.abs(plain.imag).max(), np.abs(np.real(with_spin)).max()))


def is_antiferromagnetic(hoppings: Matrices, defect: float) -> bool:
    """Whether the orbitals have exchange fields that cancel, and that account for the defect."""
    fields = np.array([part.h_rab[part.is_home][0].diagonal().real for part in hoppings.pauli_parts()[1:]])
    sizes = np.linalg.norm(fields, axis=0)
    return bool(sizes.max() > defect / 2 and np.linalg.norm(fields.sum(axis=1)) < _CANCELLED * sizes.sum())
