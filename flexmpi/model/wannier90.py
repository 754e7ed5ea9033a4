"""A Wannier90 run as Hermitian hoppings in eV, with whatever geometry lies beside its _hr.dat."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Bond, Model
from flexmpi.model.terms import nonzero, reverse
from flexmpi.model.wannier_geometry import read_centres, read_win, read_wout
from flexmpi.model.wannier_tables import as_hoppings, read_elements, read_images

# In eV.
_LARGEST_REPAIR = 1e-2  # of Hermiticity; more is not rounding
_IMAGINARY_ROUNDING = 1e-5
_KRAMERS_SPLITTING = 2e-3

_SPINORS = "spin-orbit (spinor) models are outside these equations, which add the spin themselves"


@dataclass(frozen=True, eq=False)
class WannierRun:
    size: int
    hoppings: Mapping[Bond, complex]
    lattice: np.ndarray | None  # in ångström
    centres: np.ndarray | None  # Cartesian
    notes: tuple[str, ...]


def read_wannier90(path: Path) -> WannierRun:
    """Files that have not changed are read once."""
    seed = re.sub(r"(_hr)?\.dat$", "", path.name, flags=re.IGNORECASE)
    beside = [path.parent / (seed + ending) for ending in ("_wsvec.dat", ".win", ".wout", "_centres.xyz")]
    present = [file if os.path.isfile(file) else None for file in beside]
    stats = [os.stat(file) for file in (path, *present) if file and os.path.isfile(file)]
    return _read(path, *present, tuple((stat.st_mtime_ns, stat.st_size) for stat in stats))


@lru_cache(maxsize=4)
def _read(
    path: Path, wsvec: Path | None, win: Path | None, wout: Path | None, xyz: Path | None, versions: tuple
) -> WannierRun:
    size, elements = read_elements(path)
    lattice = None
    for file, reader in ((wout, read_wout), (win, read_win)):  # the input has more digits, so it wins
        vectors, spinors = reader(file) if file else (None, False)
        if spinors:
            raise InputError(f"{file} has spinors = true: {_SPINORS}")
        lattice = lattice if vectors is None else vectors
    used = [file.name for file in (wsvec, win, wout, xyz) if file]
    notes = [f"also read {', '.join(used)}"] if used else []
    hoppings = _hermitian(path, as_hoppings(elements, read_images(wsvec, elements) if wsvec else {}), notes)
    imaginary = max((abs(value.imag) for value in hoppings.values()), default=0.0)
    if 0 < imaginary <= _IMAGINARY_ROUNDING:
        hoppings = nonzero({bond: complex(value.real) for bond, value in hoppings.items()})
        notes.append(f"dropped imaginary parts of up to {imaginary:.1e} eV as rounding")
    if _has_kramers_pairs(size, hoppings):
        notes.append(
            f"warning: the bands of {path.name} come in Kramers pairs, as if its functions were spinors; "
            f"{_SPINORS}, so each state would count twice"
        )
    return WannierRun(size, hoppings, lattice, read_centres(xyz, size) if xyz else None, tuple(notes))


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


def _has_kramers_pairs(size: int, hoppings: Mapping[Bond, complex]) -> bool:
    """Spinors pair up where k = -k, and without inversion nowhere else."""
    if size % 2:
        return False
    model = Model(("",) * size, 3, 0.0, hoppings, {})
    bands = np.linalg.eigvalsh(model.bloch_hamiltonian(np.array(list(product((0, 0.5), repeat=3)))))
    return bool(np.abs(bands[:, 1::2] - bands[:, ::2]).max() < _KRAMERS_SPLITTING)
