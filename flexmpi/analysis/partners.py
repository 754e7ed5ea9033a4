"""The state at -k with which a quasiparticle u(k) is paired, in a model with spin terms.

It is given as conj u(-k), to go into Δ = u(k)† φ(k) conj u(-k). Its phase follows that of u(k), so that Δ
has a sign. Where a field or an altermagnet splits the bands, it lies in another band than u(k) does.
"""

from __future__ import annotations

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.model.hamiltonian import Model
from flexmpi.model.spin import PAULI, SINGLET

_COMPLEX = 1e-3  # of the largest hopping: a smaller imaginary part is noise
_SAME_LEVEL = 1e-3  # of the temperature
_LARGER = 4.0  # times the weight between time-reversed states, for a state to be one of equal spins
_TIE = 1e-9  # the overlap by which a state's own band wins where no other does


def partners(result: NormalState, k: np.ndarray, turn: np.ndarray | None) -> np.ndarray:
    """[..., band, row]: of the states at -k, the one nearest to the time-reversed u(k).

    With a `turn` it is that of the same band, in phase with the time-reversed one with its spin turned.
    """
    model = result.model
    here = result.quasiparticles(k)
    on_spin = SINGLET if turn is None else np.tensordot(turn, PAULI[1:], 1) @ SINGLET
    reversed_ones = here.vectors @ np.kron(np.eye(len(model.orbitals)), on_spin.conj())  # S† u, for φ = Δ S
    if model.is_real:
        return reversed_ones

    there = result.quasiparticles(-k)
    bands = here.energy.shape[-1]
    overlaps = reversed_ones @ there.vectors.swapaxes(-1, -2) + _TIE * np.eye(bands)  # [..., here, there]
    resolution = _SAME_LEVEL * result.temperature
    level = np.abs(there.energy[..., None] - there.energy[..., None, :]) < resolution
    if turn is None:
        weights = np.abs(overlaps) ** 2 @ level
        if _has_orbital_currents(model):  # then the reversed state may lie in a distant band
            distances = np.abs(here.energy[..., None] - there.energy[..., None, :])
            second_nearest = np.sort(distances)[..., 1:2]
            weights *= distances < second_nearest + resolution
        level = np.take_along_axis(level, weights.argmax(axis=-1)[..., None], axis=-2)
    overlaps = overlaps * level
    return overlaps / np.linalg.norm(overlaps, axis=-1, keepdims=True) @ there.vectors.conj()


def _has_orbital_currents(model: Model) -> bool:
    return any(abs(complex(x).imag) > _COMPLEX * model.largest_hopping for x in model.hoppings.values())


def spin_turn(result: NormalState, phi: np.ndarray, d_vector: np.ndarray) -> np.ndarray | None:
    """The axis of a half turn, if the pair φ[mesh axes, i, j] joins equal spins of spin-split bands.

    `d_vector` is its triplet part d[axis, ...].
    """
    if result.model.is_real:
        return None
    d = d_vector.reshape(3, -1)
    _, principal_axes = np.linalg.eigh((d @ d.conj().T).real)
    axis = principal_axes[:, -1]
    bands = result.quasiparticles()
    near_fermi_surface = 1 / (bands.energy**2 + (np.pi * result.temperature) ** 2)

    def weight(turn: np.ndarray | None) -> float:
        gap = np.sum(bands.vectors.conj() @ phi * partners(result, result.k, turn), axis=-1)
        return float(np.sum(near_fermi_surface * np.abs(gap) ** 2))

    return axis if weight(axis) > _LARGER * weight(None) else None
