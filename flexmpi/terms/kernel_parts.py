"""What a term is told when it makes its part of a kernel, and what that part acts on.

With F the wave function times its two Green's functions:

    a particle and a hole    Kφ = δΣ   for δG = F              F(k) = G(k + Q) φ(k) G(k)
    a pair                   Kφ = δΔ   for -δĜ_12 = F          F(k) = G(k + Q) φ(k) G(-k)ᵀ

Ĝ_12 is the anomalous block of the Nambu matrix. In the magnetic kernel the two spins change oppositely.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from flexmpi.fields.mesh import Mesh
from flexmpi.frequencies.steps import MatrixStep
from flexmpi.job.spec import Channel
from flexmpi.model.bonds import Bonds
from flexmpi.problem.axis import Axis
from flexmpi.problem.local import Local
from flexmpi.problem.pair_space import PairSpace
from flexmpi.terms.sums import Sum
from flexmpi.transforms.layouts import LatticeField

T = TypeVar("T")


class KernelRequest:
    """One kernel of a channel, at any momentum and for any symmetry."""

    def __init__(self, kind: str, channel: Channel, axis: Axis, mesh: Mesh) -> None:
        self.kind = kind  # one of `Rows.kernels_of` the channel's
        self.axis = axis
        # The paper's vertex exchanges one fluctuation. The conserving one is the whole of δΣ/δG.
        self.is_conserving = channel.vertex == "conserving"
        self.reach = math.inf if channel.max_displacement is None else channel.max_displacement
        self._mesh = mesh
        self._fields: dict[Hashable, Any] = {}

    def once(self, key: Hashable, build: Callable[[], T]) -> T:
        """A term's fields that serve every momentum and symmetry. They last as long as the channel."""
        if key not in self._fields:
            self._fields[key] = build()
        return self._fields[key]

    def keeps(self, cells: np.ndarray) -> np.ndarray:
        """Which of the displacements cells[..., 3] lie within `max_displacement`."""
        return self._mesh.is_within(cells, self.reach)


class Mask:
    """Cuts the wave functions of a space to `max_displacement`."""

    def __init__(self, request: KernelRequest, space: PairSpace) -> None:
        self._transform = space.transform
        self._slots = request.axis.slots
        self.cuts = not space.zone.mesh.lies_within(request.reach)
        if self.cuts:
            self._is_cut = ~request.keeps(space.transform.own_cells())

    def cut_on_lattice(self, x_rt: LatticeField) -> LatticeField:
        """In place."""
        if self.cuts:
            x_rt.own[self._is_cut] = 0
        return x_rt

    def cut_on_zone(self, x_kabw: np.ndarray) -> np.ndarray:
        """Collective."""
        if not self.cuts:
            return x_kabw
        same_frequencies = MatrixStep.keeping(self._slots)
        x_rw = self.cut_on_lattice(self._transform.to_cells(x_kabw, same_frequencies))
        return self._transform.to_zone(x_rw, same_frequencies)


class Change:
    """F, in the forms in which the terms read it. They are those of `Green`, and collective too."""

    def __init__(self, request: KernelRequest, space: PairSpace, mask: Mask, f_kabw: np.ndarray) -> None:
        self._request = request
        self._space = space
        self._mask = mask
        self._f_kabw = f_kabw

    @cached_property
    def on_zone(self) -> np.ndarray:
        """F[point, a, b, ω]. The point has the sign of ω."""
        return self._mask.cut_on_zone(self._f_kabw * self._request.axis.in_window)

    @cached_property
    def on_lattice(self) -> LatticeField:
        f_rt = self._space.transform.to_cells(self._f_kabw, self._request.axis.to_time)
        return self._mask.cut_on_lattice(f_rt)

    def local(self) -> np.ndarray:
        """F[sign of ω, a, b, ω] from each orbital to itself."""
        problem = self._space.problem
        local = self._space.once(Local, lambda: Local(self._space.zone, problem.rows, problem.sites))
        return local.of(self._f_kabw) * self._request.axis.in_window

    def density(self, bonds: Bonds) -> np.ndarray:
        """F at equal times, on each bond."""
        axis = self._request.axis
        f_i = self._space.on_bonds(bonds).summed(self._f_kabw, axis.sum_weights * axis.constant)
        return f_i * self._request.keeps(bonds.cells)


class Image(Sum):
    """Kφ. What the terms add is cut to `max_displacement`."""

    def __init__(self, request: KernelRequest, space: PairSpace, mask: Mask) -> None:
        super().__init__(space.problem, space.transform, request.axis.from_time)
        self._request = request
        self._space = space
        self._mask = mask

    def add_static_on_bonds(self, bonds: Bonds, x_i: np.ndarray) -> None:
        self.static_kab += self._space.on_bonds(bonds).as_field(x_i * self._request.keeps(bonds.cells))

    def add_on_lattice(self, x_rt: LatticeField) -> None:
        super().add_on_lattice(self._mask.cut_on_lattice(x_rt))

    def add_on_zone(self, x_kabw: np.ndarray) -> None:
        super().add_on_zone(self._mask.cut_on_zone(x_kabw))


KernelPart = Callable[[Change, Image], None]  # it adds its part of Kφ to the image
