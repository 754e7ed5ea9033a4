"""A table of the job file that notes each problem and reads on, so that all come in one message."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from flexmpi.errors import InputError
from flexmpi.job.values import shown, suggestion

T = TypeVar("T")

_MOST_SHOWN = 50
# Keys that are easily put in the wrong table, or given their symbol.
_PLACES = {
    "filling": "model.filling",
    "preset": "model.preset",
    "U": "model.parameters.U",
    "mesh": "grid.mesh",
    "temperature": "grid.temperature",
    "beta": "grid.beta",
}


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def raise_problems(self, source: str) -> None:
        problems = list(dict.fromkeys(self.problems))
        if len(problems) == 1:
            raise InputError(f"{source}: {problems[0]}")
        if problems:
            more = [f"and {len(problems) - _MOST_SHOWN} more"] if len(problems) > _MOST_SHOWN else []
            heading = f"{source} has {len(problems)} problems:"
            raise InputError("\n  ".join([heading, *problems[:_MOST_SHOWN], *more]))


class Table:
    def __init__(self, entries: Any, path: str, keys: Collection[str], findings: Findings) -> None:
        self.path = path
        self.findings = findings
        self.entries: dict[str, Any] = entries if isinstance(entries, dict) else {}
        self._explained: set[str] = set()  # keys whose absence another problem accounts for
        if not isinstance(entries, dict):
            self.refuse("", f"expected a table, found {shown(entries)}")
            self._explained.update(keys)
        for key in self.entries:
            if key not in keys:
                self._refuse_unknown(key, keys)

    def _refuse_unknown(self, key: str, keys: Collection[str]) -> None:
        hint = ""
        if key in _PLACES:
            hint = f"it belongs at {_PLACES[key]}"
        elif len(self.findings.problems) < _MOST_SHOWN:  # the search is slow, and no more will be shown
            hint = suggestion(key, keys)
        self.refuse(key[:60], f"unknown key; {hint}" if hint else "unknown key")
        self._explained.update(known for known in keys if f'"{known}"' in hint)

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def holding(self, entries: dict[str, Any]) -> Table:
        """The same table with other values."""
        other = copy.copy(self)
        other.entries = entries
        return other

    def _at(self, key: str) -> str:
        return ".".join(filter(None, (self.path, key)))

    def refuse(self, key: str, cause: str) -> None:
        self.findings.problems.append(f"{self._at(key)}: {cause}")

    def note(self, key: str, remark: str) -> None:
        self.findings.notes.append(f"{self._at(key)}: {remark}")

    def get(self, key: str, convert: Callable[[Any], T]) -> T | None:
        """None if the key is absent or its value is refused."""
        try:
            return convert(self.entries[key]) if key in self.entries else None
        except InputError as error:
            self.refuse(key, str(error))
            return None

    def require(self, key: str, convert: Callable[[Any], T]) -> T | None:
        if key not in self.entries and key not in self._explained:
            self.refuse(key, "is missing")
        return self.get(key, convert)

    def given(self, **converters: Callable[[Any], Any]) -> dict[str, Any]:
        """The keys that are present and good, to lay over a dataclass's defaults."""
        values = {key: self.get(key, convert) for key, convert in converters.items()}
        return {key: value for key, value in values.items() if value is not None}

    def table(self, key: str, keys: Collection[str]) -> Table:
        table = Table(self.entries.get(key, {}), self._at(key), keys, self.findings)
        if key in self._explained and key not in self.entries:
            table._explained.update(keys)
        return table

    def tables(self, key: str, keys: Collection[str], limit: int) -> Iterator[Table]:
        listed = self.entries.get(key, [])
        if not isinstance(listed, list):
            self.refuse(
                key, f"expected a list of tables, as [[{self._at(key)}]] makes, found {shown(listed)}"
            )
        elif len(listed) > limit:
            self.refuse(key, f"{len(listed):,} entries are more than the limit of {limit:,}")
        else:
            for index, entries in enumerate(listed):
                yield Table(entries, self._at(f"{key}.{index}"), keys, self.findings)
