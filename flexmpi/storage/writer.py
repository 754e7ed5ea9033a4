"""Writing a file from all ranks, so that a kill or a full disk leaves the last one whole.

Rank 0 lays out a draft and reserves its space. All ranks fill its large fields by collective MPI-IO, which
then cannot run out of room, and take the checksums of what they write. What is left mostly waits for the
disk, and can go on beside the next computation: the draft is sealed, flushed, and renamed into place.
"""

from __future__ import annotations

import contextlib
import errno
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.batches import share
from flexmpi.parallel.environment import release_freed_memory
from flexmpi.parallel.node import node_name
from flexmpi.parallel.team import LoneFailure, Team
from flexmpi.parallel.timing import timed
from flexmpi.storage import disk
from flexmpi.storage.backlog import Backlog
from flexmpi.storage.sealed import FORMAT, USER_BLOCK, hdf5, is_bare, seal, sealed_checksum, without_locks
from flexmpi.storage.stretches import (
    Stretch,
    gaps_between,
    moved_from_end,
    share_of_checksum,
    stretches_of_array,
    stretches_of_file,
)
from flexmpi.storage.tree import Distributed, Tree, create, room_for, with_dicts_as_json

Edit = Callable[[Any], None]  # it may move the entries of an open file, but must not change them

_BLOCK_BYTES = 1 << 22  # what a rank holds of a field at a time, and MPI-IO in its buffers
_WORTH_MAKING_ROOM = 1 << 24  # bytes of a file
_LARGE_BYTES = 1 << 20  # a smaller field is read back for its checksum more quickly than it is kept track of
_LONGEST_NAME = 200
# Failures that the same command would meet again.
_WRONG_PLACE = (errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG)


def write(team: Team, path: Path, tree: Tree, edit: Edit | None = None) -> None:
    """Store `tree` in a new file; or, with `edit`, in the present one after that has changed it."""
    backlog = Backlog(team)
    start_writing(team, path, tree, backlog, edit)
    backlog.finish()


@timed("output")
def start_writing(team: Team, path: Path, tree: Tree, backlog: Backlog, edit: Edit | None = None) -> None:
    """The same, but the file is in place only when `backlog` is done. The arrays are free at once."""
    backlog.finish()  # it may hold the last draft of this file
    draft = _Draft(team, path)
    draft.lay_out(with_dicts_as_json(tree), edit)
    draft.fill({name: item for name, item in tree.items() if isinstance(item, Distributed)})
    backlog.add(draft.publish)


class _Draft:
    """The next version of the file at `path`, under another name."""

    def __init__(self, team: Team, path: Path) -> None:
        self._team = team
        self._path = path
        self._draft = draft_of(path)
        self._naming_failures = failures_named(path)
        self._is_first_on_node = team.gather(node_name()).index(node_name()) == team.rank
        self._flush = disk.Flush(self._draft)
        self._kept: list[range] = []  # the bytes of the large fields that it has from the present file
        self._written: list[Stretch] = []  # those of the new ones

    def lay_out(self, tree: Tree, edit: Edit | None) -> None:
        """Collective."""
        team = self._team
        named = self._naming_failures
        room = room_for(tree)
        if room > _WORTH_MAKING_ROOM:
            # The system's cache of the file needs it, and counts against a job's limit too.
            release_freed_memory()
        # HDF5 does not fail cleanly on a full disk, so try the space first.
        team.on_root(named(lambda: self._try_room(room, is_copy=edit is not None)))
        if edit:
            team.on_each(named(lambda: disk.copy_own_part(team, self._path, self._draft)))
        team.on_root(named(lambda: self._create_entries(tree, edit)))

    def fill(self, fields: dict[str, Distributed]) -> None:
        """Collective."""
        team = self._team
        own = self._write_fields(fields) if fields else []
        # Once this is gathered, every rank has closed the file.
        self._written = [stretch for of_rank in team.gather(own) for stretch in of_rank]
        team.on_each(self._naming_failures(self._flush_other_nodes))

    def publish(self) -> None:
        """For rank 0, in any thread."""
        with failures_named(self._path):
            if not is_bare(self._draft):
                seal(self._draft, self._checksum())
            self._flush.finish()
            self._draft.replace(self._path)

    def _try_room(self, room: int, is_copy: bool) -> None:
        """Leaves the draft as long as what is to be copied into it."""
        copied = self._path.stat().st_size if is_copy else 0
        disk.reserve(self._draft, copied + room)
        os.truncate(self._draft, copied)

    def _create_entries(self, tree: Tree, edit: Edit | None) -> None:
        options = {"mode": "r+"} if edit else {"mode": "w", "userblock_size": USER_BLOCK}
        with hdf5().File(self._draft, **without_locks(), libver=("v108", "v110"), **options) as file:
            if edit:
                edit(file)
                if self._path.stat().st_size > _LARGE_BYTES:
                    self._kept = _large_datasets(file, but=tree)
            else:
                file.attrs["format"] = FORMAT
            for name, item in tree.items():
                create(file, name, item)
        disk.reserve(self._draft, self._draft.stat().st_size)

    def _write_fields(self, fields: dict[str, Distributed]) -> list[Stretch]:
        """Returns the stretches that this rank has written of the large ones."""
        team = self._team
        # Here the other ranks wait inside MPI-IO, where no news of a failure can reach them.
        failure = FlexError if team.size == 1 else LoneFailure
        stretches: list[Stretch] = []
        with failures_named(self._path, failure), _plain_name(self._draft) as name:
            file = _opened_by_all(team, name)
            for key, field in fields.items():
                for start, values in _fill(team, file[key], field):
                    if field.nbytes < _LARGE_BYTES:
                        continue
                    if self._is_first_on_node:
                        self._flush.go_on()
                    stretches += stretches_of_array(values, start)
            file.close()  # it is collective, so a rank that has failed must not get here
        return stretches

    def _flush_other_nodes(self) -> None:
        """Rank 0 can flush only what its own node holds."""
        if self._is_first_on_node and not self._team.is_root:
            self._flush.finish()

    def _checksum(self) -> int:
        """The large fields' shares are known, and what lies between them is read."""
        size = self._draft.stat().st_size
        known = self._kept + [range(stretch.start, stretch.stop) for stretch in self._written]
        between = stretches_of_file(self._draft, gaps_between(known, range(USER_BLOCK, size)))
        return share_of_checksum(self._written + between, size) ^ self._share_of_kept(size)

    def _share_of_kept(self, size: int) -> int:
        """It is what the rest of the present file leaves of that file's checksum."""
        if not self._kept:
            return 0
        old_size = self._path.stat().st_size
        rest = stretches_of_file(self._path, gaps_between(self._kept, range(USER_BLOCK, old_size)))
        old_share = sealed_checksum(self._path) ^ share_of_checksum(rest, old_size)
        return moved_from_end(old_share, size - old_size)


