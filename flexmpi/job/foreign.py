"""The models of PythTB and TBmodels, as the [model] table of a job. Neither package is imported."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.document import normalized
from flexmpi.job.interactions import on_site_groups
from flexmpi.job.table import Findings, Table
from flexmpi.job.wannier_keys import left_open_by_phases, spinors_or_order
from flexmpi.model.hamiltonian import Bond, Model
from flexmpi.model.matrices import Matrices
from flexmpi.model.placing import Springs, components
from flexmpi.model.spin import AXES
from flexmpi.model.terms import reverse
from flexmpi.model.wannier.functions import Functions
from flexmpi.model.wannier.run import WannierRun, of_one_file, with_real_orbitals
from flexmpi.model.wannier.side_files import SideFile

Hop = tuple[Any, int, int, Any]  # ⟨i 0|H|j R⟩ as (value, i, j, R), whose conjugate is implied

_SHORTEST = 2.5  # Å; a lattice with shorter vectors is in another unit
_FAR = 1e4  # the period of a direction that has none
_SAME_PLACE = 1e-3  # in lattice vectors


@dataclass(frozen=True)
class _Source:
    """A package's model, with its periodic directions first."""

    hops: list[Hop]  # with spin, their values are 2×2 matrices
    size: int
    dimension: int
    lattice: np.ndarray | None
    positions: np.ndarray
    has_positions: bool = True

    @property
    def has_spin(self) -> bool:
        return any(np.ndim(value) for value, *_ in self.hops)


def model_from(source: Any, orbitals: list[str] | None = None, **more: Any) -> dict[str, Any]:
    """The table for a PythTB or TBmodels model, with `more` keys such as filling and kanamori.

    The orbitals are called o1, o2, ... unless they are named. With the key `spinors`, as for a Wannier90
    file, two of the model's functions make one orbital.
    """
    model = _of_package(source)
    keys = normalized(more, [], ("model",))
    more = {key: value for key, value in more.items() if key.lower() != "spinors"}
    spinors = _spinors(keys.get("spinors"), model)
    hoppings = _hoppings(model)
    if model.has_spin:
        names = _names(orbitals, model.size)
        parts = [part.as_bonds() for part in hoppings.pauli_parts()]
        return _table(model, names, parts, model.positions) | more

    run = of_one_file(_as_functions(model, hoppings), spinors)
    names = _names(orbitals, run.size)
    notes = list(run.notes)
    table = Table(keys, "model", list(keys), Findings())
    groups = on_site_groups(table, Model(tuple(names), model.dimension, 0.0, {}, {}))
    joined = components(run.size, ((group[0], a) for group in groups for a in group))
    positions = _positions(model, run, joined)
    # Elsewhere a phase changes no result, and may well be meant.
    if run.spins or len(set(joined)) < run.size:
        real, remarks = with_real_orbitals(run, joined, names)
        notes += remarks if real is run else remarks + left_open_by_phases(table, run)
        run = real
    return _table(model, names, run.parts(), positions) | ({"notes": notes} if notes else {}) | more


def _of_package(source: Any) -> _Source:
    if hasattr(source, "hop") and hasattr(source, "pos"):
        return _of_tbmodels(source)
    if hasattr(source, "orb_vecs"):  # PythTB 2
        if source.parameters:
            raise InputError("this PythTB model has parameters without values: set them first")
        home = [0] * source.dim_r
        hops = [
            (x["amplitude"], x["from_orbital"], x["to_orbital"], x.get("lattice_vector", home))
            for x in source.hoppings
        ]
        return _source(hops, source.onsite, source.lat_vecs, source.orb_vecs, source.periodic_dirs)
    if hasattr(source, "_site_energies"):
        return _source(source._hoppings, source._site_energies, source._lat, source._orb, source._per)
    raise InputError(f"model_from takes a model of PythTB or TBmodels, not a {type(source).__name__}")


def _of_tbmodels(source: Any) -> _Source:
    """It keeps half of each term, and puts functions without a position at the origin."""
    hops: list[Hop] = []
    for cell, matrix in source.hop.items():
        block = np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix)
        hops += [(block[i, j], i, j, cell) for i, j in np.argwhere(block).tolist()]
    model = _source(hops, [], source.uc, source.pos, range(source.dim))
    return replace(model, has_positions=bool(model.positions.any()))


