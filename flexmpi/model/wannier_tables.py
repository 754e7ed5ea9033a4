"""The two tables that Wannier90 writes for a Hamiltonian: _hr.dat and _wsvec.dat."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.files import read_text
from flexmpi.model.hamiltonian import Bond, Cell

Element = tuple[int, int, int, int, int]  # R and the functions m, n, counted from 1

_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)
_BEFORE_SIGN = re.compile(r"(?<=\d)(?=-\d*\.|-\d{1,2}\b|-\d{4})")  # not before an exponent such as -100


def fortran_real(word: str) -> float:
    """Also 1.0D-3, and 1.0-100, where the exponent has pushed its letter out."""
    match = _FORTRAN.fullmatch(word)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(word)
    return value


class _Lines:
    """The lines after a file's heading, without the empty ones."""

    def __init__(self, path: Path) -> None:
        self.path, self.number = path, 1
        self._text = read_text(path, limits.WANNIER_BYTES)[0]
        self._rest = self._nonempty()
        self.heading = self._text[:500].partition("\n")[0]

    def _nonempty(self) -> Iterator[str]:
        for number, match in enumerate(re.finditer(r"^.*$", self._text, re.MULTILINE), 1):
            if number > 1 and match[0].strip():
                self.number = number
                yield match[0]

    def next(self, expected: str) -> str:
        line = next(self._rest, None)
        if line is None:
            raise self.error(f"the file is truncated: it ends before {expected}")
        return line

    def __iter__(self) -> Iterator[str]:
        return self._rest

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def integers(self, line: str, count: int | None, meaning: str) -> list[int]:
        words = line.replace("-", " -").split()
        if count is None and any(len(word) > 5 for word in words):
            words = [line[start : start + 5] for start in range(0, len(line.rstrip()), 5)]
        if not all(re.fullmatch(r" *[-+]?\d{1,9}", word) for word in words) or count not in (
            None,
            len(words),
        ):
            raise self.error(f"expected {meaning}, found {line.strip()[:60]!r}")
        return [int(word) for word in words]

    def next_integers(self, count: int | None, meaning: str) -> list[int]:
        return self.integers(self.next(meaning), count, meaning)

    def ends_inside_line(self) -> bool:
        return not self._text[-1].isspace()


def read_elements(path: Path) -> tuple[int, dict[Element, complex]]:
    """The number of functions, and each ⟨m 0|H|n R⟩ divided by the degeneracy of R."""
    lines = _Lines(path)
    (size,) = lines.next_integers(1, "the number of Wannier functions of a _hr.dat file")
    if not 1 <= size <= limits.ORBITALS:
        raise lines.error(f"{size} Wannier functions; the limits are 1 and {limits.ORBITALS}")
    (cells,) = lines.next_integers(1, "the number of lattice vectors")
    total = cells * size**2
    if not 1 <= total <= limits.WANNIER_ELEMENTS:
        raise lines.error(f"{total:,} matrix elements; the limits are 1 and {limits.WANNIER_ELEMENTS:,}")
    degeneracies: list[int] = []
    while len(degeneracies) < cells:
        degeneracies += lines.next_integers(None, f"the degeneracies of {cells} lattice vectors")
    if len(degeneracies) > cells or min(degeneracies) < 1:
        raise lines.error(f"expected {cells} positive degeneracies")

    elements: dict[Element, complex] = {}
    order: dict[tuple[int, ...], int] = {}
    line = previous = ""
    for count in range(1, total + 1):
        previous, line = line, lines.next(f"matrix element {count} of {total}")
        key, value = _element(lines, line)
        if not (1 <= key[3] <= size and 1 <= key[4] <= size) or max(map(abs, key[:3])) > limits.CELL:
            raise lines.error(f"R or a function's index is out of range in {line.strip()[:60]!r}")
        if key in elements or order.setdefault(key[:3], len(order)) >= cells:
            raise lines.error(f"R = {key[:3]}, functions {key[3:]} is repeated or beyond the {cells} vectors")
        elements[key] = value / degeneracies[order[key[:3]]]
    if next(iter(lines), None) is not None:
        raise lines.error(f"more than the {total} matrix elements that the heading announces")
    if lines.ends_inside_line() and _lost_digits(previous, line):
        raise lines.error("the file is truncated inside its last number")
    return size, elements


def _lost_digits(previous: str, line: str) -> bool:
    """Whether the last number is shorter than the fixed format of those before it."""
    *others, last = (len(word.partition(".")[2]) for word in previous.split()[-2:] + line.split()[-2:])
    return len(others) == 3 and min(others) == max(others) > max(last, 5)


def _element(lines: _Lines, line: str) -> tuple[Element, complex]:
    for words in _readings(line):
        try:
            x, y, z, m, n, real, imaginary = words
            return (int(x), int(y), int(z), int(m), int(n)), complex(
                fortran_real(real), fortran_real(imaginary)
            )
        except ValueError:
            continue
    cause = "a number overflowed its column" if "*" in line else "the file is truncated or damaged"
    raise lines.error(f"{cause}: expected five integers and two finite numbers, found {line.strip()[:80]!r}")


def _readings(line: str) -> Iterator[list[str]]:
    """Columns part at spaces, or at a minus sign, or else by Wannier90's format (5I5, 2F12.6)."""
    yield line.split()
    yield _BEFORE_SIGN.sub(" ", line).split()
    if len(line.rstrip()) == 49:
        yield [line[n : n + 5] for n in range(0, 25, 5)] + [line[25:37].strip(), line[37:].strip()]


def read_images(path: Path, elements: dict[Element, complex]) -> dict[Element, list[Cell]]:
    """For each element, the supercell translations that bring its two functions closest."""
    lines = _Lines(path)
    images: dict[Element, list[Cell]] = {}
    if "write_ndegen_applied=.true." in lines.heading:  # the _hr.dat holds them already
        return images
    for line in lines:
        x, y, z, m, n = lines.integers(line, 5, "R and two functions")
        if (x, y, z, m, n) not in elements:
            raise lines.error(
                f"the _hr.dat file has no R = {x, y, z}, functions {m, n}; is it of another run?"
            )
        (count,) = lines.next_integers(1, "the number of translations")
        if not 1 <= count <= 64:
            raise lines.error(f"{count} translations; the limits are 1 and 64")
        shifts = (lines.next_integers(3, "a translation") for _ in range(count))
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
