"""Eigenvectors as results: a fixed basis in each level, a fixed norm and phase, and names."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft

from flexmpi.job.spec import PAIRING
from flexmpi.kernels.kernel import Kernel
from flexmpi.kernels.naming import Shape
from flexmpi.kernels.sector import Sector, projector_weights
from flexmpi.kernels.spectrum import Level, norm, overlaps
from flexmpi.symmetry.irreps import Irrep

_PURE = 1 - 1e-4  # the weight in one representation that earns its name


@dataclass(frozen=True)
class State:
    """The fields are this rank's rows, on the slots of the kernel's axis."""

    value: complex
    residual: float
    multiplicity: int
    even_weight: float
    symmetry: str | None
    familiar: str | None
    nearest_symmetry: str | None
    symmetry_weight: float | None
    order_weights: dict[str, float] | None  # of a particle and a hole
    phi_kabw: np.ndarray
    image_kabw: np.ndarray  # K φ
    static_kab: np.ndarray


def states_of(level: Level, sector: Sector) -> list[State]:
    kernel, team, group = sector.kernel, sector.kernel.team, sector.kernel.space.group
    members = level.vectors.reshape(len(level.vectors), *kernel.shape)
    d_gmn = np.array(
        [
            overlaps(team, members, np.array([kernel.space.transformed(g, phi) for phi in members]))
            for g in range(len(group.operations))
        ]
    )
    p_rmn = np.array([np.tensordot(projector_weights(irrep), d_gmn, 1) for irrep in group.irreps])
    basis = team.on_root(lambda: _fixed_basis(kernel, d_gmn, p_rmn))
    level = level.combined(basis)
    states = []
    for vector, image, column in zip(level.vectors, level.images, basis.T, strict=True):
        phi = vector.reshape(kernel.shape)
        static = sector.static(phi, level.value)
        lowest = kernel.axis.lowest(phi, static)
        length = norm(team, lowest) or 1.0
        factor = _phase(kernel, lowest) * np.sqrt(kernel.space.mesh.size * lowest.shape[3]) / length
        weights = [float((column.conj() @ p @ column).real) for p in p_rmn]
        nearest = group.irreps[int(np.argmax(weights))] if weights else None
        named = nearest if nearest and max(weights) > _PURE and not sector.mask_breaks_symmetry else None
        even_weight = (norm(team, lowest + lowest[..., ::-1]) / (2 * length)) ** 2
        familiar, order_weights = _names(kernel, lowest, named, even_weight > 0.5)
        states.append(
            State(
                value=level.value,
                residual=norm(team, image - level.value * vector),
                multiplicity=len(members),
                even_weight=even_weight,
                symmetry=named.name if named else None,
                familiar=familiar,
                order_weights=order_weights,
                nearest_symmetry=nearest.name if nearest else None,
                symmetry_weight=max(weights) if nearest else None,
                phi_kabw=factor * phi,
                image_kabw=factor * image.reshape(kernel.shape),
                static_kab=factor * static,
            )
        )
    return states


def _names(
    kernel: Kernel, lowest_kabw: np.ndarray, irrep: Irrep | None, is_even: bool
) -> tuple[str | None, dict[str, float] | None]:
    """The familiar name, and for a particle and a hole the weights of the kinds of order."""
    space, problem, state = kernel.space, kernel.space.problem, kernel.solution.state
    count, mesh, is_pair = lowest_kabw.shape[3], space.mesh.shape, kernel.channel.kind in PAIRING
    phi = lowest_kabw[..., count // 2] + (1 if is_even else -1) * lowest_kabw[..., (count - 1) // 2]
    shape = Shape(problem.model, space.q, space.everywhere(phi).reshape(*mesh, *phi.shape[1:]))

    def named() -> tuple[str | None, dict[str, float] | None]:
        if is_pair:  # the Pauli principle gives the parity
            return shape.familiar(irrep, is_even == (kernel.channel.kind == "triplet")), None
        weights, is_real = shape.order_weights(), not (2 * space.q % 1).any()
        is_odd = weights["currents"] > 0.5 and not space.q.any()
        return shape.familiar(irrep, is_odd if is_real else None), weights

    name, weights = kernel.team.on_root(named)
    if name == "s" and is_pair and is_even and not space.q.any():
        sigma = space.everywhere(problem.green_at(state.sigma_kabw[..., :1], space.points)[..., 0])
        potential = (sigma + sigma.conj().swapaxes(1, 2)) / 2 - state.mu * np.eye(problem.orbitals)
        name += "±" * kernel.team.on_root(
            lambda: shape.changes_sign_between_sheets(potential.reshape(shape.phi.shape))
        )
    return name, weights


def _fixed_basis(kernel: Kernel, d_gmn: np.ndarray, p_rmn: np.ndarray) -> np.ndarray:
    """Members that lie in one representation each, and are even or odd under the axial mirrors."""
    rotations = kernel.space.group.cartesian.round(2)
    order = sorted(range(len(rotations)), key=lambda g: np.count_nonzero(rotations[g]))
    commuting: list[np.ndarray] = []
    for candidate in [*p_rmn, *(d_gmn[g] + d_gmn[g].conj().T for g in order)]:
        splits = np.ptp(np.linalg.eigvalsh(candidate)) > 1e-3
        if splits and all(np.abs(candidate @ m - m @ candidate).max() < 1e-3 for m in commuting):
            commuting.append(candidate)
    total = sum((m / np.sqrt(n + 2) ** 3 for n, m in enumerate(commuting)), np.zeros(d_gmn.shape[1:]))
    return np.linalg.eigh(total)[1]


def _phase(kernel: Kernel, lowest_kabw: np.ndarray) -> complex:
    """Makes φ(ΔR, ω) real, or else equal to conj φ(ΔR, -ω) as in Eq. 60, or else real at its peak."""
    count, shape = lowest_kabw.shape[3], kernel.space.mesh.shape
    phi = kernel.space.everywhere(lowest_kabw[..., [(count + 1) // 2 % count, max(count // 2 - 1, 0)]])
    phi = scipy.fft.ifftn(phi.reshape(*shape, *phi.shape[1:]), axes=(0, 1, 2))
    # The first large component, with the first lattice axis running fastest.
    ordered = phi.transpose(5, 3, 4, 2, 1, 0).ravel()
    peak = ordered[np.argmax(np.abs(ordered) >= 0.93 * np.abs(ordered).max())]
    for mirrored in (phi, phi[..., ::-1]):
        square = np.sum(phi * mirrored)
        if abs(square) > (1 - 1e-6) * np.vdot(phi, phi).real:
            factor = np.exp(-0.5j * np.angle(square))
            turned = factor * peak
            return factor * np.sign(turned.real if 2 * abs(turned.real) > abs(turned.imag) else turned.imag)
    return np.exp(-1j * np.angle(peak))
