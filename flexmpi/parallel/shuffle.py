"""An all-to-all exchange between two layouts of an array x[row, component, column].

MPI datatypes describe what each rank sends and receives, so nothing is packed or unpacked.
"""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import timed


@dataclass(frozen=True)
class Piece:
    """What one other rank gets of the array, or gives to it."""

    rows: np.ndarray
    columns: range


class Side:
    """This rank's array in one layout, with a piece for each rank."""

    def __init__(self, rows: int, columns: int, pieces: Sequence[Piece]) -> None:
        self.rows, self.columns, self.pieces = rows, columns, pieces
        self.entries = np.array([len(piece.rows) * len(piece.columns) for piece in pieces])
        self._datatypes: dict[tuple[int, int], list[Any]] = {}

    def message(self, x: np.ndarray) -> list[Any]:
        key = (x.shape[1], x.itemsize)
        if key not in self._datatypes:
            self._datatypes[key] = [self._datatype(piece, *key) for piece in self.pieces]
            weakref.finalize(self, _free, self._datatypes[key]).atexit = False
        counts = (self.entries > 0).astype(int).tolist()
        return [x, counts, [0] * len(counts), self._datatypes[key]]

    def _datatype(self, piece: Piece, components: int, itemsize: int) -> Any:
        from mpi4py import MPI

        row = MPI.BYTE.Create_vector(components, len(piece.columns) * itemsize, self.columns * itemsize)
        starts = (piece.rows * components * self.columns + piece.columns.start) * itemsize
        whole = row.Create_hindexed_block(1, starts.tolist()).Commit()
        row.Free()
        return whole


@timed("communication")
def shuffle(team: Team, x: np.ndarray, source: Side, target: Side) -> np.ndarray:
    """x in the target's layout. Entries that no rank gives are zero."""
    is_covered = target.entries.sum() == target.rows * target.columns
    moved = (np.empty if is_covered else np.zeros)((target.rows, x.shape[1], target.columns), x.dtype)
    team.comm.Alltoallw(source.message(np.ascontiguousarray(x)), target.message(moved))
    team.bytes_sent += int(source.entries.sum() - source.entries[team.rank]) * x.shape[1] * x.itemsize
    return moved


def _free(datatypes: list[Any]) -> None:
    from mpi4py import MPI

    if not MPI.Is_finalized():
        for datatype in datatypes:
            datatype.Free()
