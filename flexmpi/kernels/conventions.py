"""What an eigensolver leaves open: the basis within a degenerate level, and each state's norm and phase.

They are fixed here, so that they depend neither on a random start, nor on the ranks, nor on the use of
symmetry. docs/equations.md states the conventions.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.kernels.members import Multiplet, on_lowest_frequencies
from flexmpi.problem.axis import Axis
from flexmpi.problem.pair_space import PairSpace

_NOISE = 1e-3  # in matrices among members, which are known only as well as the eigenvectors are
_LARGE = 0.93  # of the largest component of φ; the first that is so large sets the sign
_PARALLEL = 1 - 1e-6  # the overlap of two functions that differ only by a phase


def fixed_basis(multiplet: Multiplet, lowest_mkabw: np.ndarray) -> np.ndarray:
    """Combinations of the members, one to a column, that have as many good quantum numbers as possible.

    In order of precedence these are the irrep, the parity under each operation with the axial ones first,
    the spin, and the parity in frequency. Collective. Rank 0 passes the members on the whole mesh.
    """
    if len(multiplet.members) == 1:
        return np.ones((1, 1), complex)
    d_gmn = multiplet.d_gmn
    projectors_rmn = multiplet.p_rmn

    def on_root() -> np.ndarray:
        off_diagonal = multiplet.group.cartesian.round(2) * (1 - np.eye(3))
        axial_first = np.argsort(np.count_nonzero(off_diagonal, axis=(1, 2)), kind="stable")
        parities = [d + d.conj().T for d in d_gmn[axial_first]]
        weights = _weights_of_parts(multiplet.space, lowest_mkabw)
        return _common_eigenvectors([*projectors_rmn, *parities, *weights])

    return multiplet.space.problem.team.on_root(on_root)


def _common_eigenvectors(observables: Sequence[np.ndarray]) -> np.ndarray:
    """Of Hermitian matrices. One that does not commute with those before it is left out."""
    commuting: list[np.ndarray] = []
    for candidate in observables:
        tells_apart = np.ptp(np.linalg.eigvalsh(candidate)) > _NOISE
        if tells_apart and all(np.abs(candidate @ x - x @ candidate).max() < _NOISE for x in commuting):
            commuting.append(candidate)
    # With factors of irrational ratios, the sum is degenerate only where all of them are.
    total = np.zeros(observables[0].shape, complex)
    for n, observable in enumerate(commuting, start=2):
        total += observable / np.sqrt(n) ** 3
    _, eigenvectors = np.linalg.eigh(total)
    return eigenvectors


def _weights_of_parts(space: PairSpace, lowest_mkabw: np.ndarray) -> list[np.ndarray]:
    """The overlaps among the members of their parts with 1, σz and σx, and of those even in frequency."""
    rows = space.problem.rows
    count = len(lowest_mkabw)
    parts = []
    if rows.has_spin:
        scalar, along_x, _, along_z = rows.spin_parts(np.moveaxis(lowest_mkabw, -1, 1), space.is_pair)
        parts += [np.sqrt(2) * part for part in (scalar, along_z, along_x)]  # since Tr σσ = 2
    parts.append(_even_part(lowest_mkabw))
    mean_square = np.vdot(lowest_mkabw, lowest_mkabw).real / count or 1.0
    flat_parts = (part.reshape(count, -1) for part in parts)
    return [part.conj() @ part.T / mean_square for part in flat_parts]


class StateNorm(NamedTuple):
    """On the lowest frequencies of both signs."""

    length: float  # the root of the mean of Σ_ab |φ_ab(k, ω)|²
    even_weight: float  # the share of |φ|² that is even in frequency


def state_norm(axis: Axis, phi: Field, static: Field) -> StateNorm:
    """Collective."""
    lowest_kabw = on_lowest_frequencies(axis, phi, static)
    frequencies = lowest_kabw.shape[-1]
    whole = phi.zone.mean(np.sum(np.abs(lowest_kabw) ** 2, axis=(1, 2, 3)))
    even = phi.zone.mean(np.sum(np.abs(_even_part(lowest_kabw)) ** 2, axis=(1, 2, 3)))
    return StateNorm(length=float(np.sqrt(whole / frequencies)), even_weight=float(even / (whole or 1)))


def _even_part(x_w: np.ndarray) -> np.ndarray:
    return (x_w + x_w[..., ::-1]) / 2


def fixed_phase(mesh: Sequence[int], lowest_kabw: np.ndarray) -> complex:
    """The factor that makes φ(ΔR, ω) real, or else conj φ(ΔR, -ω) as in Eq. 60, or else real at its peak.

    It is judged at the lowest frequency of each sign.
    """
    count = lowest_kabw.shape[-1]
    above_zero = (count + 1) // 2 if count > 1 else 0  # with an odd count, the middle frequency is zero
    below_zero = max(count // 2 - 1, 0)
    # [ω, a, b, z, y, x], in the order in which a peak is sought. A component at a time takes less memory.
    phi = np.empty((2, *lowest_kabw.shape[1:3], *mesh[::-1]), complex)
    for w, a, b in np.ndindex(phi.shape[:3]):
        slot = below_zero if w else above_zero
        phi[w, a, b] = np.fft.ifftn(lowest_kabw[:, a, b, slot].reshape(mesh)).T

    sizes = np.abs(phi)
    peak = phi.flat[np.argmax(sizes >= _LARGE * sizes.max())]  # the first that is large

    at_opposite_frequency = phi[::-1]
    for partner in (phi, at_opposite_frequency):
        # If partner = exp(iα) conj φ, then Σ φ partner = exp(iα) |φ|², and exp(-iα/2) removes that phase.
        square = sum(x.ravel() @ y.ravel() for x, y in zip(phi, partner, strict=True))
        if abs(square) > _PARALLEL * np.vdot(phi, phi).real:
            factor = np.exp(-0.5j * np.angle(square))
            return factor * _sign_of(factor * peak)
    return np.exp(-1j * np.angle(peak))


def _sign_of(z: complex) -> float:
    """That of the real part, unless it is much the smaller. A tie at 45° would be left to rounding."""
    return np.sign(z.real if 2 * abs(z.real) > abs(z.imag) else z.imag)
