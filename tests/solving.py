"""Short ways to call the solver and the kernels, for tests."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flexmpi.flex.cooling import solve
from flexmpi.frequencies.basis import both_signs, interpolation, with_negative_frequencies
from flexmpi.job.read import load_job
from flexmpi.job.spec import Channel, Grid, Job, Solver
from flexmpi.kernels.channel import solve_channel
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory

JOBS = Path(__file__).parent.parent / "jobs"

# Once alone, and once under mpirun; the `team` fixture has the ranks.
on_one_and_three_ranks = pytest.mark.parametrize("_", ["alone", pytest.param("mpi", marks=pytest.mark.mpi)])


def padded(numbers, filler=0):
    return (*numbers, filler, filler)[:3]


def preset(name, dimension=2, filling=1.0, **parameters):
    model = {"preset": name, "filling": filling, "parameters": parameters}
    return load_job({"model": model, "grid": {"mesh": [4] * dimension}}).model


def solved(model, mesh, temperature, team=None, grid=None, **solver):
    grid = Grid(padded(mesh, 1), temperature, **grid or {})
    return solve(Theory.of(Job(model, grid, Solver(**solver)), team or Team()), temperature)


def precisely_solved(model, mesh, temperature, team=None, **solver):
    grid = {"accuracy": 1e-10}
    return solved(model, mesh, temperature, team, grid, tolerance=1e-10, eigen_tolerance=1e-9, **solver)


def channel(solution, kind, q=(0,), **settings):
    return solve_channel(solution, Channel(kind, q and padded(q), **settings))


def eigenvalues(solution, kind, q=(0,), **settings):
    return np.array([state.value for state in channel(solution, kind, q, **settings).states])


def self_energy(solution, n):
    """Σ[k, a, b, n] on the whole mesh."""
    static = solution.static_kab[..., None]
    wanted = (2 * np.array(n) + 1) * np.pi * solution.temperature
    matrix = interpolation(solution.basis.poles, both_signs(solution.state.omega), wanted)
    sigma = with_negative_frequencies(solution.state.sigma_kabw - static) @ matrix + static
    return solution.problem.zone.values_at(sigma, np.arange(solution.problem.mesh.size))


def in_real_space(found, field):
    """A state's x[ω, ΔR, a, b] on the frequencies `found.axis.omega`."""
    mesh = found.problem.mesh
    x = found.axis.unfolded(*np.split(field.at(np.arange(2 * mesh.size)), 2))
    x_rabw = np.fft.ifftn(x.reshape(*mesh.shape, *x.shape[1:]), axes=(0, 1, 2)).reshape(x.shape)
    return np.moveaxis(x_rabw, -1, 0)


def inner(found, x, y):
    """T/N Σ conj(x) y of two fields of a channel."""
    x, y = (field.at(np.arange(2 * found.problem.mesh.size)) for field in (x, y))
    return np.vdot(x, y * found.axis.sum_weights) / found.problem.mesh.size


def with_levels_shifted(model, shift):
    levels = {(a, a, (0, 0, 0)) for a in range(len(model.orbitals))}
    shifted = {bond: model.hoppings.get(bond, 0) + shift for bond in levels}
    return replace(model, hoppings={**model.hoppings, **shifted})
