"""A channel's wave functions, split into sectors that the kernel does not join: one for each irrep.

A restriction that commutes with the kernel becomes part of it. One that does not, such as frequency
parity with several orbitals, would change the eigenvalues. Then the true eigenstates are found,
and selection.py keeps those with most of their weight in it.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.flex.observer import Observer
from flexmpi.frequencies.basis import signed_interpolation
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.vectors import norm
from flexmpi.model.hamiltonian import Cell
from flexmpi.model.rows import PAIRING, family_of
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import EVERYTHING, Row, row_of
from flexmpi.symmetry.irreps import Irrep, LittleGroup

_COMMUTES = 1e-7  # the size of a commutator that counts as zero, over that of the product
_NEGLIGIBLE = 1e-6  # an eigenvalue too small to divide by
_PARITIES = {None: 0, "even": 1, "odd": -1}  # φ(-ω) / φ(ω), and 0 where the channel takes both


class Sector:
    """The wave functions of one row of an irrep, as the `Domain` of a search.

    A vector is a wave function times the roots of its points' weights, so that its norm is the true one.
    """

    def __init__(
        self, vertex: Vertex, space: PairSpace, irrep: Irrep | None, counter: ProductCounter
    ) -> None:
        self.vertex = vertex
        self.space = space
        self.irrep = irrep
        self.zone = space.zone
        self.copies = len(space.row.partners) * vertex.copies
        self.shape = (len(self.zone.points), *space.transform.shape, vertex.axis.slots)
        self.parity = _PARITIES[vertex.channel.parity]
        self._counter = counter
        self._random = np.random.default_rng(self.zone.team.rank)
        self._root_weights = np.sqrt(self.zone.weights)
        self._exact_parity = 0  # the parity that is projected on, if the kernel allows that
        if self.parity and self._has_exact_parity():
            self._exact_parity = self.parity

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.vertex, self.space)

    def rough(self) -> Sector | None:
        """The same in a smaller basis."""
        vertex = self.vertex.rough
        return None if vertex is None else _RoughSector(vertex, self)

    def rest(self) -> None:
        """Free the kernel's fields. They are made again if they are needed."""
        vars(self).pop("kernel", None)

    def taken_from(self, other: Sector, vector: np.ndarray) -> np.ndarray:
        """A vector of the same sector in another basis. Its highest frequencies tell its constant part."""
        old = other.vertex.solution.basis
        new = self.vertex.solution.basis
        matrices = signed_interpolation(old.poles, old.fermions.omega, new.fermions.omega)
        lost_of_constant = 1 - matrices.sum(axis=(0, 1))  # the basis holds only what decays
        matrices[:, -1] += lost_of_constant / 2
        return self.zone.on_other_frequencies(vector.reshape(other.shape), matrices).ravel()

    def operator(self) -> Operator:
        size = math.prod(self.shape[1:]) * self.zone.count
        return Operator(self._product, math.prod(self.shape), size, self.zone.team)

    def fresh_vector(self) -> np.ndarray:
        noise = self._random.random(2 * math.prod(self.shape)).view(complex)
        return self.allowed(noise - (0.5 + 0.5j))

    def allowed(self, vector: np.ndarray) -> np.ndarray:
        """The part that lies in the sector."""
        x_kabw = self.zone.symmetrize(vector.reshape(self.shape).copy())
        if self.space.vanishes is not None:
            x_kabw[:, self.space.vanishes.reshape(self.space.transform.shape)] = 0
        return self._with_parity(x_kabw).ravel()

    def wave_function(self, vector: np.ndarray) -> np.ndarray:
        return vector.reshape(self.shape) * (1 / self._root_weights)[:, None, None, None]

    def vector(self, phi_kabw: np.ndarray) -> np.ndarray:
        return (phi_kabw * self._root_weights[:, None, None, None]).ravel()

    def static_part(self, phi_kabw: np.ndarray, value: complex) -> Field:
        """An eigenvector's limit at high frequency, that of Kφ / λ, as a field with one frequency."""
        scale = 1 / value if abs(value) > _NEGLIGIBLE else 0
        return Field(self.zone, scale * self.kernel.at_high_frequency(phi_kabw)[..., None])

    def image(self, x: np.ndarray) -> np.ndarray:
        """The product with the kernel, where no stop may come between."""
        self._counter.products += 1
        return self._with_parity(self.kernel(x.reshape(self.shape), self._root_weights)).ravel()

    def _product(self, x: np.ndarray) -> np.ndarray:
        self._counter.show()
        return self.image(x)

    def _with_parity(self, x_kabw: np.ndarray) -> np.ndarray:
        if not self._exact_parity:
            return x_kabw
        return (x_kabw + self._exact_parity * self.zone.reflected(x_kabw)) / 2

    def _has_exact_parity(self) -> bool:
        """Whether the kernel commutes with ω → -ω."""
        kernel = self.kernel
        zone = self.zone
        x = kernel(self.fresh_vector().reshape(kernel.shape))  # noise is far from what the basis holds
        image = kernel(x)
        commutator = zone.reflected(image) - kernel(zone.reflected(x))
        return norm(zone.team, commutator) <= _COMMUTES * norm(zone.team, image)


