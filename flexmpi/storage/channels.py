"""Matching the channels and the paired state of a result with those of a job that has been edited since."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flexmpi.storage.folder import PAIRED, Summary
from flexmpi.storage.sealed import open_to_read, read_json

Moves = dict[str, str]  # the new path of a group, by its old one

_EARLIER_CHANNELS = "earlier_channels"
_EARLIER_PAIRED = f"earlier_{PAIRED}"


def stored_channels(
    path: Path, keys: list[str], is_current: Callable[[Summary], bool]
) -> tuple[dict[int, Summary], Moves]:
    """The summaries of those of a job's channels that are stored, and the groups that have to move.

    One that would now be solved or named otherwise counts as another channel.
    """
    summaries = {}
    places = {}
    with open_to_read(path) as file:
        unused = _members(file, "channels") + _members(file, _EARLIER_CHANNELS)
        for index, key in enumerate(keys):
            same = (name for name in unused if file[name].attrs["key"] == key)
            match = next((name for name in same if is_current(read_json(file[name], "summary"))), None)
            if match is not None:
                summaries[index] = read_json(file[match], "summary")
                places[match] = f"channels/{index}"
                unused.remove(match)
    return summaries, _moves(places, unused, _EARLIER_CHANNELS)


def stored_pairing(path: Path, key: str | None) -> tuple[Summary, Moves]:
    """The same for the paired state."""
    summary = {}
    places = {}
    with open_to_read(path) as file:
        unused = [PAIRED] if PAIRED in file else []
        unused += _members(file, _EARLIER_PAIRED)
        match = next((name for name in unused if file[name].attrs["key"] == key), None)
        if match is not None:
            summary = read_json(file[match], "summary")
            places[match] = PAIRED
            unused.remove(match)
    return summary, _moves(places, unused, _EARLIER_PAIRED)


def arrange(file: Any, moves: Moves) -> None:
    """In two steps, since a group may take the place of another."""
    for n, old in enumerate(moves):
        file.move(old, f"moving{n}")
    for n, new in enumerate(moves.values()):
        parent, _, _ = new.rpartition("/")
        file.require_group(f"/{parent}")
        file.move(f"moving{n}", new)


def _members(file: Any, group: str) -> list[str]:
    return [f"{group}/{n}" for n in sorted(file.get(group, ()), key=int)]


def _moves(places: Moves, unused: list[str], group_of_unused: str) -> Moves:
    places = places | {name: f"{group_of_unused}/{n}" for n, name in enumerate(unused)}
    return {old: new for old, new in places.items() if old != new}
