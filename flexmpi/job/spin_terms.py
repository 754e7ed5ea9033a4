"""The keys of [model] that add spin terms to any model: λ L·S, and a field."""

from __future__ import annotations

from itertools import combinations

from flexmpi.job.interactions import shell_of, site_entries
from flexmpi.job.table import Table
from flexmpi.job.values import energy, list_of
from flexmpi.model.hamiltonian import ORIGIN, Model
from flexmpi.model.terms import Terms
from flexmpi.symmetry.harmonics import angular_momentum
from flexmpi.symmetry.summary import has_other_signs

SPIN_KEYS = ("spin_orbit", "zeeman")


def with_spin_terms(table: Table, model: Model) -> Model:
    """They come after the repair of symmetry, which would take a weak field for noise."""
    terms, real = Terms(), energy(model.electron_volts)
    for entry, site in site_entries(table, "spin_orbit", model):
        value = entry.require("value", real) or 0.0
        if (shell := shell_of(entry, site, model)) is None:
            continue
        momentum = angular_momentum(shell[0])[:, shell[1]][:, :, shell[1]]
        if not momentum.any():
            entry.refuse("orbitals", "have no angular momentum among themselves, so L·S is zero")
        for part, matrix in enumerate(momentum, 1):
            for i, j in combinations(range(len(site)), 2):
                terms.add_hopping((site[i], site[j], ORIGIN), value * complex(matrix[i, j]) / 2, part)
    if any(terms.parts) and not table.findings.problems and has_other_signs(model):
        table.note(
            "spin_orbit",
            "warning: the hoppings have the lattice's symmetry, but not with these characters. Check their "
            "order, axes and signs, since L·S depends on them",
        )
    for part, field in enumerate(table.get("zeeman", list_of(real, 3, 3)) or (), 1):
        for a in range(len(model.orbitals)):
            terms.add_hopping((a, a, ORIGIN), complex(-field), part)
    return terms.added_to(model) if any(terms.parts) else model
