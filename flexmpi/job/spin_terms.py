"""The keys of [model] that add spin terms to any model: λ L·S, and a field."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from flexmpi.job.atomic_shells import shell_of
from flexmpi.job.interactions import site_entries
from flexmpi.job.table import Table
from flexmpi.job.values import energy, list_of
from flexmpi.model.hamiltonian import ORIGIN, Model
from flexmpi.model.terms import Terms
from flexmpi.model.wannier.projections import Projection
from flexmpi.symmetry.harmonics import angular_momentum
from flexmpi.symmetry.summary import has_other_signs

SPIN_KEYS = ("spin_orbit", "zeeman")


def with_spin_terms(table: Table, model: Model, projections: Sequence[Projection]) -> Model:
    """They come after the repair of symmetry, which would take a weak field for noise."""
    terms = Terms()
    real = energy(model.electron_volts)
    are_cartesian = bool(model.characters)
    for entry, site in site_entries(table, "spin_orbit", model):
        value = entry.require("value", real) or 0.0
        if (shell := shell_of(entry, site, model, projections)) is None:
            continue
        are_cartesian &= not shell.is_turned
        # L along the Cartesian axes, as S is, whatever axes the orbitals have.
        momentum = (shell.orbitals.T @ angular_momentum(shell.degree) @ shell.orbitals).round(13)
        if not momentum.any():
            entry.refuse("orbitals", "have no angular momentum among themselves, so L·S is zero")
        for part, matrix in enumerate(momentum, 1):
            for i, j in combinations(range(len(site)), 2):
                terms.add_hopping((site[i], site[j], ORIGIN), value * complex(matrix[i, j]) / 2, part)
    if any(terms.parts) and are_cartesian and not table.findings.problems and has_other_signs(model):
        table.note(
            "spin_orbit",
            "warning: the hoppings have the lattice's symmetry, but not with these characters. Check their "
            "order, axes and signs, since L·S depends on them",
        )
    for part, field in enumerate(table.get("zeeman", list_of(real, 3, 3)) or (), 1):
        for a in range(len(model.orbitals)):
            terms.add_hopping((a, a, ORIGIN), complex(-field), part)
    return terms.added_to(model) if any(terms.parts) else model
