"""The Ginzburg-Landau coherence length and the orbital upper critical field, from λ(q) near Tc.

    λ = 1 + s (1 - T/Tc - q·ξ²·q)        s = -dλ / d ln T        ξ²_ij = -∂_i ∂_j λ / 2s
    dBc2/dT = -Φ0 / (2π Tc √det ξ²)      with the determinant across the field

q counts from the peak. Below Tc the length is ξ / √(1 - T/Tc).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import constants

from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import Channel
from flexmpi.kernels.peak import Derivatives, Dispersion
from flexmpi.model.hamiltonian import Model

_FLUX_QUANTUM = constants.h / (2 * constants.e)
_SAME_STATE = 1e-5  # in λ
_OFF_THE_PEAK = 1e-4  # the share by which Tc would be higher there
_RESOLVED = 0.1  # the relative error up to which the mesh is fine enough
_NO_AREA = 1e-12  # of the largest


class NoCoherenceLength(Exception):
    """λ(q) is not of the form that has one. All ranks raise it."""


def coherence(
    solution: Solution, channel: Channel, value: float, slope: float, slope_error: float, observer: Observer
) -> dict[str, Any]:
    """The entry of a summary, at Tc. The channel has one momentum, and there λ = `value`. Collective.

    `slope` is s, and its error is relative.
    """
    assert channel.q is not None
    problem = solution.problem
    dispersion = Dispersion(solution, channel, observer, anchor=channel.q)
    q = np.divide(channel.q, problem.mesh.shape) + channel.offset
    level = dispersion.level_at(q)
    if problem.team.on_root(lambda: abs(level.value.real - value) > _SAME_STATE):
        raise NoCoherenceLength("the state mixes with one of larger λ as soon as q changes")
    if sum(len(x.level.vectors) * len(x.sector.space.row.partners) for x in level.parts) > 1:
        raise NoCoherenceLength("the state is degenerate, and a change of q splits it")

    x = dispersion.x_of(q)
    own = dispersion.derivatives(x)
    if problem.team.on_root(lambda: np.linalg.eigvalsh(own.hessian).max() >= 0):
        raise NoCoherenceLength('λ(q) has no maximum there. Try q = "best", or a finer mesh')
    other = dispersion.sampled_between().derivatives(x)
    return problem.team.on_root(lambda: _entry(solution, dispersion.axes, own, other, slope, slope_error))


def _entry(
    solution: Solution,
    axes: np.ndarray,
    own: Derivatives,
    other: Derivatives,
    slope: float,
    slope_error: float,
) -> dict[str, Any]:
    model = solution.problem.model
    squares = -axes.T @ own.hessian @ axes / (2 * slope)  # ξ²_ij along x, y and z
    lengths = np.sqrt(np.abs(squares.diagonal()))
    of_mesh = np.abs(np.linalg.eigvals(np.linalg.solve(own.hessian, other.hessian)) - 1).max()
    error = float(of_mesh + slope_error) / 2  # a length is the root of the two
    nanometres = model.angstroms and Geometry(model).a * model.angstroms * constants.angstrom / constants.nano

    notes = []
    if of_mesh / 2 > _RESOLVED:
        notes.append(f"the mesh is too coarse for the coherence length, which is uncertain by {error:.0%}")
    if -own.gradient @ np.linalg.solve(own.hessian, own.gradient) / (2 * slope) > _OFF_THE_PEAK:
        notes.append('λ(q) has its peak at another momentum, which q = "best" finds')
    return {
        "length": lengths.tolist(),
        "length_nm": (nanometres * lengths).tolist() if nanometres else None,
        "squared_tensor": squares.tolist(),
        "relative_error": error,
        "hc2_slope": _hc2_slopes(model, squares * nanometres**2, solution.temperature)
        if nanometres
        else None,
        **({"note": "; ".join(notes)} if notes else {}),
    }


def _hc2_slopes(model: Model, squares_nm: np.ndarray, tc: float) -> list[float | None] | None:
    """In T/K, for a field along x, y and z. One that lies in a single layer has no orbital limit."""
    kelvin = model.kelvin(tc)
    if kelvin is None:
        return None
    slopes: list[float | None] = []
    for axis in range(3):
        across = np.delete(np.arange(3), axis)
        squared_area = np.linalg.det(squares_nm[np.ix_(across, across)])
        if squared_area > _NO_AREA * squares_nm.max() ** 2:
            area = np.sqrt(squared_area) * constants.nano**2
            slopes.append(float(-_FLUX_QUANTUM / (2 * np.pi * area * kelvin)))
        else:
            slopes.append(None)
    return slopes
