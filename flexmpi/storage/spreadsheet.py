"""A table of numbers, however a spreadsheet or a person saved it."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.job.values import shown
from flexmpi.model.files import read_text

_LARGEST_FILE = 1 << 22
UNIT = r"%|m?ev|k|kelvin"
NUMBER = re.compile(rf"'?([-+]?(?:\d[\d.,]*|[.,]\d+)(?:[ed][-+]?\d+)?) ?({UNIT}|)", re.IGNORECASE)
_UNIT_CELL = re.compile(rf"[(\[]?({UNIT}|-|)[)\]]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"#(?![a-z/0]+[!?]$|n/a$)|(grand )?(total|sum|mean|average):?$", re.IGNORECASE)
Line = tuple[int, list[str]]


@dataclass(frozen=True)
class Spreadsheet:
    path: Path
    header: list[str]  # empty if there is none
    lines: list[Line]  # those below it that hold a number, with their places in the file

    def numbers(self, columns: list[int]) -> list[list[tuple[float, str] | None]]:
        """For each line, the number and the unit in each of the columns, or None where there is a blank."""
        cells = [[(line, row[n] if n < len(row) else "") for n in columns] for line, row in self.lines]
        digits = [(line, match[1]) for row in cells for line, x in row if (match := NUMBER.fullmatch(x))]
        commas = [(line, x) for line, x in digits if "," in x]
        if commas and (any("." in x for _, x in digits) or all(_THOUSANDS.fullmatch(x) for _, x in commas)):
            raise InputError(
                f"{self.path}, line {commas[0][0]}: the comma in {commas[0][1]} may mark decimals or "
                "thousands; write every number with a decimal point and no separators"
            )
        return [[self._number(*cell) for cell in row] for row in cells]

    def _number(self, line: int, cell: str) -> tuple[float, str] | None:
        if cell.lower() in ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"):
            return None
        match = NUMBER.fullmatch(cell)
        written = match[1].lower().replace(",", ".").replace("d", "e") if match else ""
        if match is None or written.count(".") > 1 or not abs(float(written)) < 1e100:
            raise InputError(f"{self.path}, line {line}: {shown(cell)} is not a number")
        return float(written), match[2].lower()


def read_spreadsheet(path: Path) -> Spreadsheet:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise InputError(f"{path} is a workbook: save the sheet as CSV")
    text = unicodedata.normalize("NFKC", read_text(path, _LARGEST_FILE)[0])
    text = text.replace("\u2212", "-").replace("\ufeff", "").replace("\u200b", "")
    lines = max((_split(text, delimiter) for delimiter in ("\t", ";", ",", "|", None)), key=_fitness)
    first = next((n for n, (_, row) in enumerate(lines) if _count(row) > 1 and not _is_comment(row)), None)
    if first is None:
        raise InputError(f"{path} has no line with two numbers, such as a filling and its Tc")
    # Above the header there may be titles, and below it a line of units.
    above = [n for n in range(first) if not _count(lines[n][1]) and len(lines[n][1]) > 1]
    units = [n for n in above[-1:] if all(map(_UNIT_CELL.fullmatch, lines[n][1]))]
    names = [n for n in above if n not in units and sum(map(bool, lines[n][1])) > 1][-1:]
    header = [cell.lstrip("# ") for n in names for cell in lines[n][1]]
    for n, unit in enumerate(lines[units[0]][1][: len(header)] if units else []):
        header[n] += f" ({unit.strip('()[]')})" * bool(unit.strip("-()[]"))
    below = lines[names[0] + 1 :] if names else lines
    body = [(line, row) for line, row in below if _count(row) and not _is_comment(row)]
    for line, row in body:
        if header and _count(row[len(header) :]):
            raise InputError(f"{path}, line {line}: has more numbers than the header has names")
    return Spreadsheet(path, header, body)


def _split(text: str, delimiter: str | None) -> list[Line]:
    """None stands for spaces. A unit then stays with the word before it."""
    if delimiter is None:
        word = re.compile(
            rf"(?:# *)?(?:\"[^\"]*\"|\S+)(?: (?:[(\[]\w+[)\]]|(?:{UNIT})(?!\S)))?", re.IGNORECASE
        )
        rows = [(n, word.findall(line)) for n, line in enumerate(text.split("\n"), 1)]
    else:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            rows = [(reader.line_num, row) for row in reader]
        except csv.Error:  # a stray quote must not swallow the lines below it
            rows = [(n, line.split(delimiter)) for n, line in enumerate(text.split("\n"), 1)]
    return [(line, [_bare(cell) for cell in row]) for line, row in rows]


def _bare(cell: str) -> str:
    return " ".join(cell.split()).removeprefix("=").strip('"“” ')


def _count(row: list[str]) -> int:
    return sum(NUMBER.fullmatch(cell) is not None for cell in row)


def _is_comment(row: list[str]) -> bool:
    """Or a line of totals, which is no measurement either."""
    return _COMMENT.match(row[0]) is not None


def _fitness(lines: list[Line]) -> tuple[int, int]:
    """The right delimiter gives the most lines of numbers, with the fewest scraps between them."""
    rows = [row for _, row in lines if _count(row) > 1 and not _is_comment(row)]
    return len(rows), -sum(len(row) - _count(row) for row in rows)
