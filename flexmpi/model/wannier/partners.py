"""Which two functions of a run with spinors are the two spins of one orbital."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.matrices import Matrices
from flexmpi.model.wannier.functions import Functions
from flexmpi.model.wannier.orders import as_written, judge, name_of, named_order, partner_of, spin_dependence
from flexmpi.model.wannier.projections import Projection, distances, each_spin
from flexmpi.model.wannier.side_files import SideFile

Order = str | tuple[tuple[int, int], ...]  # by its name, or as pairs of functions counted from 0

PARTNERS_APART = 1.0  # Å
_ORTHOGONAL = 1e-6
UNLIKE = 0.1  # a share of the hopping by which the two spins of a magnet's orbital hardly differ


class Partners(NamedTuple):
    pairs: np.ndarray  # [orbital, spin]: the function
    projections: tuple[Projection, ...]  # of the orbitals, if they are known
    frames: np.ndarray  # [orbital, 2, 2]: the spinors of its two functions as columns, in the Cartesian axes
    is_guessed: bool = False  # only the hoppings tell the pairs


def along_z(orbitals: int) -> np.ndarray:
    return np.tile(np.eye(2), (orbitals, 1, 1))


def of_orbitals(win: SideFile, size: int) -> tuple[Projection, ...]:
    """The projection of each function of a run without spinors; none unless all are known."""
    return _selected(win.projections, win, size)


def of_spinors(
    functions: Functions, given: Order | None, has_kramers_pairs: bool, notes: list[str]
) -> Partners:
    """As the job gives them, or the .win file, or else the hoppings."""
    name = functions.name
    size = functions.hoppings.size
    if size % 2:
        raise InputError(f"{name} has {size} functions, and spinors come in pairs")
    stated = None if given is None else _stated_pairs(name, given, size)
    projected = _as_projected(functions)
    if projected and _fixes_the_order(functions.win):
        if stated is not None and (partner_of(stated) != partner_of(projected.pairs)).any():
            raise InputError(
                f"model.spinors contradicts the .win file of {name}, whose projections are in the order "
                f"{as_written(projected.pairs)}"
            )
        return projected

    hoppings, may_pair = gathered(functions)
    verdict = judge(hoppings, may_pair, has_kramers_pairs)
    if stated is not None:
        if len(verdict.tied) == 1 and not _is_among(stated, verdict.tied):
            notes.append(
                f"warning: the spinors are read as {as_written(stated)}, but the hoppings look like "
                f"{as_written(verdict.tied[0])}"
            )
        return _in_order(stated, projected)
    chosen = _likeliest(verdict.tied, projected, hoppings)
    if chosen is None:
        raise InputError(
            f"the hoppings of {name} do not tell the order of its spinors. Give spinors = "
            '"interleaved" for up, down, up, down; "blocks" for all up and then all down; or the two '
            "functions of each orbital, as in [[1, 3], [2, 4]]"
        )
    is_as_projected = projected is not None and _is_among(projected.pairs, [chosen])
    allowed = verdict.tied if is_as_projected else verdict.tied + verdict.possible
    if others := [pairs for pairs in allowed if pairs is not chosen]:
        notes.append(
            f"warning: the spinors are read as {as_written(chosen)}, but the hoppings allow "
            f"{as_written(others[0])} too. Give spinors as the right one"
        )
    elif size > 2 and not has_kramers_pairs and _unlike_between_cells(hoppings, chosen) > UNLIKE:
        notes.append(
            f"warning: the spinors are read as {as_written(chosen)}, but then the two spins have unlike "
            "hoppings. Give spinors as the right order"
        )
    return _in_order(chosen, projected)._replace(is_guessed=size > 2 and not is_as_projected)


def _is_among(pairs: np.ndarray, orders: list[np.ndarray]) -> bool:
    return any((partner_of(pairs) == partner_of(other)).all() for other in orders)


def _unlike_between_cells(hoppings: Matrices, pairs: np.ndarray) -> float:
    return spin_dependence(hoppings.h_rab[~hoppings.is_home], pairs)


def _likeliest(tied: list[np.ndarray], projected: Partners | None, hoppings: Matrices) -> np.ndarray | None:
    """Of orders that fit equally well: that of Wannier90 itself, or else the only one with a name."""
    if len(tied) == 1:
        return tied[0]
    for pairs in tied:
        if (
            projected
            and _is_among(projected.pairs, [pairs])
            and _unlike_between_cells(hoppings, pairs) < UNLIKE
        ):
            return pairs
    named = [pairs for pairs in tied if name_of(pairs)]
    return named[0] if len(named) == 1 else None


def _stated_pairs(name: str, given: Order, size: int) -> np.ndarray:
    if isinstance(given, str):
        return named_order(given, size // 2)
    if sorted(np.ravel(given)) != list(range(size)):
        raise InputError(f"spinors has to name each of the {size} functions of {name} once")
    return np.array(given)


def _in_order(pairs: np.ndarray, projected: Partners | None) -> Partners:
    """Some programs keep the orbitals of the .win file in their order, but not the spins."""
    if projected is None:
        return Partners(pairs, (), along_z(len(pairs)))
    ranks = np.argsort(np.argsort(pairs.min(axis=1)))
    return Partners(pairs, tuple(projected.projections[n] for n in ranks), projected.frames[ranks])


def _selected(projections: list[Projection], win: SideFile, size: int) -> tuple[Projection, ...]:
    if win.selection is not None:
        is_known = all(0 <= n < len(projections) for n in win.selection)
        projections = [projections[n] for n in win.selection if is_known]
    return tuple(projections) if len(projections) == size else ()


def _fixes_the_order(win: SideFile) -> bool:
    """A plain list of orbitals does not, since programs differ in how they add the spins to it."""
    picks_spins = any(projection.spins != "ud" for projection in win.projections)
    has_several_axes = np.ptp([projection.spin_axis for projection in win.projections], axis=0).any()
    return picks_spins or has_several_axes or win.selection is not None


def _as_projected(functions: Functions) -> Partners | None:
    """In the order of Wannier90 itself. Partners are the same orbital with opposite spins."""
    win = functions.win
    size = functions.hoppings.size
    projections = _selected(each_spin(win.projections), win, size) or _listed_twice(win, size)
    if not projections or win.lattice is None:
        return None
    pairs = []
    unpaired = list(range(size))
    while unpaired:
        first = unpaired.pop(0)
        own = projections[first]
        opposite = (n for n in unpaired if abs(np.vdot(own.spinor, projections[n].spinor)) < _ORTHOGONAL)
        second = next((n for n in opposite if own.is_same_orbital(projections[n], win.lattice)), None)
        if second is None:
            raise InputError(
                f"in the .win file of {functions.name}, function {first + 1} ({own.name}) has no partner: "
                "each orbital needs both spins, along one axis"
            )
        unpaired.remove(second)
        pairs.append((first, second) if own.spins == "u" else (second, first))
    frames = [np.column_stack([projections[up].spinor, projections[down].spinor]) for up, down in pairs]
    return Partners(np.array(pairs), tuple(projections[up] for up, _ in pairs), np.array(frames))


def _listed_twice(win: SideFile, size: int) -> tuple[Projection, ...]:
    """Before version 2, Wannier90 needed a line for each spin, and could not say which."""
    if len(win.projections) != size or win.lattice is None or _fixes_the_order(win):
        return ()
    found: list[Projection] = []
    for own in win.projections:
        earlier = sum(own.is_same_orbital(other, win.lattice) for other in found)
        found.append(replace(own, spins="ud"[earlier % 2]))
    return tuple(found) if 2 * sum(projection.spins == "u" for projection in found) == size else ()


def gathered(functions: Functions) -> tuple[Matrices, np.ndarray]:
    """The hoppings with functions of one place in one cell, and which functions share a place."""
    lattice = functions.lattice
    centres = functions.centres
    size = functions.hoppings.size
    if lattice is None or centres is None:
        return functions.hoppings, np.ones((size, size), bool)
    is_near = distances(lattice, centres[:, None], centres) < PARTNERS_APART
    moves = np.rint((centres - centres[is_near.argmax(axis=1)]) @ np.linalg.inv(lattice)).astype(int)
    return functions.hoppings.moved(moves), is_near
