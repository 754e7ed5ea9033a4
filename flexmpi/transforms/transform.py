"""A symmetric field between the irreducible zone in frequency and the irreducible lattice in time.

    x(R, τ) = T/N Σ exp(ik·R - iωτ) x(k, ω)

    x(k, ω)  ↔  x(k, τ)  ↔  the same, shared by times  ↔  x(R_1, k_2, τ)  ↔  x(R, τ)
       star_steps.py     layouts.py                   one Fourier stage for each axis

At every stage only the values that the field's symmetry leaves independent are kept.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from flexmpi.compiled.links import linked
from flexmpi.fields.independent import IndependentValues, Representatives
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.moves import ALL_MOMENTA
from flexmpi.fields.on_demand import Folded, OnZone
from flexmpi.fields.zone import Zone
from flexmpi.frequencies.steps import Step
from flexmpi.parallel.groups import RankGroup
from flexmpi.parallel.timing import timed
from flexmpi.transforms.fourier import transform_lines
from flexmpi.transforms.layouts import Exchange, LatticeField
from flexmpi.transforms.star_steps import ToFrequencies, ToTimes

_ALL_CELLS = (False, False, False)


class Transform:
    """For fields whose components have this `shape`. Making one is collective, and so are both ways.

    `vanishes` marks components that are zero though no relation says so.
    """

    def __init__(self, zone: Zone, shape: tuple[int, ...], vanishes: np.ndarray | None = None) -> None:
        self.zone = zone
        self.shape = shape
        self.mesh = zone.mesh
        self.group = zone.team.group
        self._vanishes = vanishes
        self._axes = [axis for axis in range(3) if self.mesh.shape[axis] > 1] or [0]

        is_monomial = zone.relations.is_monomial
        self._mixes = not is_monomial.all()
        monomial = zone.relations[is_monomial] if self._mixes else zone.relations
        self._in_time = Representatives(monomial, monomial.reflects, vanishes)
        self.cells = self._independent(_ALL_CELLS, self._axes[-1])  # the rows on the lattice

    @property
    def is_empty(self) -> bool:
        """Whether its symmetry makes the field vanish."""
        return not len(self.cells)

    def to_cells(self, x_zone: OnZone, to_time: Step) -> LatticeField:
        """x(R, τ) from x(k, ω). `to_time` takes the last axis from ω to τ, and sets the precision."""

        def write(batch: int, blocks: list[np.ndarray]) -> None:
            self._to_times[batch](x_zone, to_time, blocks)

        _, times = to_time.shape
        stages = self._stages_to_cells
        with timed("dense_algebra"):
            x = self._exchange.to_times(write, times, to_time.complex_type)
        for stage in stages:
            x = stage(x)
        self.group.wait()  # a member's own rows are not those that it has written
        return LatticeField(x, self.group)

    def to_zone(self, field: LatticeField, from_time: Step) -> np.ndarray:
        """The way back, to x[point, ..., ω] in double precision."""
        x_pcw = self.to_folded_zone(field, from_time)
        if isinstance(x_pcw, Folded):
            x_pcw = linked(x_pcw.rows.astype(complex, copy=False), x_pcw.links)
        return x_pcw[:].astype(complex, copy=False).reshape(len(x_pcw), *self.shape, x_pcw.shape[-1])

    def to_folded_zone(self, field: LatticeField, from_time: Step) -> OnZone:
        """x[point, component, ω] in the field's precision, and in as little memory as its symmetry allows."""
        x = field.rows
        del field  # so that each stage frees the one before
        for stage in self._stages_to_momenta:
            x = stage(x)

        times, frequencies = from_time.shape
        step = self._to_frequencies
        rows = np.empty((step.rows, frequencies), x.dtype)
        with timed("dense_algebra"):
            self._exchange.to_stars(x, lambda batch, blocks: step(batch, blocks, from_time, rows), times)
            folded = Folded(rows, step.unfolding)
            # Relations that mix components hold only as far as the basis does, unless they are imposed.
            return self.zone.symmetrize(folded[:], mixing_only=True) if self._mixes else folded

    def own_cells(self) -> np.ndarray:
        """[row, 3]: the cell R of each of the `own` rows of a field on the lattice."""
        return self.mesh.steps_of(self.cells.tables.point[self.group.own(len(self.cells))])

    def own_components(self) -> np.ndarray:
        """The component of each of those rows."""
        return self.cells.tables.signed_component[self.group.own(len(self.cells))] // 2

    def lattice_symmetries(self) -> list[np.ndarray]:
        """The rotations that keep each representative with rows, by which the memory estimate counts."""
        representatives = self._in_time
        numbers = representatives.number[np.unique(self.cells.tables.signed_component)]
        return [representatives.relations.rotation[representatives.is_kept_by[n]] for n in numbers]

    @cached_property
    def momenta(self) -> IndependentValues:
        """The rows of x(k, τ)."""
        return IndependentValues(
            self._in_time, self.mesh, ALL_MOMENTA, self._axes[-1], self.group, self.zone.stars
        )

    @cached_property
    def _exchange(self) -> Exchange:
        return Exchange(self.zone, self.momenta.tables.first_row)

    @cached_property
    def _to_times(self) -> list[ToTimes]:
        first_row = self._exchange.group_rows.start
        return [
            ToTimes(self.zone, batch, self.momenta, first_row) for batch in range(self.zone.shares.batches)
        ]

    @cached_property
    def _to_frequencies(self) -> ToFrequencies:
        """Conjugation reverses ω but not τ, so other values are independent in frequency than in time."""
        relations = self._in_time.relations
        representatives = Representatives(relations, relations.reverses_frequency, self._vanishes)
        in_frequency = IndependentValues(
            representatives, self.mesh, ALL_MOMENTA, self._axes[-1], self.group, self.zone.stars
        )
        return ToFrequencies(self.zone, self.momenta, self._exchange.group_rows.start, in_frequency)

    @cached_property
    def _stages_to_cells(self) -> list[_FourierStage]:
        return self._stages(self.momenta, self.cells, to_cells=True)

    @cached_property
    def _stages_to_momenta(self) -> list[_FourierStage]:
        return self._stages(self.cells, self.momenta, to_cells=False)

    def _stages(
        self, start: IndependentValues, end: IndependentValues, to_cells: bool
    ) -> list[_FourierStage]:
        holds_momenta = list(ALL_MOMENTA if to_cells else _ALL_CELLS)
        source = start
        stages = []
        for axis in self._axes:
            holds_momenta[axis] = not to_cells
            target = end if axis == self._axes[-1] else self._independent(holds_momenta, axis)
            stages.append(_FourierStage(source, target, self.mesh, self.group, to_cells))
            source = target
        return stages

    def _independent(self, holds_momenta: Sequence[bool], axis: int) -> IndependentValues:
        return IndependentValues(self._in_time, self.mesh, holds_momenta, axis, self.group)


class _FourierStage:
    """The transform along one axis, of each line on which the target has rows. Members share them."""

    def __init__(
        self,
        source: IndependentValues,
        target: IndependentValues,
        mesh: Mesh,
        group: RankGroup,
        to_cells: bool,
    ) -> None:
        self._group = group
        self._sign = 1 if to_cells else -1
        self._count = len(target)
        tables = target.tables
        lines = group.own(len(tables.line_start))
        self._targets = tables.line_rows[lines].copy()  # so that the other tables can be freed

        length = mesh.shape[target.axis]
        steps = np.repeat(mesh.steps_of(tables.line_start[lines, None]), length, axis=1)
        steps[..., target.axis] = np.arange(length)
        self._links = source.links(tables.line_component[lines, None], steps)
        if to_cells:
            self._links.factors[:] /= length

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out = self._group.empty((self._count, x.shape[1]), x.dtype)  # once it returns, all have written x
        with timed("fft"):
            transform_lines(x, self._links, out, self._targets, self._sign)
        return out
