"""A user's measurements, in the units of the plot that they are laid over."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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


class _Columns(NamedTuple):
    """Their indices in the sheet."""

    x: int
    y: int
    error: int | None
    are_named: bool  # whether x and y were found by their names


class _Heading(NamedTuple):
    name: str
    unit: str


def read_measurements(path: Path, x: Quantity, y: Quantity) -> Measurements:
    """Columns are found by name, or else in the order x, y and the error of y."""
    sheet = read_spreadsheet(path)
    columns = _columns(sheet, x, y)
    wanted = [n for n in (columns.x, columns.y, columns.error) if n is not None]
    x_values = []
    y_values = []
    errors = []
    for (line, _), (x_cell, y_cell, *error_cells) in zip(sheet.lines, sheet.numbers(wanted), strict=True):
        if x_cell is None or y_cell is None:
            continue
        where = f"{path}, line {line}"
        x_number, x_unit = _with_unit(x_cell, sheet, columns.x)
        y_number, y_unit = _with_unit(y_cell, sheet, columns.y)
        x_values.append(x_number * _factor(x_unit, x, where))
        y_values.append(y_number * _factor(y_unit, y, where))

        error = 0.0
        if columns.error is not None and error_cells[0] is not None:
            number, unit = _with_unit(error_cells[0], sheet, columns.error)
            error = number * _factor(unit or y_unit, y, where)
            if unit == "%" and y_unit != "%":  # of its value
                error *= y_values[-1]
        errors.append(abs(error))
    if not x_values:
        raise InputError(f"{path} has no line with both {x.names[0]} and {y.names[0]}")

    label = path.stem
    if sheet.header and not columns.are_named:  # so that the legend tells what was taken
        label += f": {sheet.header[columns.y]} against {sheet.header[columns.x]}"
    return Measurements(
        np.array(x_values), np.array(y_values), None if columns.error is None else np.array(errors), label
    )


def _with_unit(cell: tuple[float, str], sheet: Spreadsheet, column: int) -> tuple[float, str]:
    """Its own, or else that of its column."""
    number, unit = cell
    return number, unit or _heading(sheet, column).unit


def _columns(sheet: Spreadsheet, x: Quantity, y: Quantity) -> _Columns:
    filled = sorted({n for _, row in sheet.lines for n, cell in enumerate(row) if NUMBER.fullmatch(cell)})
    if not sheet.header and len(filled) in (2, 3):
        x_column, y_column, *more = filled
        return _Columns(x_column, y_column, more[0] if more else None, are_named=False)

    def called(pattern: str) -> list[int]:
        return [n for n in filled if re.fullmatch(pattern, _heading(sheet, n).name)]

    x_names, y_names = ("|".join(re.escape(_plain(name)) for name in axis.names) for axis in (x, y))
    of_x = called(x_names)
    of_y = called(y_names)
    of_error = called(rf"(?!d$)(?:(?:{y_names})?{_ERROR}|{_ERROR}(?:of)?(?:{y_names}))")
    others = [n for n in filled if n not in of_x + of_y + of_error]
    lacking = (not of_x) + (not of_y)
    if max(len(of_x), len(of_y), len(of_error)) > 1 or (lacking and len(others) != lacking):
        raise InputError(
            f"{sheet.path}: cannot tell which of its {len(filled)} columns of numbers to draw; "
            f'name one "{x.names[0]}", one "{y.names[0]}" and, if it has error bars, one "error"'
        )
    return _Columns(
        x=of_x[0] if of_x else others[0],
        y=of_y[0] if of_y else others[-1],
        error=of_error[0] if of_error else None,
        are_named=not lacking,
    )


def _heading(sheet: Spreadsheet, column: int) -> _Heading:
    """Of "T_c (K)", or of "Tc in K"."""
    match = _HEADING.fullmatch(sheet.header[column].lower() if column < len(sheet.header) else "")
    assert match is not None
    name, unit_in_brackets, unit_after = match.groups()
    return _Heading(_plain(name), unit_in_brackets or unit_after or "")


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
