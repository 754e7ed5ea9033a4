"""Whether a pair's gap has opposite signs on two sheets of the Fermi surface, as that of an s± state has.

The sheets are those of the smallest cell: a supercell cuts one sheet into several, and joins others.
"""

from __future__ import annotations

import numpy as np

from flexmpi.kernels.form_factor import on_bonds
from flexmpi.model.hamiltonian import Model
from flexmpi.model.spin import SINGLET
from flexmpi.symmetry.groups import is_whole
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.search import time_reversal
from flexmpi.symmetry.smallest_cell import UnitCell, own_cell, smallest_cell

_FINE_MESH = {1: 512, 2: 64, 3: 24}  # on which the sheets are told apart, by dimension
_DEFINITE = 0.5  # of the mean |Δ| on a sheet, for its mean Δ to give it a sign
_GAPPED = 0.05  # of the largest mean |Δ| of any sheet
_ON_NODES = 1e-3  # of the largest φ: a Fermi surface with less gap lies on its nodes


def changes_sign_between_sheets(model: Model, phi: np.ndarray, potential: np.ndarray) -> bool:
    """Of a pair φ[three mesh axes, a, b] at q = 0. `potential` is the Hermitian part of Σ(k, iπT) - μ."""
    cell = smallest_cell(model)
    cell = cell if cell.is_close else own_cell(model)
    fine = _fine_mesh(cell, phi.shape[:3])
    zero = np.zeros(3)
    phi_kab = cell.unfolding.unfolded(on_bonds(cell, phi), zero, is_pair=True).on_mesh(fine)
    h_kab = cell.unfolding.unfolded(on_bonds(cell, potential), zero).on_mesh(fine)
    small = cell.model.with_spin if model.has_spin else cell.model
    h_kab += small.bloch_hamiltonian(np.indices(fine).reshape(3, -1).T / fine).reshape(h_kab.shape)

    # Δ = u(k)† φ(k) conj u(-k), where u(-k) = T conj u(k) is the time-reversed partner.
    energy, u = np.linalg.eigh(h_kab)
    gap = np.einsum("...an,...ab,...bn->...n", u.conj(), phi_kab @ reversal_on_rows(small).conj(), u)
    phase = np.exp(-0.5j * np.angle(np.sum(gap**2)))  # which makes it as real as it can be
    gap = (gap * phase).real.ravel()

    on_sheets = [gap[corners].mean(axis=0) for corners in _sheets(energy)]
    largest = max((np.abs(x).mean() for x in on_sheets), default=0)
    definite = [x for x in on_sheets if abs(x.mean()) > max(_DEFINITE * np.abs(x).mean(), _GAPPED * largest)]
    signs = {np.sign(x.mean()) for x in definite}
    return len(signs) > 1 and bool(largest > _ON_NODES * np.abs(phi_kab).max())


def _fine_mesh(cell: UnitCell, mesh: tuple[int, ...]) -> tuple[int, ...]:
    """With one point along each axis of the cell on which the job's mesh has no more."""
    periods = np.array(mesh)[:, None] * cell.unfolding.vectors
    is_sampled = ~is_whole(np.linalg.inv(periods)).all(axis=1)
    return tuple(_FINE_MESH[is_sampled.sum()] if sampled else 1 for sampled in is_sampled)


def reversal_on_rows(model: Model) -> np.ndarray:
    """T in u(-k) = T conj u(k). Its part on the orbitals is 1 unless those have complex phases."""
    identity = Operation.identity(len(model.orbitals))
    on_orbitals = (time_reversal(model.without_spin, [identity]) or identity).mixing
    return np.kron(on_orbitals, SINGLET.T) if model.has_spin else on_orbitals


def _sheets(energy: np.ndarray) -> list[np.ndarray]:
    """A sheet is a connected set of boxes of the mesh, in each of which one band passes zero.

    Each comes as [corner, box]: numbers in the flattened energy[three mesh axes, band].
    """
    from scipy.sparse import coo_matrix, csgraph

    numbers = np.arange(energy.size).reshape(energy.shape)

    def shifted(steps: np.ndarray) -> np.ndarray:
        return np.array([np.roll(numbers, -step, (0, 1, 2)).ravel() for step in steps])

    corners = shifted(np.indices((2, 2, 2)).reshape(3, -1).T)
    neighbours = shifted(np.eye(3, dtype=int))
    is_above = energy.ravel()[corners] > 0
    is_crossed = is_above.any(axis=0) & ~is_above.all(axis=0)
    axis, box = np.nonzero(is_crossed & is_crossed[neighbours])
    links = coo_matrix((np.ones(len(box)), (box, neighbours[axis, box])), (energy.size, energy.size))
    _, sheet = csgraph.connected_components(links)
    return [corners[:, is_crossed & (sheet == n)] for n in np.unique(sheet[is_crossed])]
