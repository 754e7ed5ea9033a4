"""Lists of terms on bonds in [model], by cell or by shell."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations_with_replacement
from typing import Any, TypeVar

from flexmpi.errors import InputError
from flexmpi.job.table import Table
from flexmpi.job.values import energy, integer, keyword, list_of, name, padded, shown, suggestion
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Bond, Cell, Model, Shell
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
    shells: list[Shell] = []
    read = partial(read_hopping, model=placed.model)
    listed = bond_terms(table, "hoppings", placed, ("value", "spin"), read, shells)
    for entry, bond, (hopping, part) in listed:
        refuse_complex_level(entry, bond, hopping)
        terms.add_hopping(bond, hopping, part)
    return shells


def read_hopping(entry: Table, model: Model) -> tuple[complex, int] | None:
    """Its value, and the number of its Pauli matrix."""
    real = energy(model.electron_volts)

    def amplitude(value: Any) -> complex:
        return complex(*list_of(real, 2, 2)(value)) if isinstance(value, list) else complex(real(value))

    value = entry.require("value", amplitude)
    axis = entry.get("spin", keyword(*AXES))
    part = 1 + AXES.index(axis) if axis else 0
    return None if value is None else (value, part)


def refuse_complex_level(entry: Table, bond: Bond, hopping: complex) -> None:
    if hopping.imag and (bond == reverse(bond) or "shell" in entry):
        entry.refuse("value", "must be real for a level energy, and for a shell, which has no direction")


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
    listed = listed_shells(entries)
    for entry in entries:
        value = read(entry)
        spin = str(entry.entries.get("spin")).strip().lower()
        bonds = bonds_of(table, entry, model, listed, shells)
        if "shell" not in entry:
            carried = placed.carried if key == "hoppings" else placed.carried_unless_on_site
            bonds = list(map(carried, bonds))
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


def listed_shells(entries: list[Table]) -> set[tuple[str, str]]:
    return {(repr(entry.entries.get("orbitals")), repr(entry.entries.get("shell"))) for entry in entries}


def bonds_of(
    table: Table, entry: Table, model: Model, listed: set[tuple[str, str]], shells: list[Shell]
) -> list[Bond]:
    """Those of one entry, which gives a cell or a shell."""
    return _shell(table, entry, model, listed, shells) if "shell" in entry else _single_bond(entry, model)


def cell_of(model: Model) -> Callable[[Any], Cell]:
    components = list_of(integer(-limits.CELL, limits.CELL), model.dimension, model.dimension)
    return lambda value: padded(components(value), 0)


def _single_bond(entry: Table, model: Model) -> list[Bond]:
    pair = entry.require("orbitals", list_of(orbital_index(model), 2, 2))
    cell = entry.get("cell", cell_of(model))
    if pair is None or not model.orbitals or (cell is None and "cell" in entry):
        return []
    return [(pair[0], pair[1], cell or ORIGIN)]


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
