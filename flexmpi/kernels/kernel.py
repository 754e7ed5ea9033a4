"""The kernel of one channel at one total momentum, as a product with a vector.

A product multiplies φ by its two Green's functions, and adds up what each term makes of that F.
terms/kernel_parts.py has the definitions.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flexmpi.compiled.small_matrices import add_constant
from flexmpi.fields.zone import Field
from flexmpi.flex.precision import pays_for
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel
from flexmpi.kernels.off_mesh import shifted_green
from flexmpi.kernels.propagator import PairPropagator
from flexmpi.model.rows import family_of
from flexmpi.problem.axis import Axis, SparseAxis
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.window import WindowAxis
from flexmpi.terms.kernel_parts import Change, Image, KernelPart, KernelRequest, Mask

ROUGH_ACCURACY = 1e-3  # errors of eigenvalues are of second order: a twentieth of this at most
_WORTH_A_ROUGH_BASIS = ROUGH_ACCURACY / 50  # a job's accuracy, above which its own basis is small enough


def vertices_of(solution: Solution, channel: Channel) -> list[Vertex]:
    return [Vertex(solution, channel, kind) for kind in solution.problem.rows.kernels_of(channel.kind)]


class Vertex:
    """What one of a channel's kernels has in common at every point of the mesh and for every symmetry."""

    def __init__(self, solution: Solution, channel: Channel, kind: str) -> None:
        self.solution = solution
        self.channel = channel
        self.kind = kind
        self.axis: Axis = SparseAxis(solution.basis)
        if channel.window:
            self.axis = WindowAxis(solution.basis, channel.window, channel.total_frequency)
        self.request = KernelRequest(kind, channel, self.axis, solution.problem.mesh)

    @property
    def is_wider_than_channel(self) -> bool:
        """With spin terms, one kernel holds the states of spin 0 and those of spin 1."""
        return self.kind != self.channel.kind and self.kind == family_of(self.kind).both

    @property
    def is_narrower_than_channel(self) -> bool:
        """Without them, a channel of both spins has a kernel for each."""
        return self.kind != self.channel.kind and not self.is_wider_than_channel

    @property
    def copies(self) -> int:
        """Of each state. A channel of both spins counts the three components of spin 1."""
        return 3 if self.is_narrower_than_channel and self.kind == family_of(self.kind).spin_1 else 1

    @cached_property
    def green(self) -> Field:
        """G of each particle. It has half of a pair's offset from the mesh."""
        if not any(self.channel.offset):
            return self.solution.green.field
        return shifted_green(self.solution.green, np.divide(self.channel.offset, 2))

    @cached_property
    def rough(self) -> Vertex | None:
        """In a basis of half the size, which is enough to tell which eigenvalues can matter."""
        if self.channel.window or self.solution.problem.job.grid.accuracy > _WORTH_A_ROUGH_BASIS:
            return None
        smaller = self.solution.in_smaller_basis(ROUGH_ACCURACY, is_single=pays_for(self.solution.problem))
        return Vertex(smaller, self.channel, self.kind)


class Kernel:
    def __init__(self, vertex: Vertex, space: PairSpace) -> None:
        self.vertex = vertex
        self.space = space
        self.axis = vertex.axis
        self.team = space.problem.team
        self.shape = (len(space.zone.points), *space.transform.shape, self.axis.slots)
        self.size = math.prod(self.shape[1:]) * space.zone.count  # over all ranks
        self.propagator = PairPropagator(vertex.green, space, self.axis)
        self.mask = Mask(vertex.request, space)

        self._parts: list[KernelPart] = []
        self._instantaneous_parts: list[KernelPart] = []
        for contribution in vertex.solution.contributions:
            if part := contribution.kernel(vertex.request, space):
                self._parts.append(part)
                if contribution.term.is_instantaneous:
                    self._instantaneous_parts.append(part)

    def __call__(self, phi_kabw: np.ndarray, scales: np.ndarray | None = None) -> np.ndarray:
        """Kφ. Both φ and the result may carry a factor for each point."""
        scales = np.ones(len(phi_kabw)) if scales is None else scales
        return self.on_change(self.propagator(phi_kabw, 1 / scales), scales)

    def on_change(self, f_kabw: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The same from F."""
        image = self._image(self._parts, f_kabw)
        del f_kabw
        result = image.dynamic()
        add_constant(result, image.static_kab, self.axis.constant + 0j, scales)
        return result

    def at_high_frequency(self, phi_kabw: np.ndarray) -> np.ndarray:
        """What remains of Kφ there."""
        return self._image(self._instantaneous_parts, self.propagator(phi_kabw)).static_kab

    def inner(self, x_kabw: np.ndarray, y_kabw: np.ndarray) -> complex:
        """T/N Σ conj(x) y over all momenta and frequencies."""
        products_kw = np.einsum("kabw,kabw->kw", x_kabw.conj(), y_kabw)
        return 2 * self.space.zone.mean(products_kw @ self.axis.sum_weights)

    def _image(self, parts: Sequence[KernelPart], f_kabw: np.ndarray) -> Image:
        request = self.vertex.request
        change = Change(request, self.space, self.mask, f_kabw)
        image = Image(request, self.space, self.mask)
        for part in parts:
            part(change, image)
        return image
