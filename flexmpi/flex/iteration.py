"""Self-consistency at one temperature."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.flex.equations import Solution, State
from flexmpi.flex.mixing import Anderson, Relaxation
from flexmpi.flex.observer import Observer
from flexmpi.flex.problem import Problem
from flexmpi.flex.unknowns import Unknowns
from flexmpi.grids.basis import along_last_axis, both_signs, with_negative_frequencies
from flexmpi.grids.resampling import resampled
from flexmpi.grids.zone import Field

FIRST_MARGIN = 0.3
_PATIENCE = 25  # iterations without a halved residual, before Anderson's method gives up
_DAMPING = 0.7


def iterate(unknowns: Unknowns, tolerance: float, care: int, observer: Observer) -> tuple[Solution, int]:
    """Mix them until they stand still. Returns the solution and the iterations taken.

    `care` counts earlier failures: after one, relaxation does the mixing, and then with more damping.
    """
    if care:
        # Relaxation circles a solution that is an unstable focus of its flow; Anderson's method finds it.
        with contextlib.suppress(NotConverged):
            return _mix(Relaxation, unknowns, tolerance, care, observer)
    return _mix(Anderson, unknowns, tolerance, care, observer)


def _mix(
    method: type[Anderson], unknowns: Unknowns, tolerance: float, care: int, observer: Observer
) -> tuple[Solution, int]:
    problem, x, best, best_at = unknowns.problem, unknowns.start(), math.inf, 0
    mixer = method(unknowns.weights(x), problem.team, _DAMPING * 0.7 ** np.clip(care - 2, 0, 4))
    for count in range(1, problem.solver.max_iterations + 1):
        solution, change, residual = unknowns.evaluate(x)
        observer.iterated(solution, count)
        # The margin must be right relative to itself too, or the true ladders could be past their pole.
        if residual < tolerance and (2 * np.abs(solution.margin_changes) < solution.state.margins).all():
            return solution, count
        if residual < best / 2:
            best, best_at = residual, count
        if not math.isfinite(residual) or count - best_at > _PATIENCE * (8 if method is Relaxation else 1):
            break
        del solution
        x = unknowns.moved(x, mixer.step(x, change))
        del change
    raise NotConverged(f"the residual was {residual:.1e} after {count} iterations")


def is_causal(solution: Solution, slack: float) -> bool:
    """Whether Im Σ(k, iω) is negative semidefinite at every ω > 0, to within `slack`."""
    sigma = np.moveaxis(solution.state.sigma_kabw, -1, 1)
    damping = np.linalg.eigvalsh((sigma - sigma.conj().swapaxes(-1, -2)) / 2j)
    return solution.problem.team.max(damping.max(initial=-math.inf)) < slack


def carried_to(state: State, problem: Problem, beta: float, omega: np.ndarray) -> State:
    """A first guess on another mesh, at another temperature or on other frequencies."""
    sigma_kabw, old = state.sigma_kabw, state.problem
    margins = np.array([*state.margins, FIRST_MARGIN][: 1 + problem.solver.particle_particle])
    if beta != state.beta or not np.array_equal(omega, state.omega):
        known, wanted = (np.arcsinh(w / (3 * state.omega[0])) for w in (both_signs(state.omega), omega))
        sigma_kabw = along_last_axis(with_negative_frequencies(sigma_kabw), _local_cubic(known, wanted) + 0j)
        # Close to the instability the margin falls about as fast as the temperature.
        odds = margins / (1 - margins) * (state.beta / beta) ** 0.8
        margins = np.where(margins > 0.799, 0.8, np.minimum(odds / (1 + odds), 0.8))
    if old is not problem:
        sigma_kabw = resampled(Field(old.zone, sigma_kabw).at, old.mesh, problem.zone)
    return State(problem, beta, omega, sigma_kabw, tuple(margins.tolist()), state.mu)


def _local_cubic(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolation through the four nearest points, which unlike the basis tolerates noise."""
    wanted = np.clip(wanted, known[0], known[-1])
    nodes = np.clip(np.searchsorted(known, wanted) - 2, 0, len(known) - 4)[:, None] + np.arange(4)
    matrix = np.zeros((len(known), len(wanted)))
    for n in range(4):
        others = known[np.delete(nodes, n, axis=1)]
        factors = (wanted[:, None] - others) / (known[nodes[:, n, None]] - others)
        matrix[nodes[:, n], np.arange(len(wanted))] = factors.prod(axis=1)
    return matrix
