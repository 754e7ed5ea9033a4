"""Which function of a run for spin down is the same orbital as one of the run for spin up."""

from __future__ import annotations

import numpy as np

from flexmpi.model.wannier.functions import Functions
from flexmpi.model.wannier.orders import spin_dependence
from flexmpi.model.wannier.partners import UNLIKE, Partners, along_z, gathered, of_orbitals
from flexmpi.model.wannier.projections import Projection

_NOTICEABLE = 2e-3  # a share of the hopping that depends on spin
_FAR_BETTER = 0.2  # of that share, after the functions have been paired anew


def partners_in_two_runs(up: Functions, down: Functions, both: Functions, notes: list[str]) -> Partners:
    """`both` has the functions of spin up, and then those of spin down."""
    size = up.hoppings.size
    numbers = np.arange(size)
    ups = of_orbitals(up.win, size)
    downs = of_orbitals(down.win, size)
    matches = None
    if ups and downs and both.lattice is not None:
        matches = _by_projections(ups, downs, both.lattice)
        if matches is None:
            notes.append(f"warning: the .win files of {both.name} have different projections")
        elif (matches != numbers).any():
            notes.append(f"the projections put the functions of {down.name} in the order {_counted(matches)}")
    if matches is None:
        matches = _by_centres_and_hoppings(both, down.name, notes)
    projections = ups or tuple(downs[n] for n in matches if downs)
    return Partners(np.column_stack([numbers, size + matches]), projections, along_z(size))


def _counted(functions: np.ndarray) -> list[int]:
    return (functions + 1).tolist()


def _by_projections(
    ups: tuple[Projection, ...], downs: tuple[Projection, ...], lattice: np.ndarray
) -> np.ndarray | None:
    matches: list[int] = []
    for own in ups:
        alike = [
            n for n, other in enumerate(downs) if n not in matches and own.is_same_orbital(other, lattice)
        ]
        if not alike:
            return None
        matches.append(alike[0])
    return np.array(matches)


def _by_centres_and_hoppings(both: Functions, name: str, notes: list[str]) -> np.ndarray:
    """For each function of spin up, that of spin down.

    In an antiferromagnet one site's spin up is just like another's spin down. So the hoppings change
    only an order in which they are plainly unlike.
    """
    hoppings, is_near = gathered(both)
    size = hoppings.size // 2
    numbers = np.arange(size)
    h_rij = hoppings.without_levels
    is_near = is_near[:size, size:]
    are_together = is_near.diagonal().all()

    def unlike(matches: np.ndarray, among: np.ndarray) -> float:
        pairs = np.column_stack([numbers, size + matches])
        return spin_dependence(h_rij, pairs, np.tile(among, 2))

    if are_together and max(unlike(numbers, numbers == a) for a in numbers) < _NOTICEABLE:
        return numbers
    matches = _most_alike(h_rij, is_near)
    order = f"the functions of {name} in the order {_counted(matches)}"
    if is_near[numbers, matches].all() and not are_together:
        notes.append(f"the centres put {order}")
        return matches
    before, after = (unlike(each, matches != numbers) for each in (numbers, matches))
    if before < _NOTICEABLE or after > _FAR_BETTER * before:
        return numbers
    if before > UNLIKE:
        notes.append(f"warning: as they are numbered, the two spins have unlike hoppings. Those put {order}")
        return matches
    notes.append(
        f"warning: the two spins are paired by their numbers, but their hoppings would agree with {order}. "
        "Unless that is because it is an antiferromagnet, put the .win files of both beside them"
    )
    return numbers


def _most_alike(h_rij: np.ndarray, is_near: np.ndarray) -> np.ndarray:
    """A function is known by its hoppings to its own copies, and by the sum of all in each cell."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    size = len(is_near)
    marks = np.concatenate([np.abs(h_rij.diagonal(0, 1, 2)), np.linalg.norm(h_rij, axis=2)]).T
    costs = ((marks[:size, None] - marks[size:]) ** 2).sum(axis=2)
    costs /= costs.max() or 1.0
    numbers = np.arange(size)
    costs += 1e-9 * (numbers[:, None] - numbers) ** 2  # equivalent sites keep their order
    return linear_sum_assignment(np.where(is_near, costs, size + 1))[1]
