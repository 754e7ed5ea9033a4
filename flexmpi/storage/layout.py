"""What goes where in result.h5 and checkpoint.h5. docs/results.md is the reference."""

from __future__ import annotations

from functools import partial

import numpy as np

from flexmpi.flex.equations import Solution, State
from flexmpi.flex.problem import Problem
from flexmpi.flex.susceptibilities import susceptibilities
from flexmpi.grids.zone import Action
from flexmpi.kernels.channel import ChannelSolution
from flexmpi.kernels.space import PairSpace
from flexmpi.storage.summary import channel_summary, momentum
from flexmpi.storage.writer import Array, Field, Tree

_ORBITALS = ("k", "orbital_a", "orbital_b")


def state_tree(problem: Problem, state: State) -> Tree:
    """All that cooling needs to go on."""
    return {
        "@beta": state.beta,
        "@mu": state.mu,
        "@margin": state.margin,
        "@jumped_at": state.jumped_at or 0.0,
        "@mesh": problem.mesh.shape,
        "@orbitals": list(problem.model.orbitals),
        "basis/omega": Array(state.omega, ("omega",)),
        "self_energy": _from_zone(problem, problem.on_orbitals, state.sigma_kabw, (*_ORBITALS, "omega")),
    }


def solution_tree(solution: Solution) -> Tree:
    problem, basis, orbitals = solution.problem, solution.basis, solution.problem.on_orbitals
    densities = _on_densities(problem)
    tree = state_tree(problem, solution.state) | {
        "k": Array(problem.mesh.k, ("k", "axis")),
        "basis/nu": Array(basis.bosons.omega, ("nu",)),
        "basis/poles": Array(basis.poles, ("pole",)),
        "basis/sum_weights": Array(basis.sum_weights, ("omega",)),
        "green": _from_zone(problem, orbitals, solution.g_kabw, (*_ORBITALS, "omega")),
        "static_self_energy": _from_zone(problem, orbitals, solution.static_kab, _ORBITALS),
    }
    for name, chi_qabw in susceptibilities(solution).items():
        tree[f"susceptibility/{name}"] = _from_zone(problem, densities, chi_qabw, ("q", *_ORBITALS[1:], "nu"))
    return tree


def bands_tree(
    problem: Problem, energy_kn: np.ndarray, weight_kn: np.ndarray, weights_kna: np.ndarray
) -> Tree:
    """The bare bands, and the quasiparticles with their weights and orbital weights."""
    densities = _on_densities(problem)
    invariant = Action(0 * densities.image[:, :1], densities.sign[:, :1], densities.shift[:, :1])
    # Symmetry carries a weight from orbital to orbital as it does the diagonal of a matrix.
    weights_kabn = weights_kna.swapaxes(1, 2)[:, :, None] * np.eye(problem.orbitals)[..., None]

    def of_bands(x_kn: np.ndarray) -> Field:
        def rows(points: np.ndarray) -> np.ndarray:
            return problem.zone.values_at(x_kn[:, None, None] + 0j, invariant, points)[:, 0, 0].real

        return Field((problem.mesh.size, problem.orbitals), ("k", "band"), rows, float)

    def weights(points: np.ndarray) -> np.ndarray:
        return problem.zone.values_at(weights_kabn + 0j, densities, points).diagonal(0, 1, 2).real

    shape = (problem.mesh.size, problem.orbitals, problem.orbitals)
    return {
        "bands": of_bands(np.linalg.eigvalsh(problem.h_kab)),
        "quasiparticles/energy": of_bands(energy_kn),
        "quasiparticles/weight": of_bands(weight_kn),
        "quasiparticles/orbital_weights": Field(shape, ("k", "band", "orbital"), weights, float),
    }


def channel_tree(found: ChannelSolution) -> Tree:
    """With paths relative to the channel's group."""
    kernel, space, axis = found.kernel, found.kernel.space, found.kernel.axis
    tree: Tree = {
        "summary": channel_summary(found),
        "q": Array(space.q, ("axis",)),
        "omega": Array(axis.omega, ("omega",)),
        "eigenvalues": Array([state.value for state in found.states], ("state",)),
        "residuals": Array([state.residual for state in found.states], ("state",)),
    }
    for n, state in enumerate(found.states):
        tree[f"states/{n}/right"] = _from_space(space, axis.unfolded(state.phi_kabw))
        tree[f"states/{n}/static"] = _from_space(space, state.static_kab)
    for n, (psi_kabw, _) in enumerate(found.left):
        tree[f"states/{n}/left"] = _from_space(space, axis.unfolded(psi_kabw))
    if found.scan:
        tree["scan/q"] = Array([momentum(space.problem, q) for q in found.scan], ("q", "axis"))
        tree["scan/eigenvalues"] = Array(list(found.scan.values()), ("q",))
    if found.susceptibility is not None:
        tree["susceptibility"] = Array(found.susceptibility, _ORBITALS[1:])
    if kernel.channel.window is not None:
        tree["tail"] = Array(axis.tail, ("omega",))
    return tree


def _on_densities(problem: Problem) -> Action:
    return Action(problem.on_orbitals.image, problem.on_orbitals.sign**2, problem.on_orbitals.shift)


def _from_zone(problem: Problem, action: Action, x: np.ndarray, axes: tuple[str, ...]) -> Field:
    def rows(points: np.ndarray) -> np.ndarray:
        values = problem.zone.values_at(x if x.ndim == 4 else x[..., None], action, points)
        return values.reshape(len(points), *x.shape[1:])

    return Field((problem.mesh.size, *x.shape[1:]), axes, rows)


def _from_space(space: PairSpace, x: np.ndarray) -> Field:
    return Field(
        (space.mesh.size, *x.shape[1:]), (*_ORBITALS, "omega")[: x.ndim], partial(space.values_at, x)
    )
