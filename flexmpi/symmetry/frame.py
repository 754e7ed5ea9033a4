"""The one Cartesian frame of names, orbital characters and figures: the job's, if it has a lattice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.symmetry.geometry import idle_mirrors
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.point_group import standard_lattice
from flexmpi.symmetry.rotations import hopping_metric, ideal_lattice, keeping_bands, keeping_metric, reduction
from flexmpi.symmetry.terms import NOISE, Invariance

_LAYER_SPACING = 3  # times what it was; only the look of a figure depends on it
_LAYERED = 2  # how many times more the last axis is stretched than the others, in a layered crystal
_MOST_STRETCH = 10


def cartesian_lattice(model: Model, operations: Sequence[Operation]) -> np.ndarray:
    """For a job that gives none: the unit cube, sheared until the symmetries, and near ones, are rotations.

    It is turned so that z is the main axis. A slanted cell of a layered crystal has its layers level.
    """
    if model.lattice:
        return np.array(model.lattice, float)
    if model.has_spin:  # its axes must not depend on what symmetry the spin terms leave
        plain = model.without_spin
        if not plain.hoppings:
            plain = replace(plain, hoppings=model.strengths)
        return _upright(ideal_lattice(np.eye(3), _near_rotations(plain)), model.dimension)

    exact = (idle_mirrors(model, operations)[:, None] @ [op.rotation for op in operations]).reshape(-1, 3, 3)
    nearly_ideal = ideal_lattice(np.eye(3), _near_rotations(model))
    lattice = _upright(ideal_lattice(nearly_ideal, exact), model.dimension)
    is_slanted = np.abs(lattice[:2] @ lattice[2]).max() > 1e-9
    level = _with_level_layers(lattice, model) if is_slanted else None
    return standard_lattice(exact, lattice) if level is None else level


def _with_level_layers(lattice: np.ndarray, model: Model) -> np.ndarray | None:
    """With the shortest vector of a layer along x. None unless the crystal is layered."""
    stretched = stretched_lattice(lattice, model)
    factors = np.linalg.norm(np.linalg.solve(lattice, stretched), axis=0)
    if factors[2] <= _LAYERED * factors[1]:
        return None
    x, y, _ = min(reduction(stretched) @ stretched, key=lambda vector: round(vector @ vector, 6))
    turn = np.array([[x, -y, 0], [y, x, 0], [0, 0, 0]]) / np.hypot(x, y)
    return stretched / factors @ (turn + np.diag([0, 0, _LAYER_SPACING]))


def _near_rotations(model: Model) -> np.ndarray:
    invariance = Invariance(model, NOISE * model.largest_hopping)
    return keeping_bands(invariance, keeping_metric(hopping_metric(invariance), model.dimension, NOISE))


def stretched_lattice(lattice: np.ndarray, model: Model) -> np.ndarray:
    """Up to ten times longer where hopping is weak, since correlations fall off faster that way."""
    inverse = np.linalg.inv(lattice)
    squares, axes = np.linalg.eigh(inverse @ hopping_metric(Invariance(model, 0.0)) @ inverse.T)
    return lattice @ axes * np.sqrt(np.minimum(squares / squares[0], _MOST_STRETCH**2))


def _upright(lattice: np.ndarray, dimension: int) -> np.ndarray:
    """Turned so that a3 lies along z and a1 in the xz plane; a chain lies along x."""
    order = [0, 1, 2] if dimension < 3 else [2, 0, 1]
    turned = np.empty((3, 3))
    turned[np.ix_(order, order)] = np.linalg.cholesky(lattice[order] @ lattice[order].T)
    return turned
