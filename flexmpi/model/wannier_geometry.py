"""What the files beside a _hr.dat say: the lattice, the centres, and whether the functions are spinors."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.files import read_text
from flexmpi.model.wannier_tables import fortran_real

ANGSTROM_PER_BOHR = 0.529177210903


def read_win(path: Path) -> tuple[np.ndarray | None, bool]:
    """The lattice in ångström, and whether the run was on spinors."""
    text = re.sub(r"[!#].*", "", read_text(path, limits.WANNIER_BYTES)[0].lower())
    spinors = re.search(r"^[ \t]*spinors[ \t=:]+\.?t", text, re.MULTILINE) is not None
    block = re.search(r"begin[ \t:=]*unit_cell_cart(.*?)(end[ \t:=]*unit_cell_cart|\Z)", text, re.DOTALL)
    if block is None:
        return None, spinors
    words = block[1].replace(",", " ").split()
    unit = words.pop(0) if words and words[0].startswith(("ang", "bohr")) else "ang"
    lattice = _lattice(path, _line_of(text, block.start()), words)
    return lattice * (ANGSTROM_PER_BOHR if unit.startswith("bohr") else 1), spinors


def read_wout(path: Path) -> tuple[np.ndarray | None, bool]:
    """The same from the log, whose last run counts."""
    text = read_text(path, limits.WANNIER_BYTES)[0].lower()
    spinors = re.findall(r"\| +(?:using )?spinors? *(?:wannier functions *)?: +([tf])\b", text)[-1:] == ["t"]
    blocks = list(re.finditer(r"lattice vectors \((\w+)\)\s+a_1(.*)\s+a_2(.*)\s+a_3(.*)", text))
    if not blocks:
        return None, spinors
    unit, *rows = blocks[-1].groups()
    words = re.sub(r"(?<=\d)-", " -", " ".join(rows)).split()
    lattice = _lattice(path, _line_of(text, blocks[-1].start()), words)
    return lattice * (ANGSTROM_PER_BOHR if unit == "bohr" else 1), spinors


def read_centres(path: Path, size: int) -> np.ndarray:
    """Cartesian, in ångström. The file marks them X, and lists the atoms after them."""
    lines = read_text(path, limits.WANNIER_BYTES)[0].rstrip().split("\n")
    centres = []
    for number, line in enumerate(lines[2:], 3):
        words = line.split()
        if words and words[0].upper() == "X":
            try:
                x, y, z = map(fortran_real, words[1:])
            except ValueError:
                raise InputError(f"{path}, line {number}: expected X and three coordinates") from None
            centres.append((x, y, z))
    if len(centres) != size:
        raise InputError(f"{path}, line {len(lines)}: ends with {len(centres)} centres for {size} functions")
    return np.array(centres)


def spans_space(lattice: np.ndarray) -> bool:
    return bool(abs(np.linalg.det(lattice)) > 1e-6 * np.prod(np.linalg.norm(lattice, axis=1)))


def _lattice(path: Path, line: int, words: list[str]) -> np.ndarray:
    try:
        lattice = np.array([fortran_real(word) for word in words]).reshape(3, 3)
    except ValueError:
        raise InputError(f"{path}, line {line}: expected three lattice vectors of three numbers") from None
    if not spans_space(lattice):
        raise InputError(f"{path}, line {line}: the lattice vectors are not independent")
    return lattice


def _line_of(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