def _source(hops: list[Hop], levels: Any, lattice: Any, positions: Any, periodic: Any) -> _Source:
    size, space = np.shape(positions)
    if not 1 <= len(periodic) <= space <= 3:
        raise InputError(
            "the model has to be periodic in one to three directions, in a space of at most three"
        )
    axes = [*periodic, *(axis for axis in range(space) if axis not in periodic)]
    hops = [(value, i, j, [vector[axis] for axis in periodic]) for value, i, j, vector in hops]
    hops += [(np.divide(level, 2), n, n, [0] * len(periodic)) for n, level in enumerate(levels)]
    lattice = None if lattice is None else np.asarray(lattice)[axes]
    return _Source(hops, size, len(periodic), lattice, np.asarray(positions)[:, axes])


def _spinors(value: Any, model: _Source) -> Any:
    try:
        spinors = None if value is None else spinors_or_order(value)
    except InputError as error:
        raise InputError(f"spinors: {error}") from None
    if model.has_spin and spinors not in (None, True):
        raise InputError("spinors: this PythTB model has a spin of its own")
    return spinors


def _names(orbitals: list[str] | None, size: int) -> list[str]:
    names = list(orbitals or (f"o{n + 1}" for n in range(size)))
    if len(names) != size:
        raise InputError(f"orbitals: names {len(names)}, but the model has {size}")
    return names


def _hoppings(model: _Source) -> Matrices:
    """On spin-orbitals, if the model has spin. Its R points from i to j, so it is minus our cell."""
    spins = 2 if model.has_spin else 1
    total: dict[Bond, complex] = defaultdict(complex)
    for value, i, j, vector in model.hops:
        x, y, z = (*(-int(n) for n in vector), 0, 0)[:3]
        block = np.asarray(value) if np.ndim(value) else value * np.eye(spins)
        for (s, t), element in np.ndenumerate(block):
            bond = spins * int(i) + s, spins * int(j) + t, (x, y, z)
            total[bond] += element
            total[reverse(bond)] += np.conj(element)
    return Matrices.of_bonds(spins * model.size, total)


def _as_functions(model: _Source, hoppings: Matrices) -> Functions:
    """As if it came from Wannier90, as such models often do."""
    space = model.positions.shape[1]
    lattice = np.eye(3)
    lattice[:space, :space] = np.eye(space) if model.lattice is None else model.lattice
    lattice *= max(1.0, _SHORTEST / np.linalg.norm(lattice[: model.dimension], axis=1).min())
    centres = model.positions @ lattice[:space] if model.has_positions else None
    lattice[model.dimension :] *= _FAR
    return Functions("the model", hoppings, lattice, centres, SideFile(), np.zeros((0, 3)))


def _positions(model: _Source, run: WannierRun, sites: np.ndarray) -> np.ndarray | None:
    """Of the orbitals. Zeros that may stand for missing ones are kept only if the hoppings bear them out."""
    space = model.positions.shape[1]
    if run.centres is None or run.lattice is None:
        strengths = Model((), 3, 0.0, {}, {}).with_parts(run.parts()).strengths
        rest = Springs(strengths, sites).pull(np.zeros((run.size, 3)))
        return np.zeros((run.size, space)) if np.abs(rest).max() < _SAME_PLACE else None
    if run.spins is None:
        return model.positions
    periods = np.where(np.arange(3) < model.dimension, 1.0, _FAR)
    return (run.centres @ np.linalg.inv(run.lattice) * periods)[:, :space].round(12)


def _table(
    model: _Source, names: list[str], parts: list[dict[Bond, complex]], positions: np.ndarray | None
) -> dict[str, Any]:
    """It lists each bond once."""
    entries = []
    for bond in sorted({bond for part in parts for bond in part if bond >= reverse(bond)}):
        a, b, cell = bond
        for part, axis in zip(parts, (None, *AXES), strict=True):
            if value := part.get(bond):
                is_real = not value.imag or bond == reverse(bond)
                number = value.real if is_real else [value.real, value.imag]
                entry = {
                    "orbitals": [names[a], names[b]],
                    "cell": list(cell[: model.dimension]),
                    "value": number,
                }
                entries.append(entry | ({"spin": axis} if axis else {}))
    table: dict[str, Any] = {"orbitals": names, "hoppings": entries}
    if positions is not None:
        table["positions"] = positions.tolist()
    if model.lattice is not None:
        table["lattice"] = model.lattice.tolist()
    return table
