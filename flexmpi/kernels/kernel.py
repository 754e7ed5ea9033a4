"""The kernel of one channel at one total momentum, as a product with a vector.

With F the wave function times its two Green's functions:

    singlet, triplet       Kφ(12) = -1/2 V(12;34) F(34) + w(13;42) F(34)      Eqs. 5, 6, 11
    density, magnetic      Kφ(12) =      V(12;34) F(34) + w(13;24) F(34)      Eqs. 28, 29, 9

and w a sum of ladders. The Pauli principle makes the two pair exchanges of Eq. 5 equal.
Where an index includes the spin, the kernels are "pairing" and "particle-hole", of the same two forms.
With the ladders of a pair, the second form gains Ψ(12;34) F(42) in Kφ(13).
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.grids.parities import Matrices
from flexmpi.grids.small_matrices import add_constant
from flexmpi.job.spec import PAIRING, PARTICLE_HOLE, Channel
from flexmpi.kernels.frequencies import Axis, SparseAxis
from flexmpi.kernels.propagator import Propagator
from flexmpi.kernels.space import PairSpace
from flexmpi.kernels.two_fluctuations import TwoFluctuations, screenings
from flexmpi.kernels.window import WindowAxis
from flexmpi.model.hamiltonian import Model

SKETCH_ACCURACY = 1e-3  # errors of eigenvalues are of second order: a twentieth of this at most


def kernel_kinds(model: Model, kind: str) -> tuple[str, ...]:
    """The kernels that hold a channel's states."""
    *parts, whole = PAIRING if kind in PAIRING else PARTICLE_HOLE
    return (whole,) if model.has_spin else tuple(parts) if kind == whole else (kind,)


def vertices_of(solution: Solution, channel: Channel) -> list[Vertex]:
    return [Vertex(solution, channel, kind) for kind in kernel_kinds(solution.problem.model, channel.kind)]


class Vertex:
    """What one of a channel's kernels has in common at every momentum and for every symmetry."""

    def __init__(self, solution: Solution, channel: Channel, kind: str) -> None:
        self.kind = kind
        self.copies = 3 if kind in ("triplet", "magnetic") and kind != channel.kind else 1  # of each state
        self.solution, self.channel, problem, basis = solution, channel, solution.problem, solution.basis
        self.axis: Axis = (
            WindowAxis(basis, channel.window, channel.total_frequency)
            if channel.window
            else SparseAxis(basis)
        )
        self.kept = problem.mesh.within(
            math.inf if channel.max_displacement is None else channel.max_displacement
        )
        bubbles, is_conserving = (
            solution.bubbles[: 1 if kind in PAIRING else None],
            channel.vertex == "conserving",
        )
        self.screenings = screenings(solution) if is_conserving else []
        # δΣ/δG holds the second-order diagram once, as Σ does. The paper's vertex keeps every copy.
        self.w_rt = [
            x.fluctuations.transform.to_cells(
                x.ladder_sum(x.fluctuations.shares(kind, -x.fluctuations.overcounted * is_conserving)),
                self.axis.boson_to_time,
            )
            for x in bubbles
        ]

    @property
    def is_wider_than_channel(self) -> bool:
        """With spin terms, one kernel holds the states of spin 0 and those of spin 1."""
        return self.solution.problem.model.has_spin and self.kind != self.channel.kind

    @cached_property
    def sketch(self) -> Vertex | None:
        """In a basis of half the size, which is enough to tell which eigenvalues can matter."""
        if self.channel.window or self.solution.problem.grid.accuracy > SKETCH_ACCURACY / 50:
            return None
        return Vertex(self.solution.sketched(SKETCH_ACCURACY), self.channel, self.kind)


class Kernel:
    def __init__(self, vertex: Vertex, space: PairSpace) -> None:
        problem, bonds, is_pair = space.problem, space.problem.bonds, space.kind in PAIRING
        self.vertex, self.space, self.axis, self.team = vertex, space, vertex.axis, problem.team
        self.shape = (len(space.zone.points), problem.orbitals, problem.orbitals, self.axis.slots)
        self.size = math.prod(self.shape[1:]) * len(space.zone.irreducible)  # over all ranks
        self.propagator = Propagator(vertex.solution, space, self.axis)

        self._exchanges = [x.with_left(w_rt) for x, w_rt in zip(space.exchanges, vertex.w_rt, strict=True)]
        self._exchanges += [TwoFluctuations(screening, space) for screening in vertex.screenings]
        self._cut = np.flatnonzero(~vertex.kept[space.transform.cells.points[space.transform.own]])
        kept_bonds = vertex.kept[problem.mesh.index(bonds.cells)]
        self._bare = bonds.vertex(space.kind, space.q[None])[0] * np.outer(kept_bonds, kept_bonds)
        self._bare *= -0.5 if is_pair else 1

    def __call__(self, phi_kabw: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
        """Both φ and the result may carry a factor for each point."""
        scales = np.ones(len(phi_kabw)) if scales is None else scales
        f_kabw = self.propagator(phi_kabw, 1 / scales)
        static_kab = self.instantaneous(f_kabw)
        f_rt = self.space.transform.to_cells(f_kabw, self.axis.to_time)
        del f_kabw
        f_rt[self._cut] = 0
        x_rt = self._exchanges[0](f_rt)
        for exchange in self._exchanges[1:]:
            x_rt += exchange(f_rt)
        del f_rt
        x_rt[self._cut] = 0
        result = self.space.transform.to_zone(x_rt, self.axis.from_time)
        add_constant(result, static_kab, self.axis.constant + 0j, scales)
        return result

    def instantaneous(self, f_kabw: np.ndarray) -> np.ndarray:
        """The bare vertex on F at equal times: what remains of Kφ at high frequency."""
        return self.space.on_bonds.as_field(
            self._bare @ self.space.on_bonds(f_kabw, self.axis.sum_weights * self.axis.constant)
        )

    def masked(self, x_kabw: np.ndarray) -> np.ndarray:
        """x without its displacements beyond `max_displacement`."""
        if self.vertex.kept.all():
            return x_kabw
        unchanged = Matrices(np.array([np.eye(self.axis.slots) / 2] * 2))
        x_rw = self.space.transform.to_cells(x_kabw, unchanged)
        x_rw[self._cut] = 0
        return self.space.transform.to_zone(x_rw, unchanged)

    def inner(self, x_kabw: np.ndarray, y_kabw: np.ndarray) -> complex:
        """T/N Σ conj(x) y over all momenta and frequencies."""
        return 2 * self.space.zone.mean(
            np.einsum("kabw,kabw->kw", x_kabw.conj(), y_kabw) @ self.axis.sum_weights
        )
