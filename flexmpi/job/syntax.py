"""TOML text from a file or from the command line."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.table import Findings
from flexmpi.model import limits
from flexmpi.model.files import read_text

_STRING = r'"""[\s\S]*?"""|' + r"'''[\s\S]*?'''|" + r'"(?:[^"\\\n]|\\.)*"|' + r"'[^'\n]*'"
_LOOSE = re.compile(rf"({_STRING}|#.*)|\b(?:true|false)\b|[\u00a0\u202f\u2212]", re.IGNORECASE)
_WORD = re.compile(rf"({_STRING})|[^\s,=\[\]{{}}](?:[^,=\[\]{{}}]*[^\s,=\[\]{{}}])?")
_PLAIN = str.maketrans("\u00a0\u202f\u2212", "  -")
_HINTS = (
    (r"^```", "remove the Markdown fence"),
    (r"[“”‘’„]", "use straight quotes"),
    (r'"[^"]*\\', "write a path with / or in single quotes"),
    (r"= *-?\d+,\d+ *(#|$)", "write a decimal point, not a comma"),
    (r"[=\[,] *-?\.\d|\d\.(?!\d)", "a decimal point needs a digit on both sides"),
    (
        r"[=\[,] *[-\d.]+ *(/|[A-DF-Za-df-z]|e[Vv])",
        'put a fraction or a unit in quotes, as in "1/512" or "29 K"',
    ),
    (r"= *(?!true|false)[A-Za-z]", "put text in quotes"),
)


def parse_file(path: Path, findings: Findings) -> dict[str, Any]:
    text, guessed = read_text(path, limits.JOB_BYTES)
    if len(re.findall(r"value *=", text)) > limits.TERMS:  # parsing them all would take seconds
        raise InputError(f"{path} lists more than the limit of {limits.TERMS:,} terms")
    # Outside strings and comments, a capital in True, a no-break space or a typeset minus has one meaning.
    text = _LOOSE.sub(lambda match: match[1] or match[0].lower().translate(_PLAIN), text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {_explained(error, text)}") from None
    if not document:
        raise InputError(f"{path} is empty; a job needs a [model] and a [grid]")
    if guessed and not repr(document).isascii():
        findings.notes.append(f"{path.name} is not UTF-8, so its text was read as Windows-1252")
    return document


def _explained(error: Exception, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    if place is None:
        return "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:160]
    hints = [hint for pattern, hint in _HINTS if re.search(pattern, line)]
    return "\n  ".join([str(error), line, *hints[:1]])


def parse_overrides(overrides: Iterable[str], findings: Findings) -> list[tuple[str, Any]]:
    """Each is KEY=VALUE in TOML, except that the quotes, which a shell eats, may be missing."""
    changes = []
    for override in overrides:
        key, equals, value = (part.strip() for part in override.partition("="))
        if key and equals:
            changes.append((key.replace('"', ""), _value(value)))
        else:
            findings.problems.append(f"{override}: an override is written KEY=VALUE, as in grid.mesh=[32,32]")
    return changes


def _value(written: str) -> Any:
    if not written:
        return None
    if written[0] in "[{":
        written = _WORD.sub(lambda match: match[1] or _quoted_if_bare(match[0]), written)
    value = _toml_value(written)
    return written if value is None else value


def _quoted_if_bare(word: str) -> str:
    return f"'{word}'" if _toml_value(word) is None else word


def _toml_value(written: str) -> Any:
    try:
        return tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError):
        return None
