"""A user's measurements, in the units of the plot that they are laid over."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.job.values import ELECTRON_VOLTS
from flexmpi.storage.spreadsheet import NUMBER, Spreadsheet, read_spreadsheet

_HEADING = re.compile(r"(.*?)(?:\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:[\s_/,]|\bin\b)+(%|m?ev|k|kelvin))?")
_ERROR = r"(?:error|err|uncertainty|sigma|std|±|\+/?-|δ|σ|delta|d)"


@dataclass(frozen=True)
class Quantity:
    """What an axis shows."""

    names: tuple[str, ...]  # by which a header may call it; the first is the usual one
    electron_volts: float | None = None  # its unit, where it is a known energy or temperature


@dataclass(frozen=True)
class Measurements:
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None
    label: str


def read_measurements(path: Path, x: Quantity, y: Quantity) -> Measurements:
    """Columns are found by name, or else in the order x, y and the error of y."""
    sheet = read_spreadsheet(path)
    columns, by_name = _columns(sheet, x, y)
    points = []
    for (line, _), cells in zip(sheet.lines, sheet.numbers(columns), strict=True):
        if cells[0] is None or cells[1] is None:
            continue
        # An error is in the unit of its value, unless it says otherwise.
        units = [
            cell[1] or _heading(sheet, n)[1] if cell else "" for cell, n in zip(cells, columns, strict=True)
        ]
        units[2:] = [unit or units[1] for unit in units[2:]]
        factors = [
            _factor(unit, axis, f"{path}, line {line}") for unit, axis in zip(units, (x, y, y), strict=False)
        ]
        if units[2:] == ["%"] and units[1] != "%":
            factors[2] *= cells[1][0] * factors[1]
        points.append(
            [cell[0] * factor if cell else 0.0 for cell, factor in zip(cells, factors, strict=True)]
        )
    if not points:
        raise InputError(f"{path} has no line with both {x.names[0]} and {y.names[0]}")
    values = np.array(points).T
    # Where the names are not ours, the legend tells what was taken.
    taken = (
        ""
        if by_name or not sheet.header
        else f": {sheet.header[columns[1]]} against {sheet.header[columns[0]]}"
    )
    return Measurements(
        values[0], values[1], np.abs(values[2]) if len(values) > 2 else None, path.stem + taken
    )


def _columns(sheet: Spreadsheet, x: Quantity, y: Quantity) -> tuple[list[int], bool]:
    filled = sorted({n for _, row in sheet.lines for n, cell in enumerate(row) if NUMBER.fullmatch(cell)})
    if not sheet.header and len(filled) <= 3:
        return filled, False
    names = {n: _heading(sheet, n)[0] for n in filled}
    of_x, of_y = ("|".join(re.escape(_plain(name)) for name in axis.names) for axis in (x, y))
    patterns = (of_x, of_y, rf"(?!d$)(?:(?:{of_y})?{_ERROR}|{_ERROR}(?:of)?(?:{of_y}))")
    found = [[n for n, name in names.items() if re.fullmatch(pattern, name)] for pattern in patterns]
    others = [n for n in filled if not any(n in each for each in found)]
    lacking = [each for each in found[:2] if not each]
    if max(map(len, found)) > 1 or (lacking and len(others) != len(lacking)):
        raise InputError(
            f"{sheet.path}: cannot tell which of its {len(filled)} columns of numbers to draw; "
            f'name one "{x.names[0]}", one "{y.names[0]}" and, if it has error bars, one "error"'
        )
    for each, n in zip(lacking, others, strict=False):
        each.append(n)
    return [each[0] for each in found if each], not lacking


def _heading(sheet: Spreadsheet, column: int) -> tuple[str, str]:
    """The name and the unit of "T_c (K)"."""
    match = _HEADING.fullmatch(sheet.header[column].lower() if column < len(sheet.header) else "")
    assert match is not None
    return _plain(match[1]), match[2] or match[3] or ""


def _plain(name: str) -> str:
    return re.sub(r"[\s_.${}\\]|(?<=\w)-", "", name.lower())


def _factor(unit: str, axis: Quantity, where: str) -> float:
    if unit == "%":
        return 0.01
    if unit in ("mk", "°c", "c", "°f"):
        raise InputError(f"{where}: give temperatures in K, eV or meV")
    if unit not in ELECTRON_VOLTS:
        return 1.0
    if axis.electron_volts is None:
        raise InputError(
            f"{where}: {axis.names[0]} has a unit, and the plot's has none. "
            "Give plain numbers, or, if it is an energy, set model.energy_unit in the job."
        )
    return ELECTRON_VOLTS[unit] / axis.electron_volts
