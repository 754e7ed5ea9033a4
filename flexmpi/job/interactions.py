"""The interactions in [model]. Each kind becomes elements of v(ij,kl)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.atomic_shells import AtomicShell, shell_of
from flexmpi.job.table import Findings, Table
from flexmpi.job.term_lists import bond_terms, orbital_index
from flexmpi.job.values import between, energy, file_path, integer, list_of, number, padded
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Bond, Model, Shell, Site
from flexmpi.model.sites import Placed
from flexmpi.model.terms import Element, Terms, coulomb, exchange, pair_hopping, partners, reverse, tensor
from flexmpi.model.wannier.images import as_hoppings
from flexmpi.model.wannier.projections import Projection
from flexmpi.model.wannier.tables import read_elements
from flexmpi.symmetry.slater import coulomb_tensor, integrals_of

INTERACTION_KEYS = ("interactions", "exchange", "slater", "tensor", "respack")
_INTEGRALS = ("F0", "F2", "F4", "F6")
_EXCHANGE_KEYS = ("J", "J_pair", "heisenberg")
_SITE_KEYS = {
    "kanamori": ("U", "J", "U_prime", "J_pair"),
    "slater": ("U", "J", *_INTEGRALS),
    "spin_orbit": ("value",),
}
_BEYOND_RANGE = 1e-3  # by which a bond may be longer than the range, which is typed with few digits


def on_site_groups(table: Table, model: Model) -> list[tuple[int, ...]]:
    """The orbitals that each on-site term joins. Its problems are told later."""
    silent = Table(table.entries, "", list(table.entries), Findings())
    return [site for key in _SITE_KEYS for _, site in site_entries(silent, key, model) if site]


def add_interactions(
    table: Table, placed: Placed, projections: Sequence[Projection], terms: Terms, folder: Path
) -> list[Shell]:
    model = placed.model
    real = energy(model.electron_volts)
    shells: list[Shell] = []

    def repulsion(entry: Table) -> float | None:
        return entry.require("value", real)

    def couplings(entry: Table) -> dict[str, float]:
        return entry.given(**dict.fromkeys(_EXCHANGE_KEYS, real))

    for entry, bond, value in bond_terms(table, "interactions", placed, ("value",), repulsion, shells):
        terms.add(_name(entry), value, coulomb(bond))
    for entry, bond, given in bond_terms(table, "exchange", placed, _EXCHANGE_KEYS, couplings, shells):
        _add_exchange(entry, bond, given, terms)
    for entry, site in site_entries(table, "kanamori", model):
        _add_kanamori(entry, site, real, terms)
    for entry, site in site_entries(table, "slater", model):
        _add_slater(entry, site, shell_of(entry, site, model, projections), real, terms)
    _add_tensor(table, placed, terms, folder)
    if "respack" in table and model.orbitals:
        _add_respack(table.table("respack", ("U_file", "J_file", "range", "scale")), placed, terms, folder)
    return shells


def site_entries(table: Table, key: str, model: Model) -> Iterator[tuple[Table, tuple[int, ...]]]:
    for entry in table.tables(key, ("orbitals", *_SITE_KEYS[key]), limits.ORBITALS):
        site = entry.require("orbitals", list_of(orbital_index(model), 1, limits.ORBITALS))
        if site and model.orbitals and len(set(site)) < len(site):
            entry.refuse("orbitals", "names an orbital twice")
        yield entry, site if site and model.orbitals else ()


def _add_exchange(entry: Table, bond: Bond, given: dict[str, float], terms: Terms) -> None:
    if bond == reverse(bond):
        entry.refuse("orbitals", "an orbital has no exchange with itself; give a cell or a shell")
    if ("heisenberg" in entry) == ("J" in entry or "J_pair" in entry):
        entry.refuse("", "give J, with J_pair if it differs, or else heisenberg")
    if "heisenberg" in given:  # S·S = -(exchange of the two particles) / 2 - n n / 4
        terms.add(
            _name(entry, "heisenberg"), given["heisenberg"], exchange(bond, -0.5) + coulomb(bond, -0.25)
        )
    else:
        _add_hund(entry, bond, given, terms)


def _add_kanamori(entry: Table, site: tuple[int, ...], real: Callable[[Any], float], terms: Terms) -> None:
    """By default U' = U - 2J and J_pair = J, as in an atom."""
    u = entry.require("U", real) or 0.0
    given = entry.given(J=real, U_prime=real, J_pair=real)
    u_prime = given.get("U_prime", u - 2 * given.get("J", 0.0))
    for a in site:
        terms.add(_name(entry, "U"), u, coulomb((a, a, ORIGIN)))
    for a, b in combinations(site, 2):
        terms.add(_name(entry, "U_prime"), u_prime, coulomb((a, b, ORIGIN)))
        _add_hund(entry, (a, b, ORIGIN), given, terms)


def _add_hund(entry: Table, bond: Bond, given: dict[str, float], terms: Terms) -> None:
    hund = given.get("J", 0.0)
    terms.add(_name(entry, "J"), hund, exchange(bond))
    terms.add(_name(entry, "J_pair"), given.get("J_pair", hund), pair_hopping(bond))


def _name(entry: Table, *key: str) -> str:
    return ".".join([entry.path.removeprefix("model."), *key])


