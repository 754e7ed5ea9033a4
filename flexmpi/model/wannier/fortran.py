"""Text as Fortran's list-directed input reads it.

Values part at blanks or commas, `3*0` is three zeros, and a record may run over several lines. Whatever
follows its last value, such as a comment or a label, is passed over.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.files import read_text

_FORTRAN = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)
_INTEGER = re.compile(r" *[-+]?\d{1,9}")
_LINE = re.compile(r"\n([^\S\n]*[^\s!#].*)")  # one that is neither the first, nor empty, nor a comment


def fortran_real(word: str) -> float:
    """Also 1.0D-3, and 1.0-100, where the exponent has pushed its letter out."""
    match = _FORTRAN.fullmatch(word)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    if not abs(value) <= limits.MAGNITUDE:
        raise ValueError(word)
    return value


def logical(word: str) -> bool:
    """T, .true., true and the like, as Wannier90 takes them."""
    if "t" not in word.lower() and "f" not in word.lower():
        raise ValueError(word)
    return "t" in word.lower()


def values_in(line: str) -> list[str]:
    words = re.split(r"[!#]", line, maxsplit=1)[0].replace(",", " ").split()
    if "*" not in line:
        return words
    repeats = (re.fullmatch(r"(\d{1,7})\*([^*]+)", word) or (word, 1, word) for word in words)
    return [repeat[2] for repeat in repeats for _ in range(int(repeat[1]))]  # type: ignore[misc]


def reals(line: str, count: int) -> list[float]:
    """The first so many. Raises ValueError."""
    words = values_in(line)
    if len(words) < count:
        raise ValueError(line)
    return [fortran_real(word) for word in words[:count]]


class Lines:
    """The lines after a file's heading, without those that are empty or only a comment."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = read_text(path, limits.WANNIER_BYTES)[0]
        self.heading = self.text[:500].partition("\n")[0]
        self.number = 1  # of the line that was read last
        self._read_to = 0  # where in the text that line ends
        self._rest = self._reading()

    def _reading(self) -> Iterator[str]:
        for match in _LINE.finditer(self.text):
            self.number += self.text.count("\n", self._read_to, match.end())
            self._read_to = match.end()
            yield match[1]

    def from_start(self) -> Iterator[str]:
        """All the lines, without reading on."""
        return (match[1] for match in _LINE.finditer(self.text))

    def upcoming(self) -> str:
        """The next line, without reading on."""
        match = _LINE.search(self.text, self._read_to)
        return match[1] if match else ""

    def unread(self) -> str:
        return self.text[self._read_to :]

    def next(self, expected: str) -> str:
        line = next(self._rest, None)
        if line is None:
            raise self.error(f"the file is truncated: it ends before {expected}")
        return line

    def __iter__(self) -> Iterator[str]:
        return self._rest

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def unexpected(self, meaning: str, line: str) -> InputError:
        return self.error(f"expected {meaning}, found {line.strip()[:60]!r}")

    def integers(self, count: int, meaning: str, line: str | None = None, runs_on: bool = False) -> list[int]:
        """From `line`, or else the next; and if the record `runs_on`, from as many more as it takes."""
        found: list[int] = []
        while len(found) < count:
            line = self.next(meaning) if line is None or found else line
            words = values_in(line.replace("-", " -").replace("* -", "*-"))
            if runs_on and any(len(word) > 5 and word.isdecimal() for word in words):  # columns run together
                words = [line[start : start + 5] for start in range(0, len(line.rstrip()), 5)]
            words = words[: count - len(found)]
            if not words or not all(map(_INTEGER.fullmatch, words)) or (len(words) < count and not runs_on):
                raise self.unexpected(meaning, line)
            found += map(int, words)
        return found

    def reals(self, count: int, meaning: str, line: str | None = None) -> list[float]:
        line = self.next(meaning) if line is None else line
        try:
            return reals(line, count)
        except ValueError:
            raise self.unexpected(meaning, line) from None

    def ends_inside_line(self) -> bool:
        return not self.text[-1].isspace()