class _RoughSector(Sector):
    def __init__(self, vertex: Vertex, whole: Sector) -> None:
        self._whole = whole
        super().__init__(vertex, whole.space, whole.irrep, whole._counter)

    def _has_exact_parity(self) -> bool:
        """Its own rounding errors may be too large to tell."""
        return bool(self._whole._exact_parity)


class ProductCounter:
    """Counts a channel's kernel products, and shows them."""

    def __init__(self, kind: str, observer: Observer) -> None:
        self.products = 0
        self._kind = kind
        self._observer = observer

    def show(self) -> None:
        """The observer may raise Stopped."""
        self._observer.working(f"{self._kind} kernel, product {self.products + 1}")


def mask_breaks_symmetry(vertex: Vertex, group: LittleGroup) -> bool:
    """`max_displacement` is cut by cell, and an operation may move two orbitals by different cells."""
    mesh = vertex.solution.problem.mesh
    request = vertex.request
    if mesh.lies_within(request.reach):
        return False
    kept = mesh.cells_within(request.reach)
    for op in group.operations:
        shifts = np.unique((op.shifts[:, None] - op.shifts).reshape(-1, 3), axis=0)
        if not request.keeps(kept @ op.rotation.T + shifts[:, None]).all():
            return True
    return False


def rows_for(problem: Problem, channel: Channel, group: LittleGroup) -> list[tuple[Irrep | None, Row]]:
    """One row of each irrep that is solved apart."""
    if channel.symmetry is not None:
        irreps = group.find(channel.symmetry)
    else:
        irreps = group.irreps if problem.job.solver.symmetry else []
    return [(irrep, row_of(irrep, group)) for irrep in irreps] or [(None, EVERYTHING)]


def reversals_for(problem: Problem, channel: Channel) -> tuple[int, ...]:
    """The signs under time reversal that are solved apart, or 0 for both at once.

    Time reversal and Hermitian conjugation each turn q into -q, so together they split static states.
    """
    is_static = channel.kind not in PAIRING and not channel.total_frequency
    is_conjugation = problem.job.solver.symmetry and problem.model.is_real and not problem.rows.has_spin
    return (1, -1) if is_static and is_conjugation else (0,)


def spins_for(problem: Problem, channel: Channel) -> tuple[int | None, ...]:
    """The values of |S_z| that are solved apart."""
    if not (problem.job.solver.symmetry and problem.rows.has_spin and problem.model.conserves_sz):
        return (None,)
    return (0,) if channel.kind == family_of(channel.kind).spin_0 else (0, 1)


def sectors_of(vertex: Vertex, q: Cell, counter: ProductCounter) -> list[Sector]:
    """Those that the channel asks for, and that the mesh has room for."""
    problem = vertex.solution.problem
    channel = vertex.channel
    group = problem.little_group(q, channel.offset)
    rows = [(None, EVERYTHING)] if mask_breaks_symmetry(vertex, group) else rows_for(problem, channel, group)
    spaces = [
        (irrep, PairSpace(problem, vertex.kind, q, row, reversal, spin_z, channel.offset))
        for irrep, row in rows
        for reversal in reversals_for(problem, channel)
        for spin_z in spins_for(problem, channel)
    ]
    return [Sector(vertex, space, irrep, counter) for irrep, space in spaces if not space.transform.is_empty]
