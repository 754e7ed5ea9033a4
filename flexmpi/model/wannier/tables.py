"""Tables of matrix elements: _hr.dat and _tb.dat, and the sparse _hr.dat of WannierTools."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.matrices import cell_labels
from flexmpi.model.wannier.fortran import Lines, fortran_real, reals, values_in

Element = tuple[int, int, int, int, int]  # R and the functions m, n, counted from 1

_BEFORE_SIGN = re.compile(r"(?<=\d)(?=-\d*\.|-\d{1,2}\b|-\d{4})")  # not before an exponent such as -100
_ROW = np.dtype([("vector", int, 3), ("functions", int, 2), ("real", float), ("imaginary", float)])
_SPARSE = "a sparse table of WannierTools"

# Files that are taken for a Hamiltonian: by the end of their name, or by words near their start.
_OTHER_FORMATS = {
    r"\.hwr$|wannier gauge|number of wigner.seitz": "OpenMX's .HWR file",
    r"\+hamdata|\bnwan:|\bwannames:": "FPLO's +hamdata file",
    r"\.csr$|matrix dimension of": "a sparse matrix of ABACUS",
    r"\.h(df)?5$": "an HDF5 file (load a TBmodels one with TBmodels, and pass it to flexmpi.model_from)",
    r"\.(win|wout|chk|amn|mmn|eig|nnkp|xyz)$|_(wsvec|r|band|geom)\.dat$": "another of Wannier90's files",
}


@dataclass(frozen=True, eq=False)
class Elements:
    """Each ⟨m 0|H|n R⟩ that a file lists."""

    size: int
    vectors: np.ndarray  # R
    functions: np.ndarray  # m and n, counted from 0
    values: np.ndarray  # divided by the degeneracy of R
    left_out: int = 0  # elements that the file does not list, though its format has them
    lattice: np.ndarray | None = None  # these two are in a _tb.dat, in ångström
    centres: np.ndarray | None = None

    @classmethod
    def listing(cls, size: int, values: dict[Element, complex]) -> Elements:
        keys = np.array(list(values), int).reshape(-1, 5)
        return cls(size, keys[:, :3], keys[:, 3:] - 1, np.array(list(values.values()), complex))


def read_elements(path: Path) -> Elements:
    try:
        lines = Lines(path)
        first = lines.next("the number of Wannier functions")
        if _is_lattice_vector(first, lines.upcoming()):
            return _read_tb(lines, first)
        return _read_sparse(lines, first) if _is_sparse(lines) else _read_hr(lines, first)
    except InputError:
        if path.is_file():
            _name_other_format(path)
        raise


def _is_lattice_vector(first: str, second: str) -> bool:
    """A _tb.dat starts with the lattice, which may be in whole numbers. A _hr.dat starts with two counts."""
    words = values_in(first)
    if len(words) > 2 and "." in words[0]:
        return True
    try:
        reals(first, 3)
        reals(second, 3)
    except ValueError:
        return False
    return True


def _name_other_format(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(2000).decode(errors="replace").lower()
    for pattern, name in _OTHER_FORMATS.items():
        if re.search(pattern, path.name.lower()) or re.search(pattern.replace("$", "(?!)"), start):
            raise InputError(
                f"{path} is {name}, which is not read. Give a _hr.dat or _tb.dat, as Wannier90 writes with "
                "write_hr = true"
            ) from None


def _sizes(lines: Lines, first: str | None) -> tuple[int, list[int]]:
    size = _number_of_functions(lines, "a _hr.dat or _tb.dat file", first)
    return size, _degeneracies(lines, size)


def _number_of_functions(lines: Lines, kind: str, line: str | None = None) -> int:
    (size,) = lines.integers(1, f"the number of Wannier functions of {kind}", line)
    if not 1 <= size <= limits.ORBITALS:
        raise lines.error(f"{size} Wannier functions in {kind}; the limits are 1 and {limits.ORBITALS}")
    return size


def _degeneracies(lines: Lines, size: int) -> list[int]:
    (cells,) = lines.integers(1, "the number of lattice vectors")
    _check_total(lines, cells * size**2)
    degeneracies = lines.integers(cells, f"the degeneracies of {cells} lattice vectors", runs_on=True)
    if min(degeneracies) < 1:
        raise lines.error(f"expected {cells} positive degeneracies")
    return degeneracies


def _check_total(lines: Lines, total: int) -> None:
    if not 1 <= total <= limits.WANNIER_ELEMENTS:
        raise lines.error(f"{total:,} matrix elements; the limits are 1 and {limits.WANNIER_ELEMENTS:,}")


def _read_hr(lines: Lines, first: str) -> Elements:
    size, degeneracies = _sizes(lines, first)
    return _read_at_once(lines, size, degeneracies) or _read_by_line(lines, size, degeneracies)


def _read_at_once(lines: Lines, size: int, degeneracies: list[int]) -> Elements | None:
    """A whole table of plain numbers, one R after the other, as Wannier90 writes it. None for any other."""
    rest = lines.unread()
    if not rest.strip() or lines.ends_inside_line():
        return None
    try:
        rows: Any = np.loadtxt(io.StringIO(rest), _ROW, comments=None, ndmin=1)
    except ValueError:
        return None
    if len(rows) != len(degeneracies) * size**2:
        return None
    vectors = rows["vector"]
    functions = rows["functions"] - 1
    labels = cell_labels(vectors).reshape(-1, size**2)
    entries = (functions @ [size, 1]).reshape(-1, size**2)
    is_sound = (
        np.abs(vectors).max() <= limits.CELL
        and 0 <= functions.min() <= functions.max() < size
        and (np.abs([rows["real"], rows["imaginary"]]) <= limits.MAGNITUDE).all()
        and (labels == labels[:, :1]).all()
        and len(np.unique(labels[:, 0])) == len(labels)
        and (np.sort(entries, axis=1) == np.arange(size**2)).all()
    )
    if not is_sound:
        return None
    degeneracy = np.repeat(degeneracies, size**2)
    return Elements(
        size, vectors, functions, rows["real"] / degeneracy + 1j * (rows["imaginary"] / degeneracy)
    )


def _read_by_line(lines: Lines, size: int, degeneracies: list[int]) -> Elements:
    """It takes all that Fortran would, and names the line that is wrong."""
    cells = len(degeneracies)
    total = cells * size**2
    values: dict[Element, complex] = {}
    order: dict[tuple[int, ...], int] = {}
    for key, value in _rows(lines, size, total):
        if key in values or order.setdefault(key[:3], len(order)) >= cells:
            raise lines.error(f"R = {key[:3]}, functions {key[3:]} is repeated or beyond the {cells} vectors")
        values[key] = value / degeneracies[order[key[:3]]]
    if len(values) < total and not _leaves_zeros_out(values, len(order) == cells or max(degeneracies) == 1):
        raise lines.error(
            f"the file is truncated: it ends before matrix element {len(values) + 1} of {total}"
        )
    return replace(Elements.listing(size, values), left_out=total - len(values))


def _rows(lines: Lines, size: int, most: int) -> Iterator[tuple[Element, complex]]:
    line = previous = ""
    for count, row in enumerate(lines):
        if count == most:
            raise lines.error(f"more than the {most} matrix elements that the heading announces")
        previous = line
        line = row
        key, value = _element(lines, line)
        _check_range(lines, key, size, line)
        yield key, value
    if line and lines.ends_inside_line() and _lost_digits(previous, line):
        raise lines.error("the file is truncated inside its last number")


def _is_sparse(lines: Lines) -> bool:
    """WannierTools puts the number of elements before that of the functions.

    The elements follow at once, or in its older files after the lattice vectors' number and degeneracies.
    """
    heading: list[list[str]] = []
    rows = map(values_in, lines.from_start())
    for words in rows:
        if len(words) >= 7 and not all(word.isdecimal() and word.strip("0") for word in words[:7]):
            break  # an element, since a degeneracy is whole and positive
        heading.append(words)
    else:
        return False
    if len(heading) == 2:
        return any("." in word for word in words) or (len(words) == 7 and heading[1][:1] != ["7"])
    if len(heading) < 4 or heading[2] != [str(sum(map(len, heading[3:])))]:
        return False
    return heading[0][:1] == [str(1 + sum(1 for _ in rows))]


def _read_sparse(lines: Lines, first: str) -> Elements:
    """Elements that are listed twice add, as they do in WannierTools."""
    (count,) = lines.integers(1, f"the number of elements of {_SPARSE}", first)
    _check_total(lines, count)
    size = _number_of_functions(lines, _SPARSE)
    has_degeneracies = len(values_in(lines.upcoming())) == 1
    degeneracies = _degeneracies(lines, size) if has_degeneracies else []
    try:
        rows = list(_rows(lines, size, count))
    except InputError as error:
        raise InputError(f"{error}. By its heading, the file is {_SPARSE}") from None
    if len(rows) < count:
        raise lines.error(f"the file, {_SPARSE}, is truncated: it has {len(rows)} of {count} elements")
    vectors = list(dict.fromkeys(key[:3] for key, _ in rows))
    _check_total(lines, len(vectors) * size**2)
    if max(degeneracies, default=1) > 1 and len(vectors) != len(degeneracies):
        raise lines.error(
            f"{_SPARSE} has {len(vectors)} lattice vectors and {len(degeneracies)} degeneracies"
        )
    degeneracy_of = dict(zip(vectors, degeneracies, strict=False))
    values: dict[Element, complex] = {}
    for key, value in rows:
        values[key] = values.get(key, 0) + value / degeneracy_of.get(key[:3], 1)
    return Elements.listing(size, values)


def _leaves_zeros_out(values: dict[Element, complex], degeneracies_are_known: bool) -> bool:
    """Unlike a file that was cut short, such a table has the conjugate of each element, and no zero."""
    paired = all((-x, -y, -z, n, m) in values for x, y, z, m, n in values)
    return (
        paired
        and degeneracies_are_known
        and any(key[:3] != (0, 0, 0) for key in values)
        and all(values.values())
    )


def _read_tb(lines: Lines, first: str) -> Elements:
    lattice = np.array([lines.reals(3, "a lattice vector", line) for line in (first, None, None)])
    size, degeneracies = _sizes(lines, None)
    values: dict[Element, complex] = {}
    for degeneracy in degeneracies:
        for key, (real, imaginary) in _block(lines, size, 2):
            if key in values:
                raise lines.error(f"R = {key[:3]}, functions {key[3:]} is repeated")
            values[key] = complex(real, imaginary) / degeneracy
    centres = np.zeros((size, 3))
    for degeneracy in degeneracies:
        for (*cell, m, n), position in _block(lines, size, 6):
            if m == n and not any(cell):
                centres[m - 1] = np.array(position[::2]) / degeneracy
    return replace(Elements.listing(size, values), lattice=lattice, centres=centres)


def _block(lines: Lines, size: int, numbers: int) -> Iterator[tuple[Element, list[float]]]:
    x, y, z = lines.integers(3, "a lattice vector R")
    for _ in range(size**2):
        line = _BEFORE_SIGN.sub(" ", lines.next(f"the matrix at R = {x, y, z} is complete"))
        m, n, *values = lines.reals(2 + numbers, f"two functions and {numbers} numbers", line)
        _check_range(lines, key := (x, y, z, int(m), int(n)), size, line)
        yield key, values


def _check_range(lines: Lines, key: Element, size: int, line: str) -> None:
    if not (1 <= key[3] <= size and 1 <= key[4] <= size) or max(map(abs, key[:3])) > limits.CELL:
        raise lines.error(f"R or a function's index is out of range in {line.strip()[:60]!r}")


def _lost_digits(previous: str, line: str) -> bool:
    """Whether the last number is shorter than the fixed format of those before it."""
    *others, last = (len(word.partition(".")[2]) for word in previous.split()[-2:] + line.split()[-2:])
    return len(others) == 3 and min(others) == max(others) > max(last, 5)


def _element(lines: Lines, line: str) -> tuple[Element, complex]:
    for words in _readings(line):
        try:
            x, y, z, m, n, real, imaginary = words[:7]
            return (int(x), int(y), int(z), int(m), int(n)), complex(
                fortran_real(real), fortran_real(imaginary)
            )
        except ValueError:
            continue
    cause = "a number overflowed its column" if "**" in line else "the file is truncated or damaged"
    raise lines.error(f"{cause}: expected five integers and two finite numbers, found {line.strip()[:80]!r}")


def _readings(line: str) -> Iterator[list[str]]:
    """Columns part at spaces, or at a minus sign, or else by Wannier90's format (5I5, 2F12.6)."""
    yield values_in(line)
    yield values_in(_BEFORE_SIGN.sub(" ", line))
    if len(line.rstrip()) == 49:
        yield [line[n : n + 5] for n in range(0, 25, 5)] + [line[25:37].strip(), line[37:].strip()]
