"""Matching the channels and the paired state of a result with those of a job that has been edited since."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flexmpi.storage.folder import PAIRED, Summary
from flexmpi.storage.sealed import open_to_read, read_json


def stored_channels(
    path: Path, keys: list[str], is_current: Callable[[Summary], bool]
) -> tuple[dict[int, Summary], dict[str, str]]:
    """The summaries of those of a job's channels that are stored, and the groups that have to move.

    One that would now be solved or named otherwise counts as another channel.
    """
    with open_to_read(path) as file:
        unused = {
            f"{group}/{n}": file[group][n].attrs["key"]
            for group in ("channels", "earlier_channels")
            for n in sorted(file.get(group, ()), key=int)
        }
        found, places = {}, {}
        for index, key in enumerate(keys):
            for name in (name for name, stored in unused.items() if stored == key):
                if is_current(summary := read_json(file[name], "summary")):
                    found[index], places[name] = summary, f"channels/{index}"
                    del unused[name]
                    break
    places |= {name: f"earlier_channels/{n}" for n, name in enumerate(unused)}
    return found, {old: new for old, new in places.items() if old != new}


def stored_pairing(path: Path, key: str | None) -> tuple[Summary, dict[str, str]]:
    """The same for the paired state."""
    with open_to_read(path) as file:
        names = [PAIRED] * (PAIRED in file) + [
            f"earlier_{PAIRED}/{n}" for n in sorted(file.get(f"earlier_{PAIRED}", ()), key=int)
        ]
        same = [name for name in names if file[name].attrs["key"] == key][:1]
        summary = read_json(file[same[0]], "summary") if same else {}
    places = dict.fromkeys(same, PAIRED)
    places |= {name: f"earlier_{PAIRED}/{n}" for n, name in enumerate(x for x in names if x not in same)}
    return summary, {old: new for old, new in places.items() if old != new}


def arrange(file: Any, moves: dict[str, str]) -> None:
    for n, old in enumerate(moves):
        file.move(old, f"moving{n}")
    for n, new in enumerate(moves.values()):
        file.require_group("/" + new.rpartition("/")[0])
        file.move(f"moving{n}", new)
