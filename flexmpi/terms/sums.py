"""Σ, or a kernel's Kφ, as the terms add their parts to it, each in the form that it has."""

from __future__ import annotations

import numpy as np

from flexmpi.frequencies.steps import Step
from flexmpi.problem.local import Local
from flexmpi.problem.problem import Problem
from flexmpi.transforms.layouts import LatticeField
from flexmpi.transforms.transform import Transform


class Sum:
    """Each part has to have the symmetry of the transform's zone.

    The sum takes over the arrays it is given.
    """

    def __init__(self, problem: Problem, transform: Transform, from_time: Step) -> None:
        self._problem = problem
        self._transform = transform
        self._from_time = from_time
        self._shape = (len(transform.zone.points), *transform.shape)
        self.static_kab = np.zeros(self._shape, complex)  # what remains at infinite frequency
        self._on_lattice: LatticeField | None = None
        self._on_zone: np.ndarray | None = None

    def add_static(self, x_kab: np.ndarray) -> None:
        """A part that does not depend on frequency."""
        self.static_kab += x_kab

    def add_on_lattice(self, x_rt: LatticeField) -> None:
        """A part in (R, τ), as a `Product` gives it."""
        if self._on_lattice is None:
            self._on_lattice = x_rt
        else:
            self._on_lattice += x_rt

    def add_on_zone(self, x_kabw: np.ndarray) -> None:
        """A part in (k, iω) that vanishes at high frequency."""
        if self._on_zone is None:
            self._on_zone = x_kabw
        else:
            self._on_zone += x_kabw

    def add_local(self, x_sabw: np.ndarray) -> None:
        """The same for a part that does not depend on k, shaped as `Green.local` gives it."""
        local = Local(self._transform.zone, self._problem.rows, self._problem.sites)
        local.add_to(self._zone_part(), x_sabw)

    def dynamic(self) -> np.ndarray:
        """x[k, a, b, ω] of all but the static parts so far. Collective."""
        if self._on_lattice is not None:
            self.add_on_zone(self._transform.to_zone(self._take_lattice(), self._from_time))
        return self._zone_part()

    def _take_lattice(self) -> LatticeField:
        """So that the transform can free it as it goes."""
        x_rt, self._on_lattice = self._on_lattice, None
        assert x_rt is not None
        return x_rt

    def _zone_part(self) -> np.ndarray:
        if self._on_zone is None:
            _, frequencies = self._from_time.shape
            self._on_zone = np.zeros((*self._shape, frequencies), complex)
        return self._on_zone