def _opened_by_all(team: Team, name: str) -> Any:
    if team.size == 1:
        return hdf5().File(name, "r+", **without_locks())
    from mpi4py import MPI

    hints = MPI.Info.Create()
    hints.Set("cb_buffer_size", str(_BLOCK_BYTES))
    file = hdf5().File(name, "r+", **without_locks(), driver="mpio", comm=team.comm, info=hints)
    hints.Free()
    return file


def _large_datasets(file: Any, but: Tree) -> list[range]:
    """Their bytes in the file, apart from those that are about to be replaced."""
    found = []

    def note(name: str, item: Any) -> None:
        if isinstance(item, hdf5().Dataset) and item.nbytes >= _LARGE_BYTES and name not in but:
            start = item.id.get_offset()
            if start is not None:  # it is in one piece
                found.append(range(start, start + item.nbytes))

    file.visititems(note)
    return found


def _fill(team: Team, dataset: Any, field: Distributed) -> Iterator[tuple[int, np.ndarray]]:
    """Write this rank's rows in blocks. Gives each block once it is written, with its place in the file."""
    h5py = hdf5()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if team.size > 1:
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    count, *row_shape = field.shape
    blocks = math.ceil(field.nbytes / team.size / _BLOCK_BYTES)
    for block in range(blocks):
        rows = share(count, blocks * team.size, team.rank * blocks + block)
        values: np.ndarray = np.ascontiguousarray(field.rows(np.array(rows, int)), field.dtype)
        in_file = dataset.id.get_space()
        in_memory = h5py.h5s.create_simple(values.shape)
        if rows:
            in_file.select_hyperslab((rows.start, *(0 for _ in row_shape)), values.shape)
        else:  # a rank with nothing to write still has to take part
            in_file.select_none()
            in_memory.select_none()
        dataset.id.write(in_memory, in_file, values, dxpl=transfer)
        if rows:
            yield dataset.id.get_offset() + rows.start * values[0].nbytes, values


def write_text(path: Path, text: str) -> None:
    """Replace a small file in one step."""
    with failures_named(path):
        with open(draft_of(path), "w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft_of(path).replace(path)


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


@contextlib.contextmanager
def failures_named(path: Path, kind: type[Exception] = FlexError) -> Iterator[None]:
    """Turn the system's failure to write `path` into a message, and remove its draft."""
    try:
        yield
    except OSError as error:
        with contextlib.suppress(OSError):
            draft_of(path).unlink()
        cause = os.strerror(error.errno) if error.errno else str(error)
        if error.errno in _WRONG_PLACE:
            advice = "Choose a folder that you can write to."
        else:
            advice = "What was stored is whole; the same command resumes from it."
        raise kind(f"cannot write {path}: {cause}. {advice}") from None


@contextlib.contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """One that MPI-IO can take: a long one overflows Open MPI 4, and ROMIO reads "a:" as a file system."""
    if len(os.fsencode(path.absolute())) < _LONGEST_NAME and ":" not in str(path):
        yield str(path)
    elif os.path.isdir("/proc/self/fd"):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            yield f"/proc/self/fd/{folder}/{path.name}"
        finally:
            os.close(folder)
    else:
        with contextlib.chdir(path.parent):
            yield path.name
