"""Lists of terms on bonds in [model], by cell or by shell."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement
from typing import Any, TypeVar

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import energy, integer, keyword, list_of, name, padded, shown, suggestion
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Bond, Model, Shell
from flexmpi.model.shells import shell_bonds
from flexmpi.model.sites import Placed
from flexmpi.model.spin import AXES
from flexmpi.model.terms import Terms, reverse

T = TypeVar("T")

_CLOSE = 1.05  # shells whose lengths are within this factor may be one, with its positions typed roughly


def listed_dimension(table: Table) -> int | None:
    """The number of components of the first cell that the lists give."""
    for key in ("hoppings", "interactions", "exchange"):
        listed = table.entries.get(key)
        for entry in listed if isinstance(listed, list) else []:
            cell = entry.get("cell") if isinstance(entry, dict) else None
            if isinstance(cell, list) and 1 <= len(cell) <= 3:
                return len(cell)
    return None


def add_hoppings(table: Table, placed: Placed, terms: Terms) -> list[Shell]:
    """The model has everything but its terms. It has no orbitals if they could not be read."""
    real = energy(placed.model.electron_volts)
    shells: list[Shell] = []

    def amplitude(value: Any) -> complex:
        return complex(*list_of(real, 2, 2)(value)) if isinstance(value, list) else complex(real(value))

    def read(entry: Table) -> tuple[complex, int] | None:
        value = entry.require("value", amplitude)
        axis = entry.get("spin", keyword(*AXES))
        part = 1 + AXES.index(axis) if axis else 0  # the number of its Pauli matrix
        return None if value is None else (value, part)

    listed = bond_terms(table, "hoppings", placed, ("value", "spin"), read, shells)
    for entry, bond, (hopping, part) in listed:
        if hopping.imag and (bond == reverse(bond) or "shell" in entry):
            entry.refuse("value", "must be real for a level energy, and for a shell, which has no direction")
        terms.add_hopping(bond, hopping, part)
    return shells


def bond_terms(
    table: Table,
    key: str,
    placed: Placed,
    value_keys: tuple[str, ...],
    read: Callable[[Table], T | None],
    shells: list[Shell],
) -> Iterator[tuple[Table, Bond, T]]:
    """Each bond of each entry, with what `read` makes of the entry. It adds to `shells`."""
    seen: dict[tuple[Bond, str], str] = {}
    twice = []
    count = 0
    model = placed.model
    entries = list(table.tables(key, ("orbitals", "cell", "shell", *value_keys), limits.TERMS))
    listed = {(repr(entry.entries.get("orbitals")), repr(entry.entries.get("shell"))) for entry in entries}
    for entry in entries:
        value = read(entry)
        spin = str(entry.entries.get("spin")).strip().lower()
        if "shell" in entry:
            bonds = _shell(table, entry, model, listed, shells)
        else:
            carried = placed.carried if key == "hoppings" else placed.carried_unless_on_site
            bonds = list(map(carried, _single_bond(entry, model)))
        for bond in bonds:
            count += 1
            if count > limits.TERMS:
                table.refuse(key, f"the shells hold more than the limit of {limits.TERMS:,} terms")
                return
            if bond != reverse(bond) and (reverse(bond), spin) in seen and "shell" not in entry:
                twice.append((seen[reverse(bond), spin], entry.path))
            seen[bond, spin] = entry.path
            if value is not None:
                yield entry, bond, value
    if twice:
        table.note(
            key,
            f"warning: {len(twice)} bond(s) are listed in both directions, first {' and '.join(twice[0])}; "
            "each entry already includes the reverse, so the two add",
        )


def _single_bond(entry: Table, model: Model) -> list[Bond]:
    pair = entry.require("orbitals", list_of(orbital_index(model), 2, 2))
    cell = entry.get("cell", list_of(integer(-limits.CELL, limits.CELL), model.dimension, model.dimension))
    if pair is None or not model.orbitals or (cell is None and "cell" in entry):
        return []
    return [(pair[0], pair[1], padded(cell, 0) if cell else ORIGIN)]


def _shell(
    table: Table, entry: Table, model: Model, listed: set[tuple[str, str]], shells: list[Shell]
) -> list[Bond]:
    shell = entry.get("shell", integer(1, limits.SHELL))
    pair = entry.get("orbitals", list_of(orbital_index(model), 2, 2))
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
        bonds, lengths = shell_bonds(model.lattice, positions, model.dimension, pairs, shell)
    except InputError as error:
        entry.refuse("shell", str(error))
        return []
    length = float(lengths[shell - 1])
    shells.append(Shell(entry.path, shell, len(bonds), length))
    for other in {max(shell - 1, 1), shell + 1} - {shell}:
        is_close = 1 / _CLOSE < lengths[other - 1] / length < _CLOSE
        if is_close and (repr(entry.entries.get("orbitals")), repr(other)) not in listed:
            entry.note(
                "shell",
                f"warning: its {len(bonds)} bond(s) have length {length:.4g}, and shell {other} has "
                f"{lengths[other - 1]:.4g}. If they are meant to be one, give the geometry more exactly",
            )
    return bonds


def orbital_index(model: Model) -> Callable[[Any], int]:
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