def _add_slater(
    entry: Table, site: tuple[int, ...], shell: AtomicShell | None, real: Callable[[Any], float], terms: Terms
) -> None:
    given = entry.given(**dict.fromkeys(_SITE_KEYS["slater"], real))
    if shell is None:
        return
    degree = shell.degree
    names = _INTEGRALS[: degree + 1]
    keys = entry.entries.keys() - {"orbitals"}
    if keys not in ({"U"}, {"U", "J"}, set(names)):
        found = ", ".join(sorted(keys)) or "none"
        entry.refuse("", f"give U and J, or else {', '.join(names)}; found {found}")
        return
    if "U" in entry:
        integrals = integrals_of(degree, given.get("U", 0.0), given.get("J", 0.0))
    else:
        integrals = [given.get(name, 0.0) for name in names]
    whole = coulomb_tensor(degree, integrals)
    v = np.einsum("ijkl,ia,jb,kc,ld->abcd", whole, *[shell.orbitals] * 4, optimize=True)
    terms.add(_name(entry), 1.0, tensor(site, v))


class _Listed(NamedTuple):
    value: float
    path: str  # of the first entry that gave it


def _add_tensor(table: Table, placed: Placed, terms: Terms, folder: Path) -> None:
    """An element stands for its partners too, so listing them as well changes nothing."""
    model = placed.model
    elements: dict[Element, _Listed] = {}
    for entry in table.tables("tensor", ("orbitals", "cells", "value", "values"), limits.TERMS):
        least, most = (1, limits.ORBITALS) if "values" in entry else (4, 4)
        orbitals = entry.require("orbitals", list_of(orbital_index(model), least, most))
        if not orbitals or not model.orbitals:
            continue
        if "values" in entry:
            _add_whole_tensor(entry, orbitals, terms, folder)
            continue
        value = entry.require("value", energy(model.electron_volts))
        if value is None:
            continue
        for element in partners(_four_sites(entry, orbitals, placed)):
            first = elements.setdefault(element, _Listed(value, entry.path))
            if abs(first.value - value) > 1e-9:
                entry.refuse("value", f"differs from {first.path}, which is the same element or its partner")
    for element, listed in elements.items():
        terms.add(listed.path.removeprefix("model."), listed.value, [(element, 1.0)])


def _four_sites(entry: Table, orbitals: tuple[int, ...], placed: Placed) -> list[Site]:
    dimension = placed.model.dimension
    one_cell = list_of(integer(-limits.CELL, limits.CELL), dimension, dimension)
    cells = entry.get("cells", list_of(one_cell, 4, 4)) or (ORIGIN,) * 4
    sites = []
    for a, written in zip(orbitals, cells, strict=True):
        _, _, cell = placed.carried_unless_on_site((a, orbitals[0], padded(written, 0)))
        sites.append((a, cell))
    return sites


def _add_whole_tensor(entry: Table, site: tuple[int, ...], terms: Terms, folder: Path) -> None:
    if entry.entries.keys() & {"cells", "value"} or len(set(site)) < len(site):
        entry.refuse("values", "is for different orbitals of one cell, and excludes value and cells")
        return
    v = entry.get("values", partial(_whole_tensor, len(site), folder))
    if v is not None:
        terms.add(_name(entry), 1.0, tensor(site, v))


def _whole_tensor(size: int, folder: Path, value: Any) -> np.ndarray:
    try:
        v = np.array(np.load(file_path(value, folder), mmap_mode="r") if isinstance(value, str) else value)
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"expected nested lists of numbers, or a .npy file ({error})") from None
    if v.shape != (size,) * 4 or v.dtype.kind not in "ifc" or not np.isfinite(v).all():
        raise InputError(f"expected finite numbers in the shape {(size,) * 4}, found the shape {v.shape}")
    mean = (v + v.transpose(1, 0, 3, 2) + v.transpose(2, 3, 0, 1) + v.transpose(3, 2, 1, 0)).real / 4
    if np.abs(v - mean).max() > 1e-4 * np.abs(v).max():
        raise InputError("must be real, with v(ij,kl) = v(ji,lk) = v(kl,ij)")
    return mean


def _add_respack(table: Table, placed: Placed, terms: Terms, folder: Path) -> None:
    model = placed.model
    reach = table.require("range", between(0, limits.CELL)) or 0.0
    scale = table.given(scale=number).get("scale", 1.0)
    unit = model.electron_volts
    if unit is None:
        table.refuse("", "its files are in eV, so it needs model.energy_unit")
        return
    if not model.lattice or not (model.positions or len(model.orbitals) == 1):
        table.refuse(
            "range", "needs model.lattice and model.positions, or zvo_geom.dat, to measure distances"
        )
        return

    def read(value: Any) -> dict[Bond, float]:
        in_electron_volts = _within_reach(file_path(value, folder), placed, reach)
        return {bond: scale * amount / unit for bond, amount in in_electron_volts.items()}

    for bond, value in (table.require("U_file", read) or {}).items():
        terms.add("respack.U", 1.0, coulomb(bond, value))
    for bond, value in (table.get("J_file", read) or {}).items():
        if bond != reverse(bond):  # that one is U
            terms.add("respack.J", 1.0, exchange(bond, value) + pair_hopping(bond, value))


def _within_reach(path: Path, placed: Placed, reach: float) -> dict[Bond, float]:
    """Each bond of one of RESPACK's tables once, with the mean of its two directions."""
    model = placed.model
    file = read_elements(path)
    if file.size != len(model.orbitals):
        raise InputError(f"{path} has {file.size} functions, and the model {len(model.orbitals)}")
    listed = {placed.carried(bond): x.real for bond, x in as_hoppings(file).as_bonds().items()}
    positions = np.array(model.positions or np.zeros((file.size, 3)))
    kept = {}
    for bond in sorted({max(bond, reverse(bond)) for bond in listed}):
        a, b, cell = bond
        length = np.linalg.norm((cell + positions[a] - positions[b]) @ model.lattice)
        if not any(cell[model.dimension :]) and length <= reach + _BEYOND_RANGE:
            kept[bond] = (listed.get(bond, 0) + listed.get(reverse(bond), 0)) / 2
    return kept
