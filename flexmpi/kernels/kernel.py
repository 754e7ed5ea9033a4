"""The kernel of one channel at one total momentum, as a product with a vector.

With F the wave function times its two Green's functions:

    singlet, triplet       Kφ(12) = -1/2 V(12;34) F(34) + w(13;42) F(34)      Eqs. 5, 6, 11
    density, magnetic      Kφ(12) =      V(12;34) F(34) + w(13;24) F(34)      Eqs. 28, 29, 9

and w a sum of ladders. The Pauli principle makes the two pair exchanges of Eq. 5 equal.
"""

from __future__ import annotations

import math

import numpy as np

from flexmpi.flex import ladders
from flexmpi.flex.equations import Solution, time_planes
from flexmpi.grids import products
from flexmpi.grids.hermitian import HermitianTransform
from flexmpi.job.spec import PAIRING, Channel
from flexmpi.kernels.frequencies import Axis, PauliAxis, SparseAxis
from flexmpi.kernels.propagator import Propagator
from flexmpi.kernels.space import PairSpace
from flexmpi.kernels.two_fluctuations import TwoFluctuations
from flexmpi.kernels.window import WindowAxis
from flexmpi.model.hamiltonian import Cell

# The shares of Φ_d and Φ_m in w.
EXCHANGED = {
    "singlet": (-0.5, 1.5),
    "triplet": (-0.5, -0.5),
    "density": (-0.5, -1.5),
    "magnetic": (-0.5, 0.5),
}
_PAULI_SIGN = {"singlet": 1, "triplet": -1, "density": 0, "magnetic": 0}


class Kernel:
    """`w_rpt` may come from this channel's kernel at another momentum, since it has no Q in it."""

    def __init__(
        self, solution: Solution, channel: Channel, q: Cell, w_rpt: np.ndarray | None = None
    ) -> None:
        problem, bonds, pairing = solution.problem, solution.problem.bonds, channel.kind in PAIRING
        self.solution, self.channel, self.q, self.team = solution, channel, q, problem.team
        self.space = space = PairSpace(problem, q)
        self.axis = axis = _axis(solution, channel, space)
        self.shape = (len(space.points), problem.orbitals, problem.orbitals, axis.slots)
        self.size = math.prod(self.shape[1:]) * problem.mesh.size  # over all ranks
        self.propagator = Propagator(solution, space, axis, pairing)
        self.w_rpt = self._fluctuation() if w_rpt is None else w_rpt

        self._lattice = space.lattice(axis.slices, axis.unit)
        planes, pairs = self._lattice.planes, bonds.pairs()
        phases = np.exp(-2j * np.pi * bonds.cells[pairs[:, 0]] @ space.q) if any(q) else np.ones(len(pairs))
        self._exchange = products.exchange(planes, bonds, problem.orbitals, pairs, phases, pairing)
        conserving = channel.vertex == "conserving"
        self._two_fluctuations = (
            TwoFluctuations(solution, channel.kind, space, self._lattice) if conserving else None
        )

        self._kept = problem.mesh.within(
            math.inf if channel.max_displacement is None else channel.max_displacement
        )
        self._cut = np.flatnonzero(~self._kept[planes.cells_with_halo])
        kept_bonds = self._kept[problem.mesh.index(bonds.cells)]
        self._vertex = bonds.vertex(channel.kind, space.q[None])[0] * np.outer(kept_bonds, kept_bonds)
        self._vertex *= -0.5 if pairing else 1
        self._waves = np.exp(2j * np.pi * space.k @ bonds.cells.T)

    def _fluctuation(self) -> np.ndarray:
        problem, axis = self.solution.problem, self.axis
        # δΣ/δG holds the second-order diagram once, as Σ does. The paper's vertex keeps both copies.
        second_order = -0.5 if self.channel.vertex == "conserving" else 0.0
        w_qijw = self.solution.ladder_sum(ladders.weights(*EXCHANGED[self.channel.kind], second_order))
        planes = time_planes(problem, axis.slices, axis.unit)
        transform = HermitianTransform(problem.zone, problem.on_bonds, problem.bonds.pairs(), planes)
        return transform.to_cells(w_qijw, axis.boson_to_time)

    def __call__(self, phi_kabw: np.ndarray) -> np.ndarray:
        points, orbitals, slices = self.shape[0], self.shape[1], self.axis.slices
        f_kabw = self.propagator(phi_kabw)
        static_kab = self.instantaneous(f_kabw)
        f_rct = self._lattice.to_cells(self.axis.to_time(f_kabw).reshape(points, orbitals**2, slices))
        del f_kabw
        f_rct[self._cut] = 0
        x_rct = self._exchange(self.w_rpt, f_rct)
        if self._two_fluctuations is not None:
            x_rct += self._two_fluctuations(f_rct)
        del f_rct
        x_rct[self._cut[self._cut < len(x_rct)]] = 0
        result = self.axis.from_time(self._lattice.to_momenta(x_rct).reshape(*self.shape[:3], slices))
        result += static_kab[..., None] * self.axis.constant
        return self.axis.allowed(result)

    def instantaneous(self, f_kabw: np.ndarray) -> np.ndarray:
        """The bare vertex on F at equal times: what remains of Kφ at high frequency."""
        bonds = self.solution.problem.bonds
        f_ki = self.at_equal_times(f_kabw)[:, bonds.first, bonds.second]
        f_i = self.team.sum((self._waves * f_ki).sum(axis=0)) / self.space.mesh.size
        return bonds.in_momentum_space(self._vertex @ f_i, self._waves, self.shape[1])

    def at_equal_times(self, f_kabw: np.ndarray) -> np.ndarray:
        return (f_kabw.reshape(-1, self.axis.slots) @ self.axis.sum_weights).reshape(self.shape[:3])

    def masked(self, x_kabw: np.ndarray) -> np.ndarray:
        """x without its displacements beyond `max_displacement`."""
        if self._kept.all():
            return x_kabw
        lattice = self.space.lattice(self.axis.slots)
        x_rcw = lattice.to_cells(x_kabw.reshape(self.shape[0], self.shape[1] ** 2, self.axis.slots).copy())
        x_rcw = x_rcw[: len(lattice.planes.cells)] * self._kept[lattice.planes.cells, None, None]
        return lattice.to_momenta(x_rcw).reshape(self.shape)


def _axis(solution: Solution, channel: Channel, space: PairSpace) -> Axis:
    sign = _PAULI_SIGN[channel.kind]
    if channel.window is not None:
        return WindowAxis(solution.basis, space, sign, channel.window, channel.total_frequency)
    return PauliAxis(solution.basis, space, sign) if sign else SparseAxis(solution.basis)
