"""A one-body operator in the job. It is written as `hoppings` are, and `at` moves a term to another cell."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from flexmpi.job.parameters import Parameters
from flexmpi.job.table import Table
from flexmpi.job.term_lists import bonds_of, cell_of, listed_shells, read_hopping, refuse_complex_level
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Cell, Model, Site
from flexmpi.model.operators import OneBodyOperator, OneBodyTerm
from flexmpi.model.spin import AXES

_TERM_KEYS = ("orbitals", "cell", "shell", "at", "value", "spin")


def read_operator(table: Table, key: str, model: Model, parameters: Parameters) -> OneBodyOperator | None:
    """None if the key is absent, or if a problem was found."""
    if key not in table:
        return None
    problems_before = len(table.findings.problems)
    with_numbers = parameters.worked_out(table.holding({key: table.entries[key]}))
    operator = OneBodyOperator.with_conjugates(_terms(with_numbers, key, model))
    if len(table.findings.problems) > problems_before or not model.orbitals:
        return None
    if not operator.terms:
        table.refuse(key, "is zero: it has no terms, or they cancel")
        return None
    return operator


def has_shells(table: Table, key: str) -> bool:
    """Of an operator that was read without a problem."""
    return any("shell" in entry for entry in table.entries[key])


def listed_terms(operator: OneBodyOperator, model: Model) -> list[dict[str, Any]]:
    """As a job would write them, one of each conjugate pair."""
    entries = []
    for term in operator.terms:
        if term.created < term.removed:
            continue
        a, b, _ = term.bond
        first = _as_listed(term.created, model)
        at = _as_listed(term.removed, model)
        entry = {
            "orbitals": [model.orbitals[a], model.orbitals[b]],
            "cell": (first - at).tolist(),
            "at": at.tolist(),
            "value": [term.value.real, term.value.imag] if term.value.imag else term.value.real,
        }
        entries.append(entry | ({"spin": AXES[term.pauli - 1]} if term.pauli else {}))
    return entries


def _as_listed(site: Site, model: Model) -> np.ndarray:
    orbital, cell = site
    return np.subtract(cell, model.moves[orbital] if model.moves else ORIGIN)[: model.dimension]


def _terms(table: Table, key: str, model: Model) -> Iterator[OneBodyTerm]:
    entries = list(table.tables(key, _TERM_KEYS, limits.OPERATOR_TERMS))
    shells = listed_shells(entries)
    count = 0
    for entry in entries:
        hopping = read_hopping(entry, model)
        at = entry.get("at", cell_of(model)) or ORIGIN
        bonds = bonds_of(table, entry, model, shells, [])
        count += len(bonds)
        if count > limits.OPERATOR_TERMS:
            table.refuse(key, f"the shells hold more than the limit of {limits.OPERATOR_TERMS:,} terms")
            return
        if hopping is None:
            continue
        value, pauli = hopping
        # The bonds of a shell are found among the sites as they are, and not as the job listed them.
        moves = None if "shell" in entry else model.moves
        for a, b, cell in bonds:
            refuse_complex_level(entry, (a, b, cell), value)
            yield OneBodyTerm(_site(a, np.add(at, cell), moves), _site(b, np.array(at), moves), pauli, value)


def _site(orbital: int, cell: np.ndarray, moves: tuple[Cell, ...] | None) -> Site:
    x, y, z = (cell + moves[orbital] if moves else cell).tolist()
    return orbital, (x, y, z)
