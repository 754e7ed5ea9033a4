"""A first guess from a solution nearby: on another mesh, at another temperature or on other frequencies."""

from __future__ import annotations

import numpy as np

from flexmpi.fields.resampling import resampled
from flexmpi.fields.zone import Field
from flexmpi.flex.equations import Equations
from flexmpi.flex.solution import State
from flexmpi.frequencies.basis import along_last_axis, both_signs, with_negative_frequencies

_NODES = 4  # of a cubic


def carried_to(state: State, equations: Equations) -> State:
    theory, problem = equations.theory, equations.problem
    beta, omega = equations.basis.beta, equations.basis.fermions.omega
    sigma_kabw = state.sigma_kabw
    values = {x.name: state.values.get(x.name, x.first_guess) for x in theory.unknowns}
    if beta != state.beta or not np.array_equal(omega, state.omega):
        sigma_kabw = _on_frequencies(sigma_kabw, state.omega, omega)
        values = {x.name: x.guess(values[x.name], beta / state.beta) for x in theory.unknowns}
    if state.problem is not problem:
        sigma_kabw = resampled(Field(state.problem.zone, sigma_kabw).at, state.problem.mesh, problem.zone)
    return State(theory, beta, omega, sigma_kabw, values, state.mu)


def _on_frequencies(sigma_kabw: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """On an axis that is linear at low frequency and logarithmic beyond, where Σ is smooth."""
    knee = 3 * known[0]
    matrix = _local_cubic(np.arcsinh(both_signs(known) / knee), np.arcsinh(wanted / knee))
    return along_last_axis(with_negative_frequencies(sigma_kabw), matrix + 0j)


def _local_cubic(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolation through the four nearest points, which unlike the basis tolerates noise."""
    wanted = np.clip(wanted, known[0], known[-1])
    first_nodes = np.clip(np.searchsorted(known, wanted) - _NODES // 2, 0, len(known) - _NODES)
    nodes = first_nodes[:, None] + np.arange(_NODES)
    matrix = np.zeros((len(known), len(wanted)))
    for n in range(_NODES):
        others = known[np.delete(nodes, n, axis=1)]
        factors = (wanted[:, None] - others) / (known[nodes[:, n, None]] - others)
        matrix[nodes[:, n], np.arange(len(wanted))] = factors.prod(axis=1)
    return matrix
