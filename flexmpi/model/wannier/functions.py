"""The functions of one Wannier90 run: Hermitian hoppings in eV, and whatever the files beside them add."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.matrices import Matrices
from flexmpi.model.placing import unwrapped
from flexmpi.model.wannier.images import as_hoppings, nearest_images, read_images
from flexmpi.model.wannier.projections import distances
from flexmpi.model.wannier.side_files import SideFile, read_geom, read_win, read_wout, read_xyz
from flexmpi.model.wannier.tables import Elements, read_elements

# In eV.
_LARGEST_REPAIR = 1e-2  # of Hermiticity; more is not rounding
_IMAGINARY_ROUNDING = 1e-5

_SIDE_FILES = ("_wsvec.dat", ".win", ".wout", "_centres.xyz", "_geom.dat")
_SAME_CENTRE = 0.3  # Å, between the files of one run


@dataclass(frozen=True, eq=False)
class Functions:
    """They may be orbitals or spinors. Lengths are Cartesian, in ångström."""

    name: str  # of their source, for messages
    hoppings: Matrices
    lattice: np.ndarray | None
    centres: np.ndarray | None  # in the cells that the hoppings count from
    win: SideFile
    atoms: np.ndarray
    listed_centres: np.ndarray | None = None  # as _centres.xyz has them
    notes: tuple[str, ...] = ()


def read_functions(path: Path) -> Functions:
    """Files that have not changed are read once."""
    seed = re.sub(r"(_hr|_tb)?\.dat$", "", path.name, flags=re.IGNORECASE)
    beside = (path.parent / (seed + ending) for ending in _SIDE_FILES)
    present = tuple(file if os.path.isfile(file) else None for file in beside)
    stats = [os.stat(file) for file in (path, *present) if file and os.path.isfile(file)]
    return _read(path, present, tuple((stat.st_mtime_ns, stat.st_size) for stat in stats))


@lru_cache(maxsize=4)
def _read(path: Path, present: tuple[Path | None, ...], versions: tuple) -> Functions:
    wsvec_path, win_path, wout_path, xyz_path, geom_path = present
    table = read_elements(path)
    win = read_win(win_path) if win_path else SideFile()
    wout = read_wout(wout_path, table.size) if wout_path else SideFile()
    xyz = read_xyz(xyz_path, table.size) if xyz_path else SideFile()
    geom = read_geom(geom_path, table.size) if geom_path else SideFile()
    notes = [f"also read {', '.join(file.name for file in present if file)}"] if any(present) else []
    if table.left_out:
        notes.append(
            f"{path.name} lists {len(table.values)} elements; the other {table.left_out} are taken as zero"
        )
    # The input has more digits than the log.
    lattice = _first(win.lattice, table.lattice, wout.lattice, geom.lattice)
    hoppings = as_hoppings(table, read_images(wsvec_path, table) if wsvec_path else None)
    centres = _centres(lattice, hoppings, _first(wout.centres, table.centres, geom.centres), xyz, win, notes)
    if win_path and not wsvec_path and win.flags.get("use_ws_distance", True):
        known = centres if _first(wout.centres, table.centres, xyz.centres) is not None else None
        hoppings = _without_wsvec(win_path, win, table, known, hoppings, notes)
    hoppings = without_imaginary_rounding(_hermitian(path, hoppings, notes), notes)
    atoms = np.reshape([place for _, place in win.atoms or xyz.atoms or wout.atoms], (-1, 3))
    return Functions(path.name, hoppings, lattice, centres, win, atoms, xyz.centres, tuple(notes))


def without_imaginary_rounding(hoppings: Matrices, notes: list[str]) -> Matrices:
    imaginary = np.abs(hoppings.h_rab.imag).max()
    if not 0 < imaginary <= _IMAGINARY_ROUNDING:
        return hoppings
    notes.append(f"dropped imaginary parts of up to {imaginary:.1e} eV as rounding")
    return hoppings.holding(hoppings.h_rab.real + 0j)


def in_true_cells(hoppings: Matrices, lattice: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Centres, from places that are right only up to lattice vectors."""
    return unwrapped(hoppings.as_bonds(), lattice, places @ np.linalg.inv(lattice)) @ lattice


def _first(*choices: np.ndarray | None) -> np.ndarray | None:
    return next((choice for choice in choices if choice is not None), None)


def _centres(
    lattice: np.ndarray | None,
    hoppings: Matrices,
    true: np.ndarray | None,
    xyz: SideFile,
    win: SideFile,
    notes: list[str],
) -> np.ndarray | None:
    """The `true` ones; failing that, those of _centres.xyz, which may have lost their cells."""
    if lattice is None or xyz.centres is None:
        return _first(true, xyz.centres)
    if true is not None:
        if distances(lattice, true, xyz.centres).max() < _SAME_CENTRE:
            return true
        notes.append("warning: _centres.xyz disagrees with the other files, as if of another run; it is used")
    if not win.flags.get("translate_home_cell"):
        return xyz.centres
    centres = in_true_cells(hoppings, lattice, xyz.centres)
    if not np.allclose(centres, xyz.centres):
        notes.append("translate_home_cell has wrapped the centres; the hoppings told their true cells")
    return centres


def _without_wsvec(
    path: Path,
    win: SideFile,
    table: Elements,
    centres: np.ndarray | None,
    hoppings: Matrices,
    notes: list[str],
) -> Matrices:
    """Wannier90 uses the nearest images by default since version 3, and a .win does not tell its version."""
    is_announced = "use_ws_distance" in win.flags
    wsvec = f"{path.stem}_wsvec.dat"
    missing = f"warning: {path.name} has use_ws_distance = true, but {wsvec} is not there"
    if centres is None or win.lattice is None or win.grid is None:
        if is_announced:
            notes.append(f"{missing}; without it, bands between the points of its grid can be wrong")
        return hoppings
    rebuilt = as_hoppings(table, nearest_images(table, win.lattice, centres, win.grid))
    change = np.abs(rebuilt.with_cells_of(hoppings).h_rab - hoppings.with_cells_of(rebuilt).h_rab).max()
    if is_announced:
        notes.append(
            f"{missing}; it was rebuilt from the centres, changing hoppings by up to {change:.2g} eV"
        )
        return rebuilt
    if change > _LARGEST_REPAIR / 10:
        notes.append(
            f"warning: {wsvec} is not there, though Wannier90 writes and uses it since version 3. It would "
            f"change hoppings by up to {change:.2g} eV; use_ws_distance = true in {path.name} has it rebuilt"
        )
    return hoppings


def _hermitian(path: Path, hoppings: Matrices, notes: list[str]) -> Matrices:
    mean_rab = (hoppings.h_rab + hoppings.conjugated().h_rab) / 2
    changes = np.abs(mean_rab - hoppings.h_rab)
    change = changes.max()
    if change > _LARGEST_REPAIR:
        r, a, b = np.argwhere(changes == change)[0].tolist()
        raise InputError(
            f"{path} is not Hermitian: R = {tuple((-hoppings.cells[r]).tolist())}, functions {a + 1, b + 1} "
            f"differs from its conjugate by {2 * change:.3g} eV, which is more than rounding"
        )
    if change > 1e-12:
        notes.append(f"restored Hermiticity, changing elements by up to {change:.1e} eV")
    return hoppings.holding(mean_rab)
