"""The spectra of one result, on some ranks. It checks what a user asks for, and builds what that needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.spectra import electrons
from flexmpi.analysis.spectra.conductivity import conductivity
from flexmpi.analysis.spectra.folding import Folding, keeping_positions
from flexmpi.analysis.spectra.propagator import LEAST_BROADENING, Propagator
from flexmpi.analysis.spectra.spectrum import LARGEST_ENERGY, Spectrum, frequencies
from flexmpi.analysis.spectra.spin import SpinResponse
from flexmpi.errors import InputError
from flexmpi.job.spec import Grid, Job, Solver
from flexmpi.job.values import flag, number, padded
from flexmpi.model import limits
from flexmpi.model.spin import AXES
from flexmpi.paired.order import condensate_of
from flexmpi.parallel.team import Team
from flexmpi.problem.nambu import Condensate, anomalous_blocks
from flexmpi.problem.problem import Problem

UNSTABLE = "RPA is past the Stoner instability, so its spin spectrum has no meaning"


class Spectra:
    """All but `self_energy` are collective. What is `added` to a broadening may vary with the frequency."""

    def __init__(self, state: NormalState, job: Mapping[str, Any], team: Team) -> None:
        self.state = state
        self.team = team
        self._job = job
        self.propagator = Propagator(state)

    def self_energy(self, k: Any, omega: Any, broadening: Any = None) -> Spectrum:
        k = self.state.momenta(k)
        omega = frequencies(omega, "omega")
        width = self.broadening(broadening)
        found = electrons.self_energy(self.propagator, k.reshape(-1, 3), omega.ravel(), width)
        size = self.state.model.rows.particles
        return _shaped(found, (*k.shape[:-1], size, size), omega.shape)

    def spectral_function(self, k: Any, omega: Any, broadening: Any = None, added: Any = 0.0) -> Spectrum:
        k = self.state.momenta(k)
        omega = frequencies(omega, "omega")
        width = self.broadening(broadening) + added
        found = electrons.spectral_function(
            self.propagator, self.team, k.reshape(-1, 3), omega.ravel(), width
        )
        return _shaped(found, k.shape[:-1], omega.shape)

    def density_of_states(
        self, omega: Any, broadening: Any = None, mesh: Any = None, added: Any = 0.0
    ) -> Spectrum:
        omega = frequencies(omega, "omega")
        width = self.broadening(broadening) + added
        found = electrons.density_of_states(self.propagator, self.folding(mesh), omega.ravel(), width)
        return _shaped(found, (), omega.shape)

    def spin_spectrum(
        self, q: Any, nu: Any, broadening: Any = None, axis: Any = None, added: Any = 0.0
    ) -> Spectrum:
        q = self.state.momenta(q)
        nu = frequencies(nu, "nu")
        if axis is not None and (not isinstance(axis, str) or axis not in tuple(AXES)):
            raise InputError(f'axis is "x", "y" or "z", or None for their mean, not {axis!r}')
        points = self.state.mesh_points(q).ravel()
        width = self.broadening(broadening) + added
        found = self._spin.spectrum(q.reshape(-1, 3), points, nu.ravel(), axis, width)
        return _shaped(found, q.shape[:-1], nu.shape)

    def relaxation(self, broadening: Any = None) -> Spectrum:
        return self._spin.relaxation(self.broadening(broadening))

    def conductivity(
        self, nu: Any, broadening: Any = None, mesh: Any = None, direction: Any = "x"
    ) -> Spectrum:
        nu = frequencies(nu, "nu")
        folding = self.folding(mesh, keeps_positions=True)
        along = _direction(direction)
        found = conductivity(self.propagator, folding, nu.ravel(), along, self.broadening(broadening))
        return _shaped(found, (), nu.shape)

    def broadening(self, given: Any) -> float:
        if given is None:
            return self.propagator.default_broadening
        if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) < LARGEST_ENERGY:
            raise InputError(f"broadening is an energy of 0 or more in the model's unit, not {given!r}")
        return max(float(given), LEAST_BROADENING * self.state.temperature)

    def folding(self, mesh: Any = None, keeps_positions: bool = False) -> Folding:
        shape = np.array(self.state.mesh if mesh is None else mesh)
        operations = self._problem.symmetries.folding
        is_shape = shape.shape == (len(self.state.mesh),) and shape.dtype.kind in "iu" and shape.min() > 0
        if not is_shape or np.prod(shape, dtype=float) > limits.MESH_POINTS:
            raise InputError(
                f"mesh is {len(self.state.mesh)} positive integers, as the job's is, not {mesh!r}"
            )
        operations = keeping_positions(operations, self.state.model) if keeps_positions else operations
        return Folding(operations, padded(tuple(shape.tolist()), 1), self.team)

    @cached_property
    def _problem(self) -> Problem:
        """That of the stored state, made again on these ranks."""
        state = self.state
        given = self._job
        accuracy = number(given.get("grid", {}).get("accuracy", Grid.accuracy))
        grid = Grid(padded(state.mesh, 1), state.temperature, accuracy, np.abs(state.grids.poles).max())
        solver = Solver(symmetry=flag(given.get("solver", {}).get("symmetry", True)))
        problem = Problem(Job(state.model, grid, solver), self.team)
        if not state.is_paired:
            return problem

        def condensate() -> Condensate:
            sigma_kabw = state.fields["self_energy"].at(np.arange(problem.mesh.size), [0, -1])
            delta_kabw, _ = anomalous_blocks(sigma_kabw)
            return condensate_of(problem, np.concatenate([delta_kabw[..., 0], delta_kabw[..., 1]]))

        return problem.paired(self.team.on_root(condensate))

    @cached_property
    def _spin(self) -> SpinResponse:
        if not is_stable(self.state):
            raise InputError(UNSTABLE)
        return SpinResponse(self.propagator, self._problem)


def is_stable(state: NormalState) -> bool:
    return max(state.stoner.values()) < 1


def _shaped(found: Spectrum, before: tuple[int, ...], after: tuple[int, ...]) -> Spectrum:
    parts = found.by_orbital
    return replace(
        found,
        values=found.values.reshape((*before, *after)),
        error=found.error.reshape((*before, *after)),
        by_orbital=None if parts is None else parts.reshape((*before, parts.shape[-2], *after)),
    )


def _direction(given: Any) -> np.ndarray:
    try:
        if isinstance(given, str):
            vector = np.eye(3)[tuple(AXES).index(given)]
        else:
            vector = np.array(padded(tuple(given), 0), float)
    except (TypeError, ValueError):
        vector = np.zeros(3)
    if vector.shape != (3,) or not 0 < np.linalg.norm(vector) < np.inf:
        raise InputError(f'direction is "x", "y", "z" or a Cartesian vector, not {given!r}')
    return vector / np.linalg.norm(vector)
