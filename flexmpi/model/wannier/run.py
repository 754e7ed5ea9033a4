"""A Wannier90 run as Hermitian hoppings in eV, with whatever geometry lies beside its file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Bond
from flexmpi.model.placing import unwrapped
from flexmpi.model.spin import in_pauli_parts
from flexmpi.model.terms import nonzero, reverse
from flexmpi.model.wannier.side_files import SideFile, read_geom, read_win, read_wout, read_xyz
from flexmpi.model.wannier.spinors import aligned, has_kramers_pairs, order_of, spin_orbitals
from flexmpi.model.wannier.tables import Elements, as_hoppings, nearest_images, read_elements, read_images

# In eV.
_LARGEST_REPAIR = 1e-2  # of Hermiticity; more is not rounding
_IMAGINARY_ROUNDING = 1e-5

_SIDE_FILES = ("_wsvec.dat", ".win", ".wout", "_centres.xyz", "_geom.dat")
_STRAYED = 1.0  # Å, of a centre from its projection; further away it is another function


@dataclass(frozen=True, eq=False)
class WannierRun:
    size: int  # in orbitals
    hoppings: Mapping[Bond, complex]
    lattice: np.ndarray | None  # in ångström
    centres: np.ndarray | None  # Cartesian, in the cells that the hoppings count from
    atoms: np.ndarray
    characters: tuple[str, ...] | None
    listed_centres: np.ndarray | None  # as _centres.xyz has them
    notes: tuple[str, ...]
    spin_hoppings: tuple[Mapping[Bond, complex], ...] = ({},) * 3
    is_spinful: bool = False  # the files have two functions for each orbital


def read_wannier90(path: Path, spinors: bool | str | None = None) -> WannierRun:
    """`spinors` is what the job says of them, or their order. Files that have not changed are read once."""
    seed = re.sub(r"(_hr|_tb)?\.dat$", "", path.name, flags=re.IGNORECASE)
    present = [
        file if os.path.isfile(file) else None for file in (path.parent / (seed + x) for x in _SIDE_FILES)
    ]
    stats = [os.stat(file) for file in (path, *present) if file and os.path.isfile(file)]
    return _read(path, tuple(present), tuple((stat.st_mtime_ns, stat.st_size) for stat in stats), spinors)


def read_both_spins(up_path: Path, down_path: Path) -> WannierRun:
    up, down = (read_wannier90(path, False) for path in (up_path, down_path))
    if up.size != down.size:
        raise InputError(f"{up_path} has {up.size} functions, and {down_path} has {down.size}")
    if up.lattice is not None and down.lattice is not None and np.abs(up.lattice - down.lattice).max() > 1e-3:
        raise InputError(f"{up_path} and {down_path} have different lattices")
    hoppings = {
        (2 * a + s, 2 * b + s, cell): x
        for s, run in enumerate((up, down))
        for (a, b, cell), x in run.hoppings.items()
    }
    known = [run.centres for run in (up, down) if run.centres is not None]
    centres = np.hstack([known[0], known[-1]]).reshape(-1, 3) if known else None
    placed = down if up.lattice is None else up
    notes = list(dict.fromkeys(up.notes + down.notes))
    return _with_spin(replace(placed, hoppings=hoppings, centres=centres), notes)


def _with_spin(run: WannierRun, notes: list[str]) -> WannierRun:
    """From hoppings and centres that are those of spin-orbitals."""
    hoppings, centres = aligned(run.hoppings, run.lattice, run.centres, notes)
    plain, *others = in_pauli_parts(hoppings)
    changes: dict[str, Any] = {"listed_centres": centres, "spin_hoppings": tuple(others), "is_spinful": True}
    return replace(run, hoppings=plain, centres=centres, notes=tuple(notes), **changes)


@lru_cache(maxsize=4)
def _read(
    path: Path, present: tuple[Path | None, ...], versions: tuple, spinors: bool | str | None
) -> WannierRun:
    table, (wsvec, win_path, *others) = read_elements(path), present
    win = read_win(win_path) if win_path else SideFile()
    readers = (read_wout, read_xyz, read_geom)
    wout, xyz, geom = (
        read(x, table.size) if x else SideFile() for read, x in zip(readers, others, strict=True)
    )
    notes = [f"also read {', '.join(file.name for file in present if file)}"] if any(present) else []
    if table.left_out:
        notes.append(
            f"{path.name} lists {len(table.values)} elements; the other {table.left_out} are taken as zero"
        )
    # The input has more digits than the log.
    lattice = _first(win.lattice, table.lattice, wout.lattice, geom.lattice)
    hoppings = as_hoppings(table.values, read_images(wsvec, table.values) if wsvec else {})
    order = _order(path, table.size, hoppings, spinors, win.flags.get("spinors"), notes)
    index = spin_orbitals(table.size, order or "interleaved").tolist()
    if order and 2 * len(win.projections) == table.size:
        win.projections = [win.projections[n // 2] for n in index]
    centres = _centres(lattice, hoppings, _first(wout.centres, table.centres, geom.centres), xyz, win, notes)
    if win_path and not wsvec and win.flags.get("use_ws_distance", True):
        known = centres if _first(wout.centres, table.centres, xyz.centres) is not None else None
        hoppings = _without_wsvec(win_path, win, table, known, hoppings, notes)
    hoppings = _hermitian(path, hoppings, notes)
    imaginary = max((abs(value.imag) for value in hoppings.values()), default=0.0)
    if 0 < imaginary <= _IMAGINARY_ROUNDING:
        hoppings = nonzero({bond: complex(value.real) for bond, value in hoppings.items()})
        notes.append(f"dropped imaginary parts of up to {imaginary:.1e} eV as rounding")
    atoms = np.reshape([place for _, place in win.atoms or xyz.atoms or wout.atoms], (-1, 3))
    characters = _characters(win, centres, notes)
    if not order:
        return WannierRun(
            table.size, hoppings, lattice, centres, atoms, characters, xyz.centres, tuple(notes)
        )
    hoppings, functions = {(index[a], index[b], r): x for (a, b, r), x in hoppings.items()}, np.argsort(index)
    centres = None if centres is None else centres[functions]
    characters = characters and tuple(characters[n] for n in functions[::2])
    return _with_spin(
        WannierRun(table.size // 2, hoppings, lattice, centres, atoms, characters, None, ()), notes
    )


def _order(
    path: Path,
    size: int,
    hoppings: Mapping[Bond, complex],
    in_job: bool | str | None,
    in_win: bool | None,
    notes: list[str],
) -> str | None:
    """None unless the functions are spinors."""
    if in_job is not None and in_win is not None and bool(in_job) != in_win:
        raise InputError(f"model.spinors contradicts the .win file of {path.name}")
    if in_job or in_win:
        return order_of(path.name, size, hoppings, in_job if isinstance(in_job, str) else None, notes)
    if in_job is None and in_win is None and has_kramers_pairs(size, hoppings):
        notes.append(
            f"warning: the bands of {path.name} come in Kramers pairs, as if its functions were spinors, "
            "and then each state counts twice. Say model.spinors = true, or false"
        )
    return None


def _first(*choices: np.ndarray | None) -> np.ndarray | None:
    return next((choice for choice in choices if choice is not None), None)


def _apart(lattice: np.ndarray, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """The distances, up to lattice vectors."""
    offsets = (these - those) @ np.linalg.inv(lattice)
    return np.linalg.norm((offsets - np.rint(offsets)) @ lattice, axis=-1)


def _centres(
    lattice: np.ndarray | None,
    hoppings: Mapping[Bond, complex],
    true: np.ndarray | None,
    xyz: SideFile,
    win: SideFile,
    notes: list[str],
) -> np.ndarray | None:
    """The `true` ones; failing that, those that tell the places but not the cells."""
    if lattice is None:
        return _first(true, xyz.centres)
    if true is not None and (xyz.centres is None or _apart(lattice, true, xyz.centres).max() < 0.3):
        return true
    if true is not None:
        notes.append("warning: _centres.xyz disagrees with the other files, as if of another run; it is used")
    size = 1 + max((a for a, _, _ in hoppings), default=0)
    if xyz.centres is not None and not win.flags.get("translate_home_cell"):
        return xyz.centres
    projected = np.array([x.centre for x in win.projections]) if len(win.projections) == size else None
    if (places := _first(xyz.centres, projected)) is None:
        return None
    centres = unwrapped(hoppings, lattice, places @ np.linalg.inv(lattice)) @ lattice
    if xyz.centres is None:
        notes.append("no file gives the centres, so the functions are placed at their projections")
    elif not np.allclose(centres, places):
        notes.append("translate_home_cell has wrapped the centres; the hoppings told their true cells")
    return centres


def _characters(win: SideFile, centres: np.ndarray | None, notes: list[str]) -> tuple[str, ...] | None:
    names = tuple(x.character for x in win.projections if x.character)
    if win.lattice is None or centres is None or not len(names) == len(win.projections) == len(centres):
        return None
    if _apart(win.lattice, centres, np.array([x.centre for x in win.projections])).max() > _STRAYED:
        notes.append("the functions have left their projections, so those give no characters")
        return None
    return names


def _without_wsvec(
    path: Path,
    win: SideFile,
    table: Elements,
    centres: np.ndarray | None,
    hoppings: dict[Bond, complex],
    notes: list[str],
) -> dict[Bond, complex]:
    """Wannier90 uses the nearest images by default since version 3, and a .win does not tell its version."""
    is_announced, wsvec = "use_ws_distance" in win.flags, f"{path.stem}_wsvec.dat"
    missing = f"warning: {path.name} has use_ws_distance = true, but {wsvec} is not there"
    if centres is None or win.lattice is None or win.grid is None:
        notes += [f"{missing}; without it, bands between the points of its grid can be wrong"] * is_announced
        return hoppings
    rebuilt = as_hoppings(table.values, nearest_images(table.values, win.lattice, centres, win.grid))
    change = max(abs(rebuilt.get(bond, 0) - hoppings.get(bond, 0)) for bond in {*rebuilt, *hoppings})
    if is_announced:
        notes.append(
            f"{missing}; it was rebuilt from the centres, changing hoppings by up to {change:.2g} eV"
        )
    elif change > _LARGEST_REPAIR / 10:
        notes.append(
            f"warning: {wsvec} is not there, though Wannier90 writes and uses it since version 3. It "
            "would change "
            f"hoppings by up to {change:.2g} eV; use_ws_distance = true in {path.name} has it rebuilt"
        )
    return rebuilt if is_announced else hoppings


def _hermitian(path: Path, hoppings: dict[Bond, complex], notes: list[str]) -> dict[Bond, complex]:
    bonds = sorted({*hoppings, *map(reverse, hoppings)})
    mean = {
        bond: (hoppings.get(bond, 0j) + hoppings.get(reverse(bond), 0j).conjugate()) / 2 for bond in bonds
    }
    change, (a, b, cell) = max((abs(mean[bond] - hoppings.get(bond, 0j)), bond) for bond in bonds)
    if change > _LARGEST_REPAIR:
        raise InputError(
            f"{path} is not Hermitian: R = {tuple(-n for n in cell)}, functions {a + 1, b + 1} differs "
            f"from its conjugate by {2 * change:.3g} eV, which is more than rounding"
        )
    if change > 1e-12:
        notes.append(f"restored Hermiticity, changing elements by up to {change:.1e} eV")
    return nonzero(mean)
