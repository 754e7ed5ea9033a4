"""Tables of matrix elements: _hr.dat, _tb.dat and _wsvec.dat."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.hamiltonian import Bond, Cell
from flexmpi.model.wannier.fortran import Lines, fortran_real, values_in

Element = tuple[int, int, int, int, int]  # R and the functions m, n, counted from 1

_BEFORE_SIGN = re.compile(r"(?<=\d)(?=-\d*\.|-\d{1,2}\b|-\d{4})")  # not before an exponent such as -100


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
    size: int
    values: dict[Element, complex]  # each ⟨m 0|H|n R⟩, divided by the degeneracy of R
    left_out: int = 0  # elements that the file does not list
    lattice: np.ndarray | None = None  # these two are in a _tb.dat, in ångström
    centres: np.ndarray | None = None


def read_elements(path: Path) -> Elements:
    try:
        lines = Lines(path)
        first = lines.next("the number of Wannier functions")
        has_lattice = len(words := values_in(first)) > 2 and "." in words[0]
        return _read_tb(lines, first) if has_lattice else _read_hr(lines, first)
    except InputError:
        if path.is_file():
            _name_other_format(path)
        raise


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
    (size,) = lines.integers(1, "the number of Wannier functions of a _hr.dat or _tb.dat file", first)
    if not 1 <= size <= limits.ORBITALS:
        raise lines.error(f"{size} Wannier functions; the limits are 1 and {limits.ORBITALS}")
    (cells,) = lines.integers(1, "the number of lattice vectors")
    if not 1 <= (total := cells * size**2) <= limits.WANNIER_ELEMENTS:
        raise lines.error(f"{total:,} matrix elements; the limits are 1 and {limits.WANNIER_ELEMENTS:,}")
    degeneracies = lines.integers(cells, f"the degeneracies of {cells} lattice vectors", runs_on=True)
    if min(degeneracies) < 1:
        raise lines.error(f"expected {cells} positive degeneracies")
    return size, degeneracies


def _read_hr(lines: Lines, first: str) -> Elements:
    size, degeneracies = _sizes(lines, first)
    cells, total = len(degeneracies), len(degeneracies) * size**2
    values: dict[Element, complex] = {}
    order: dict[tuple[int, ...], int] = {}
    line = previous = ""
    for row in lines:
        if len(values) == total:
            raise lines.error(f"more than the {total} matrix elements that the heading announces")
        previous, line = line, row
        key, value = _element(lines, line)
        _check_range(lines, key, size, line)
        if key in values or order.setdefault(key[:3], len(order)) >= cells:
            raise lines.error(f"R = {key[:3]}, functions {key[3:]} is repeated or beyond the {cells} vectors")
        values[key] = value / degeneracies[order[key[:3]]]
    if len(values) < total and not _leaves_zeros_out(values, len(order) == cells or max(degeneracies) == 1):
        raise lines.error(
            f"the file is truncated: it ends before matrix element {len(values) + 1} of {total}"
        )
    if lines.ends_inside_line() and _lost_digits(previous, line):
        raise lines.error("the file is truncated inside its last number")
    return Elements(size, values, total - len(values))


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
    return Elements(size, values, 0, lattice, centres)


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


def read_images(path: Path, elements: dict[Element, complex]) -> dict[Element, list[Cell]]:
    """For each element, the supercell translations that bring its two functions closest."""
    lines = Lines(path)
    images: dict[Element, list[Cell]] = {}
    if "write_ndegen_applied=.true." in lines.heading:  # the _hr.dat holds them already
        return images
    for line in lines:
        x, y, z, m, n = lines.integers(5, "R and two functions", line)
        if (x, y, z, m, n) not in elements:
            raise lines.error(
                f"the _hr.dat file has no R = {x, y, z}, functions {m, n}; is it of another run?"
            )
        (count,) = lines.integers(1, "the number of translations")
        if not 1 <= count <= 64:
            raise lines.error(f"{count} translations; the limits are 1 and 64")
        shifts = (lines.integers(3, "a translation") for _ in range(count))
        images[x, y, z, m, n] = [(t[0], t[1], t[2]) for t in shifts]
    if len(images) < len(elements):
        raise lines.error(f"the file is truncated: it covers {len(images)} of {len(elements)} elements")
    return images


def as_hoppings(elements: dict[Element, complex], images: dict[Element, list[Cell]]) -> dict[Bond, complex]:
    """Wannier90's R points from m to n, so it is minus our cell."""
    hoppings: dict[Bond, complex] = defaultdict(complex)
    for key, value in elements.items():
        x, y, z, m, n = key
        shifts = images.get(key, [(0, 0, 0)])
        for dx, dy, dz in shifts:
            hoppings[m - 1, n - 1, (-x - dx, -y - dy, -z - dz)] += value / len(shifts)
    return dict(hoppings)


def nearest_images(
    elements: dict[Element, complex], lattice: np.ndarray, centres: np.ndarray, grid: Cell
) -> dict[Element, list[Cell]]:
    """What _wsvec.dat would hold for a run on this grid."""
    keys, steps = np.array(list(elements)), (np.indices((5, 5, 5)).reshape(3, -1).T - 2) * grid
    bonds = keys[:, :3] @ lattice + centres[keys[:, 4] - 1] - centres[keys[:, 3] - 1]
    images = {}
    for key, bond in zip(elements, bonds, strict=True):
        lengths = np.linalg.norm(bond + steps @ lattice, axis=1)
        images[key] = list(map(tuple, steps[lengths < lengths.min() + 1e-5].tolist()))  # Wannier90's default
    return images
