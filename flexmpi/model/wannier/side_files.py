"""What the files beside a Hamiltonian say of its geometry. Lengths are Cartesian, in ångström."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.files import read_text
from flexmpi.model.hamiltonian import Cell
from flexmpi.model.wannier.fortran import Lines, logical, reals, values_in
from flexmpi.model.wannier.projections import Atom, Projection, projections_in, says_more_than_shapes

ANGSTROM_PER_BOHR = 0.529177210903
_FLAGS = ("spinors", "translate_home_cell", "use_ws_distance")
_NUMBER = r"(-?\d+\.\d+)"
_LOGGED_LATTICE = re.compile(r"lattice vectors \((\w+)\)\s+a_1(.*)\s+a_2(.*)\s+a_3(.*)")
_LOGGED_ATOM = re.compile(rf"^ *\| *([a-z]\w*) +\d+ [-\d. ]+\| *{_NUMBER} *{_NUMBER} *{_NUMBER} *\|", re.M)
_LOGGED_CENTRE = re.compile(rf" *wf centre and spread *\d+ *\( *{_NUMBER}, *{_NUMBER}, *{_NUMBER}")


@dataclass
class SideFile:
    """Whatever one file tells."""

    lattice: np.ndarray | None = None
    centres: np.ndarray | None = None
    atoms: list[Atom] = field(default_factory=list)
    projections: list[Projection] = field(default_factory=list)  # one for each orbital of each line
    selection: list[int] | None = None  # the projections that became functions, counted from 0
    has_spins_or_axes: bool = False  # in its projections, whether or not those were understood
    grid: Cell | None = None
    flags: dict[str, bool] = field(default_factory=dict)  # those of _FLAGS that it sets


def read_win(path: Path) -> SideFile:
    text = re.sub(r"[!#].*", "", read_text(path, limits.WANNIER_BYTES)[0].lower())
    found = SideFile()
    for name in _FLAGS:
        if setting := _setting(text, name):
            try:
                found.flags[name] = logical(setting[1])
            except ValueError:
                raise InputError(
                    f"{path}, line {_line_of(setting)}: {name} is neither true nor false"
                ) from None
    if setting := _setting(text, "mp_grid"):
        found.grid = _grid(setting[1])
    projections = _block(text, "projections")
    found.has_spins_or_axes = bool(projections and says_more_than_shapes(_rows(projections)[0]))
    if setting := _setting(text, "select_projections"):
        found.selection = _selection(setting[1])
    if not (cell := _block(text, "unit_cell_cart")):
        return found
    rows, unit = _rows(cell)
    found.lattice = _lattice(path, _line_of(cell), rows) * unit
    for name in ("atoms_frac", "atoms_cart"):
        if atoms := _block(text, name):
            rows, unit = _rows(atoms)
            scale = found.lattice if name == "atoms_frac" else unit * np.eye(3)
            try:
                found.atoms = [(values_in(row)[0], reals(row.split(None, 1)[-1], 3) @ scale) for row in rows]
            except ValueError:
                raise InputError(
                    f"{path}, line {_line_of(atoms)}: expected atoms with three coordinates"
                ) from None
    if projections:
        found.projections = projections_in(*_rows(projections), found.lattice, found.atoms)
    return found


def _selection(text: str) -> list[int]:
    """From a list such as "1-3, 7"."""
    ranges = re.findall(r"(\d{1,4})(?:\s*[-:]\s*(\d{1,4}))?", text)
    return [n - 1 for first, last in ranges for n in range(int(first), int(last or first) + 1)]


def read_wout(path: Path, size: int) -> SideFile:
    """The log, whose last run counts."""
    text = read_text(path, limits.WANNIER_BYTES)[0].lower()
    found = SideFile()
    unit = 1.0
    if lattices := list(_LOGGED_LATTICE.finditer(text)):
        last = lattices[-1]
        unit_name, *rows = last.groups()
        if unit_name == "bohr":
            unit = ANGSTROM_PER_BOHR
        rows = [re.sub(r"(?<=\d)-", " -", row) for row in rows]  # columns may run together
        found.lattice = _lattice(path, _line_of(last), rows) * unit
        atoms = _LOGGED_ATOM.findall(text[last.end() :])
        found.atoms = [(name, np.array(place, float) * unit) for name, *place in atoms]
    if "final state" in text:
        rows = text.rpartition("final state")[2].lstrip().split("\n")[:size]
        centres = [match.groups() for row in rows if (match := _LOGGED_CENTRE.match(row))]
        if len(centres) == size:
            found.centres = np.array(centres, float) * unit
    return found


def read_xyz(path: Path, size: int) -> SideFile:
    """It marks the centres X, and lists the atoms after them."""
    lines = read_text(path, limits.WANNIER_BYTES)[0].rstrip().split("\n")
    centres = []
    atoms = []
    for number, line in enumerate(lines[2:], 3):
        name, _, rest = " ".join(line.split()).partition(" ")
        try:
            place = np.array(reals(rest, 3))
        except ValueError:
            if name.upper() == "X":
                raise InputError(f"{path}, line {number}: expected X and three coordinates") from None
            continue
        if name.upper() == "X":
            centres.append(place)
        else:
            atoms.append((name.lower(), place))
    if len(centres) != size:
        raise InputError(f"{path}, line {len(lines)}: ends with {len(centres)} centres for {size} functions")
    return SideFile(centres=np.array(centres), atoms=atoms)


def read_geom(path: Path, size: int) -> SideFile:
    """RESPACK's: the lattice, the number of functions, and their centres in lattice coordinates."""
    lines = Lines(path)
    lattice = _lattice(path, 1, [lines.heading, *(lines.next("a lattice vector") for _ in range(2))])
    if lines.integers(1, "the number of functions") != [size]:
        raise lines.error(f"expected the {size} functions of the Hamiltonian")
    return SideFile(lattice, np.array([lines.reals(3, "a centre") for _ in range(size)]) @ lattice)


def spans_space(lattice: np.ndarray) -> bool:
    return bool(abs(np.linalg.det(lattice)) > 1e-6 * np.prod(np.linalg.norm(lattice, axis=1)))


def _setting(text: str, name: str) -> re.Match[str] | None:
    return re.search(rf"^[ \t]*{name}[ \t=:]+(.*)", text, re.MULTILINE)


def _grid(text: str) -> Cell | None:
    words = values_in(text)[:3]
    if len(words) < 3 or not all(re.fullmatch(r"[1-9]\d*", word) for word in words):
        return None
    x, y, z = map(int, words)
    return x, y, z


def _block(text: str, name: str) -> re.Match[str] | None:
    return re.search(rf"begin[ \t:=]*{name}(.*?)(end[ \t:=]*{name}|\Z)", text, re.DOTALL)


def _rows(block: re.Match[str]) -> tuple[list[str], float]:
    """And the unit of length, which the first may name."""
    rows = [row.strip() for row in block[1].split("\n") if row.strip()]
    if rows and re.fullmatch(r"ang\w*|bohr", rows[0]):
        return rows[1:], ANGSTROM_PER_BOHR if rows[0] == "bohr" else 1.0
    return rows, 1.0


def _lattice(path: Path, line: int, rows: list[str]) -> np.ndarray:
    try:
        lattice = np.reshape(
            [reals(row, 3) for row in rows] if len(rows) == 3 else reals(" ".join(rows), 9), (3, 3)
        )
    except ValueError:
        raise InputError(f"{path}, line {line}: expected three lattice vectors of three numbers") from None
    if not spans_space(lattice):
        raise InputError(f"{path}, line {line}: the lattice vectors are not independent")
    return lattice


def _line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1
