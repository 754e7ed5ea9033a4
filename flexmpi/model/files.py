"""Text files, however an editor saved them."""

from __future__ import annotations

import codecs
from pathlib import Path

from flexmpi.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED = 2000  # bytes that tell the encoding


def read_text(path: Path, limit: int) -> tuple[str, bool]:
    """The text with Unix line ends, and whether its code page had to be guessed."""
    try:
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:
            data = b"" if too_large else file.read(limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a file name") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
        guessed = False
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} is not a text file, or its {encoding.upper()} is damaged") from None
        text = "".join(map(_legacy_line, data.splitlines(keepends=True)))
        guessed = True
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # the marks of a file's start and, under DOS, its end
    return text.replace("\r\n", "\n").replace("\r", "\n"), guessed


def _legacy_line(line: bytes) -> str:
    """A line pasted from an old file must not spoil the UTF-8 around it."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:_SNIFFED]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if 4 * abs(odd - even) > len(start):  # UTF-16 without a mark: every other byte is zero
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
