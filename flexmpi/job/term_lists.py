"""The lists of terms in [model]: hoppings, interactions and kanamori."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any, TypeVar

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import energy, integer, list_of, name, padded, shown, suggestion
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Bond, Model
from flexmpi.model.shells import shell_bonds
from flexmpi.model.terms import Terms, reverse

T = TypeVar("T")

_SAME_SITE = 0.1  # in lattice coordinates; Wannier centres stray from their atom


def listed_dimension(table: Table) -> int | None:
    """The number of components of the first cell that the lists give."""
    for key in ("hoppings", "interactions"):
        listed = table.entries.get(key)
        for entry in listed if isinstance(listed, list) else []:
            cell = entry.get("cell") if isinstance(entry, dict) else None
            if isinstance(cell, list) and 1 <= len(cell) <= 3:
                return len(cell)
    return None


def add_listed_terms(table: Table, model: Model, terms: Terms) -> None:
    """`model` has everything but its terms. It has no orbitals if they could not be read."""
    real = energy(model.electron_volts)

    def amplitude(value: Any) -> complex:
        return complex(*list_of(real, 2, 2)(value)) if isinstance(value, list) else complex(real(value))

    for entry, bond, hopping in _bond_terms(table, "hoppings", model, amplitude):
        if hopping.imag and (bond == reverse(bond) or "shell" in entry):
            entry.refuse("value", "must be real for a level energy, and for a shell, which has no direction")
        terms.add_hopping(bond, hopping)
    for _, bond, repulsion in _bond_terms(table, "interactions", model, real):
        terms.add_coulomb(bond, repulsion)
    for entry in table.tables("kanamori", ("orbitals", "U", "J", "U_prime", "J_pair"), limits.ORBITALS):
        _add_kanamori(entry, model, terms)


def _bond_terms(
    table: Table, key: str, model: Model, convert: Callable[[Any], T]
) -> Iterator[tuple[Table, Bond, T]]:
    seen: dict[Bond, str] = {}
    twice = []
    count = 0
    for entry in table.tables(key, ("orbitals", "cell", "shell", "value"), limits.TERMS):
        value = entry.require("value", convert)
        for bond in _shell(table, entry, model) if "shell" in entry else _single_bond(entry, model):
            if (count := count + 1) > limits.TERMS:
                table.refuse(key, f"the shells hold more than the limit of {limits.TERMS:,} terms")
                return
            if bond != reverse(bond) and reverse(bond) in seen and "shell" not in entry:
                twice.append((seen[reverse(bond)], entry.path))
            seen[bond] = entry.path
            if value is not None:
                yield entry, bond, value
    if twice:
        table.note(
            key,
            f"warning: {len(twice)} bond(s) are listed in both directions, first {' and '.join(twice[0])}; "
            "each entry already includes the reverse, so the two add",
        )


def _single_bond(entry: Table, model: Model) -> list[Bond]:
    pair = entry.require("orbitals", list_of(_orbital(model), 2, 2))
    cell = entry.get("cell", list_of(integer(-limits.CELL, limits.CELL), model.dimension, model.dimension))
    if pair is None or not model.orbitals or (cell is None and "cell" in entry):
        return []
    return [(pair[0], pair[1], padded(cell, 0) if cell else ORIGIN)]


def _shell(table: Table, entry: Table, model: Model) -> list[Bond]:
    shell = entry.get("shell", integer(1, limits.SHELL))
    pair = entry.get("orbitals", list_of(_orbital(model), 2, 2))
    size = len(model.orbitals)
    positions = model.positions or (((0.0, 0.0, 0.0),) if size == 1 else None)
    if "cell" in entry:
        entry.refuse("shell", "give a cell or a shell, not both")
    for key, known in (("lattice", model.lattice), ("positions", positions)):
        if size and not known and key not in table:
            entry.refuse("shell", f"needs model.{key} to measure distances")
    if not (shell and model.lattice and positions):
        return []
    pairs = [(pair[0], pair[1])] if pair else list(combinations_with_replacement(range(size), 2))
    try:
        return shell_bonds(model.lattice, positions, model.dimension, pairs, shell)
    except InputError as error:
        entry.refuse("shell", str(error))
        return []


def _add_kanamori(entry: Table, model: Model, terms: Terms) -> None:
    real = energy(model.electron_volts)
    site = entry.require("orbitals", list_of(_orbital(model), 1, limits.ORBITALS))
    u = entry.require("U", real)
    others = entry.given(J=real, U_prime=real, J_pair=real)
    if site is None or u is None or not model.orbitals:
        return
    if len(set(site)) < len(site):
        entry.refuse("orbitals", "names an orbital twice")
    if model.positions and np.ptp([model.positions[a] for a in site], axis=0).max() > _SAME_SITE:
        entry.note("orbitals", "warning: these orbitals are not on one site; give each site its own entry")
    j = others.get("J", 0.0)
    terms.add_kanamori(site, u, others.get("U_prime", u - 2 * j), j, others.get("J_pair", j))


def _orbital(model: Model) -> Callable[[Any], int]:
    """Letter case counts only where it tells two orbitals apart."""

    def index(value: Any) -> int:
        word = name(value)
        if word in model.orbitals:
            return model.orbitals.index(word)
        alike = [n for n, orbital in enumerate(model.orbitals) if orbital.lower() == word.lower()]
        if len(alike) != 1 and model.orbitals:
            raise InputError(f"there is no orbital {shown(word)}; {suggestion(word, model.orbitals)}")
        return alike[0] if alike else 0

    return index
