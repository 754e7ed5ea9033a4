"""The interactions in [model]. Each kind becomes elements of v(ij,kl)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.atomic_shells import AtomicShell, shell_of
from flexmpi.job.table import Findings, Table
from flexmpi.job.term_lists import bond_terms, orbital_index
from flexmpi.job.values import between, energy, file_path, integer, list_of, number, padded
from flexmpi.model import limits
from flexmpi.model.hamiltonian import ORIGIN, Bond, Model, Shell
from flexmpi.model.sites import Placed
from flexmpi.model.terms import Element, Terms, coulomb, exchange, pair_hopping, partners, reverse, tensor
from flexmpi.model.wannier.images import as_hoppings
from flexmpi.model.wannier.projections import Projection
from flexmpi.model.wannier.tables import read_elements
from flexmpi.symmetry.slater import coulomb_tensor, integrals_of

INTERACTION_KEYS = ("interactions", "exchange", "slater", "tensor", "respack")
_INTEGRALS = ("F0", "F2", "F4", "F6")
_SITE_KEYS = {
    "kanamori": ("U", "J", "U_prime", "J_pair"),
    "slater": ("U", "J", *_INTEGRALS),
    "spin_orbit": ("value",),
}


def on_site_groups(table: Table, model: Model) -> list[tuple[int, ...]]:
    """The orbitals that each on-site term joins. Its problems are told later."""
    silent = Table(table.entries, "", list(table.entries), Findings())
    return [site for key in _SITE_KEYS for _, site in site_entries(silent, key, model) if site]


def add_interactions(
    table: Table, placed: Placed, projections: Sequence[Projection], terms: Terms, folder: Path
) -> list[Shell]:
    model, real, shells = placed.model, energy(placed.model.electron_volts), list[Shell]()
    for entry, bond, value in bond_terms(
        table, "interactions", placed, ("value",), lambda x: x.require("value", real), shells
    ):
        terms.add(_name(entry), value, coulomb(bond))
    keys = ("J", "J_pair", "heisenberg")
    for entry, bond, given in bond_terms(
        table, "exchange", placed, keys, lambda x: x.given(**dict.fromkeys(keys, real)), shells
    ):
        _add_exchange(entry, bond, given, terms)
    for entry, site in site_entries(table, "kanamori", model):
        u, others = entry.require("U", real) or 0.0, entry.given(J=real, U_prime=real, J_pair=real)
        j = others.get("J", 0.0)
        for a in site:
            terms.add(_name(entry, "U"), u, coulomb((a, a, ORIGIN)))
        for bond in ((a, b, ORIGIN) for a, b in combinations(site, 2)):
            terms.add(_name(entry, "U_prime"), others.get("U_prime", u - 2 * j), coulomb(bond))
            _add_hund(entry, bond, others, terms)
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


def _add_hund(entry: Table, bond: Bond, given: dict[str, float], terms: Terms) -> None:
    terms.add(_name(entry, "J"), j := given.get("J", 0.0), exchange(bond))
    terms.add(_name(entry, "J_pair"), given.get("J_pair", j), pair_hopping(bond))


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
    if (keys := entry.entries.keys() - {"orbitals"}) not in ({"U"}, {"U", "J"}, set(names)):
        return entry.refuse(
            "", f"give U and J, or else {', '.join(names)}; found {', '.join(sorted(keys)) or 'none'}"
        )
    averaged = integrals_of(degree, given.get("U", 0.0), given.get("J", 0.0))
    integrals = averaged if "U" in entry else [given.get(name, 0.0) for name in names]
    whole = coulomb_tensor(degree, range(2 * degree + 1), integrals)
    v = np.einsum("ijkl,ia,jb,kc,ld->abcd", whole, *[shell.orbitals] * 4, optimize=True)
    terms.add(_name(entry), 1.0, tensor(site, v))


def _add_tensor(table: Table, placed: Placed, terms: Terms, folder: Path) -> None:
    """An element stands for its partners too, so listing them as well changes nothing."""
    model, elements = placed.model, dict[Element, tuple[float, str]]()
    real, cell = (
        energy(model.electron_volts),
        list_of(integer(-limits.CELL, limits.CELL), model.dimension, model.dimension),
    )
    for entry in table.tables("tensor", ("orbitals", "cells", "value", "values"), limits.TERMS):
        count = (1, limits.ORBITALS) if "values" in entry else (4, 4)
        if (
            not (site := entry.require("orbitals", list_of(orbital_index(model), *count)))
            or not model.orbitals
        ):
            continue
        if "values" in entry:
            if entry.entries.keys() & {"cells", "value"} or len(set(site)) < len(site):
                entry.refuse("values", "is for different orbitals of one cell, and excludes value and cells")
            elif (v := entry.get("values", partial(_whole_tensor, len(site), folder))) is not None:
                terms.add(_name(entry), 1.0, tensor(site, v))
        elif (value := entry.require("value", real)) is not None:
            cells = [padded(r, 0) for r in entry.get("cells", list_of(cell, 4, 4)) or [ORIGIN] * 4]
            sites = [
                (a, placed.carried_unless_on_site((a, site[0], r))[2])
                for a, r in zip(site, cells, strict=True)
            ]
            for element in partners(sites):
                if abs((first := elements.setdefault(element, (value, entry.path)))[0] - value) > 1e-9:
                    entry.refuse(
                        "value", f"differs from {first[1]}, which is the same element or its partner"
                    )
    for element, (value, path) in elements.items():
        terms.add(path.removeprefix("model."), value, [(element, 1.0)])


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
    reach, scale = (
        table.require("range", between(0, limits.CELL)),
        table.given(scale=number).get("scale", 1.0),
    )
    if model.electron_volts is None:
        return table.refuse("", "its files are in eV, so it needs model.energy_unit")
    if not model.lattice or not (model.positions or len(model.orbitals) == 1):
        return table.refuse(
            "range", "needs model.lattice and model.positions, or zvo_geom.dat, to measure distances"
        )
    positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)))

    def kept(value: Any) -> dict[Bond, float]:
        if (file := read_elements(path := file_path(value, folder))).size != len(positions):
            raise InputError(f"{path} has {file.size} functions, and the model {len(positions)}")
        listed = {placed.carried(bond): x.real for bond, x in as_hoppings(file).as_bonds().items()}
        bonds = [bond for bond in {max(x, reverse(x)) for x in listed} if not any(bond[2][model.dimension :])]
        lengths = [np.linalg.norm((r + positions[a] - positions[b]) @ model.lattice) for a, b, r in bonds]
        return {
            bond: scale
            * (listed.get(bond, 0) + listed.get(reverse(bond), 0))
            / 2
            / (model.electron_volts or 1)
            for bond, length in sorted(zip(bonds, lengths, strict=True))
            if length <= (reach or 0) + 1e-3
        }

    for bond, value in (table.require("U_file", kept) or {}).items():
        terms.add("respack.U", 1.0, coulomb(bond, value))
    for bond, value in (table.get("J_file", kept) or {}).items():
        if bond != reverse(bond):  # that one is U
            terms.add("respack.J", 1.0, exchange(bond, value) + pair_hopping(bond, value))
