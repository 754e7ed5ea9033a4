"""What a stopped channel or paired state had found, for the next run to go on from.

A file that does not fit is passed over.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.fields.zone import Field, Zone
from flexmpi.flex.observer import Notes
from flexmpi.parallel.team import Team
from flexmpi.storage.fields import rows_of
from flexmpi.storage.sealed import open_to_read, read_json, verify
from flexmpi.storage.tree import Distributed
from flexmpi.storage.writer import write


def write_notes(team: Team, path: Path, key: str, notes: Notes) -> None:
    fields = {name: _in_ascending_order(field) for name, field in notes.fields.items()}
    write(team, path, fields | {"facts": notes.facts, "@key": key})


def read_notes(team: Team, path: Path, key: str) -> Notes:
    def facts() -> dict:
        try:
            verify(path)
        except InputError:
            return {}
        with open_to_read(path) as file:
            return read_json(file, "facts") if file.attrs.get("key") == key else {}

    def read(name: str, zone: Zone) -> np.ndarray:
        with open_to_read(path) as file:
            return rows_of(file[name], np.searchsorted(np.sort(zone.stars.irreducible), zone.points))

    return Notes(team.on_root(facts), read=read)


def _in_ascending_order(field: Field) -> Distributed:
    """Of its irreducible points."""
    zone, values = field
    order = np.argsort(zone.stars.irreducible)
    shape = (zone.count, values.shape[1])
    return Distributed(shape, ("row", "value"), lambda rows: zone.irreducible_values(values, order[rows]))
