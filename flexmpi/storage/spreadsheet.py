"""A table of numbers, however a spreadsheet or a person saved it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from flexmpi.errors import InputError
from flexmpi.job.values import shown
from flexmpi.model.files import read_text

UNIT = r"%|m?ev|k|kelvin"
NUMBER = re.compile(
    rf"'?(?P<digits>[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[ed][-+]?\d+)?) ?(?P<unit>{UNIT}|)", re.IGNORECASE
)

_LARGEST_FILE = 1 << 22
_LARGEST_NUMBER = 1e100
_DELIMITERS = ("\t", ";", ",", "|", None)  # None stands for spaces
_BLANKS = ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none")
_UNIT_CELL = re.compile(rf"[(\[]?({UNIT}|-|)[)\]]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# A spreadsheet's failures, such as #DIV/0!, are no comments.
_COMMENT = re.compile(r"#(?![a-z/0]+[!?]$|n/a$)|(grand )?(total|sum|mean|average):?$", re.IGNORECASE)
# Between spaces, a unit stays with the word before it.
_WORD = re.compile(rf"(?:# *)?(?:\"[^\"]*\"|\S+)(?: (?:[(\[]\w+[)\]]|(?:{UNIT})(?!\S)))?", re.IGNORECASE)


class SheetLine(NamedTuple):
    place: int  # in the file, from 1
    cells: list[str]

    @property
    def count_of_numbers(self) -> int:
        return _count_numbers(self.cells)

    @property
    def is_comment(self) -> bool:
        """Or a line of totals, which is no measurement either."""
        return _COMMENT.match(self.cells[0]) is not None

    @property
    def is_measurement(self) -> bool:
        return self.count_of_numbers > 1 and not self.is_comment

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Spreadsheet:
    path: Path
    header: list[str]  # empty if there is none
    lines: list[SheetLine]  # those below it that hold a number

    def numbers(self, columns: list[int]) -> list[list[tuple[float, str] | None]]:
        """For each line, the number and the unit in each of the columns, or None where there is a blank."""
        self._require_clear_commas(columns)
        return [[self._number(line, column) for column in columns] for line in self.lines]

    def _require_clear_commas(self, columns: list[int]) -> None:
        """A comma marks decimals, unless there are points too, or all commas could mark thousands."""
        has_points = False
        with_commas = []
        for line in self.lines:
            for match in filter(None, (NUMBER.fullmatch(line.cell(column)) for column in columns)):
                has_points |= "." in match["digits"]
                if "," in match["digits"]:
                    with_commas.append((line.place, match["digits"]))
        if with_commas and (has_points or all(_THOUSANDS.fullmatch(digits) for _, digits in with_commas)):
            place, digits = with_commas[0]
            raise InputError(
                f"{self.path}, line {place}: the comma in {digits} may mark decimals or "
                "thousands; write every number with a decimal point and no separators"
            )

    def _number(self, line: SheetLine, column: int) -> tuple[float, str] | None:
        cell = line.cell(column)
        if cell.lower() in _BLANKS:
            return None
        if match := NUMBER.fullmatch(cell):
            written = match["digits"].lower().replace(",", ".").replace("d", "e")
            if written.count(".") <= 1 and abs(float(written)) < _LARGEST_NUMBER:
                return float(written), match["unit"].lower()
        raise InputError(f"{self.path}, line {line.place}: {shown(cell)} is not a number")


def read_spreadsheet(path: Path) -> Spreadsheet:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{path} is a workbook: save the sheet as CSV")
    text = unicodedata.normalize("NFKC", read_text(path, _LARGEST_FILE)[0])
    text = text.replace("\N{MINUS SIGN}", "-")
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").replace("\N{ZERO WIDTH SPACE}", "")
    lines = max((_split(text, delimiter) for delimiter in _DELIMITERS), key=_fitness)

    first = next((n for n, line in enumerate(lines) if line.is_measurement), None)
    if first is None:
        raise InputError(f"{path} has no line with two numbers, such as a filling and its Tc")
    header, header_ends = _header_among(lines[:first])
    body = [
        line for line in lines if line.place > header_ends and line.count_of_numbers and not line.is_comment
    ]
    for line in body:
        if header and _count_numbers(line.cells[len(header) :]):
            raise InputError(f"{path}, line {line.place}: has more numbers than the header has names")
    return Spreadsheet(path, header, body)


def _header_among(lines: list[SheetLine]) -> tuple[list[str], int]:
    """Its names and its place, which is 0 if there is none. Titles may be above it, and units below."""
    texts = [line for line in lines if not line.count_of_numbers and len(line.cells) > 1]
    has_units = bool(texts) and all(map(_UNIT_CELL.fullmatch, texts[-1].cells))
    units = texts.pop().cells if has_units else []
    with_names = [line for line in texts if sum(map(bool, line.cells)) > 1]
    if not with_names:
        return [], 0
    place, cells = with_names[-1]
    header = [cell.lstrip("# ") for cell in cells]
    for column, unit in enumerate(units[: len(header)]):
        if unit.strip("-()[]"):
            header[column] += f" ({unit.strip('()[]')})"
    return header, place


def _split(text: str, delimiter: str | None) -> list[SheetLine]:
    numbered = list(enumerate(text.split("\n"), 1))
    if delimiter is None:
        rows = [(place, _WORD.findall(line)) for place, line in numbered]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            rows = [(reader.line_num, row) for row in reader]
        except csv.Error:  # a stray quote must not swallow the lines below it
            rows = [(place, line.split(delimiter)) for place, line in numbered]
    return [SheetLine(place, [_bare(cell) for cell in row]) for place, row in rows]


def _bare(cell: str) -> str:
    return " ".join(cell.split()).removeprefix("=").strip('"“” ')


def _count_numbers(cells: list[str]) -> int:
    return sum(NUMBER.fullmatch(cell) is not None for cell in cells)


def _fitness(lines: list[SheetLine]) -> tuple[int, int]:
    """The right delimiter gives the most lines of numbers, with the fewest scraps between them."""
    measurements = [line for line in lines if line.is_measurement]
    scraps = sum(len(line.cells) - line.count_of_numbers for line in measurements)
    return len(measurements), -scraps
