"""Writing a file from all ranks, so that a kill or a full disk leaves the last one whole.

Rank 0 lays out a draft and reserves its space. All ranks fill its large fields by collective
MPI-IO, which then cannot run out of room. The draft is sealed, and renamed into place.
"""

from __future__ import annotations

import contextlib
import errno
import functools
import json
import math
import operator
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.batches import share
from flexmpi.parallel.environment import release_freed_memory
from flexmpi.parallel.team import LoneFailure, Team
from flexmpi.parallel.timing import timed
from flexmpi.storage.sealed import FORMAT, USER_BLOCK, hdf5, seal, without_locks
from flexmpi.storage.stretches import checksum_of_own_part, copy_own_part

_BLOCK_BYTES = 1 << 24  # what a rank holds of a field at a time
_LONGEST_NAME = 200
# Failures that the same command would meet again.
_WRONG_PLACE = (errno.EROFS, errno.EACCES, errno.EPERM, errno.ENOTDIR, errno.EEXIST, errno.ENAMETOOLONG)


@dataclass(frozen=True)
class Array:
    """A small array that every rank has."""

    values: Any
    axes: tuple[str, ...]


@dataclass(frozen=True)
class Distributed:
    """An array, split across ranks. `rows` gives any of its first-axis entries, collectively."""

    shape: tuple[int, ...]
    axes: tuple[str, ...]
    rows: Callable[[np.ndarray], np.ndarray]
    dtype: type = complex


# By path. "group@name" is an attribute, and a dict is stored as JSON.
Tree = dict[str, Any]


@timed("output")
def write(team: Team, path: Path, tree: Tree, edit: Callable[[Any], None] | None = None) -> None:
    """Store `tree` in a new file; or, with `edit`, in the present one after that has changed it."""
    draft = draft_of(path)
    fields = {name: item for name, item in tree.items() if isinstance(item, Distributed)}
    encoded = {
        name: np.bytes_(json.dumps(item)) if isinstance(item, Mapping) else item
        for name, item in tree.items()
    }
    size, named = sum(map(_bytes, encoded.values())), failures_named(path)
    if size > _BLOCK_BYTES:
        release_freed_memory()  # to the system's cache of the file, which counts against a job's limit too
    # HDF5 does not fail cleanly on a full disk, so try the space first.
    team.on_root(named(lambda: _make_room(path, size, keeps=edit is not None)))
    if edit:
        team.on_each(named(lambda: copy_own_part(team, path, draft)))
    team.on_root(named(lambda: _lay_out(draft, encoded, edit)))
    if fields:
        # Here the other ranks wait inside MPI-IO, where no news of a failure can reach them.
        with failures_named(path, FlexError if team.size == 1 else LoneFailure), _plain_name(draft) as name:
            options = {} if team.size == 1 else {"driver": "mpio", "comm": team.comm}
            file = hdf5().File(name, "r+", **without_locks(), **options)
            for key, field in fields.items():
                _fill(team, file[key], field)
            file.close()  # it is collective, so a rank that has failed must not get here
    team.gather(None)  # every rank has closed it
    parts = team.gather(team.on_each(named(lambda: checksum_of_own_part(team, draft, USER_BLOCK))))
    team.on_root(named(lambda: _publish(path, functools.reduce(operator.xor, parts))))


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


def _make_room(path: Path, size: int, keeps: bool) -> None:
    """Leaves a draft as long as the file, if that is to be kept."""
    kept = path.stat().st_size if keeps else 0
    _reserve(draft_of(path), size + kept)
    os.truncate(draft_of(path), kept)


def _lay_out(draft: Path, tree: Tree, edit: Callable[[Any], None] | None) -> None:
    options = {"mode": "r+"} if edit else {"mode": "w", "userblock_size": USER_BLOCK}
    with hdf5().File(draft, **without_locks(), libver=("v108", "v110"), **options) as file:
        if edit:
            edit(file)
        else:
            file.attrs["format"] = FORMAT
        for name, item in tree.items():
            _create(file, name, item)
    _reserve(draft, draft.stat().st_size)


def _bytes(item: Any) -> int:
    header = 2048
    if isinstance(item, Distributed):
        return header + 16 * math.prod(item.shape)
    return header + np.asarray(item.values if isinstance(item, Array) else item).nbytes


def _reserve(path: Path, size: int) -> None:
    with open(path, "r+b" if path.exists() else "wb") as file:
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except AttributeError:  # macOS
            pass
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                raise


def _create(file: Any, name: str, item: Any) -> None:
    h5py = hdf5()
    if "@" in name:
        group, attribute = name.split("@")
        file.require_group(group or "/").attrs[attribute] = item
        return
    if name in file:
        del file[name]
    if isinstance(item, Distributed):
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dataset = file.create_dataset(name, item.shape, item.dtype, dcpl=layout)
    else:
        dataset = file.create_dataset(name, data=item.values if isinstance(item, Array) else item)
    if isinstance(item, Distributed | Array):
        dataset.attrs["axes"] = list(item.axes)


def _fill(team: Team, dataset: Any, field: Distributed) -> None:
    h5py = hdf5()
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if team.size > 1:
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    blocks = math.ceil(16 * math.prod(field.shape) / team.size / _BLOCK_BYTES)
    for block in range(blocks):
        rows = share(field.shape[0], blocks * team.size, team.rank * blocks + block)
        values: np.ndarray = np.ascontiguousarray(field.rows(np.array(rows, int)), field.dtype)
        in_file, in_memory = dataset.id.get_space(), h5py.h5s.create_simple(values.shape)
        if rows:
            in_file.select_hyperslab((rows.start, *(0 for _ in field.shape[1:])), values.shape)
        else:  # a rank with nothing to write still has to take part
            in_file.select_none()
            in_memory.select_none()
        dataset.id.write(in_memory, in_file, values, dxpl=transfer)


def _publish(path: Path, checksum: int) -> None:
    seal(draft_of(path), checksum)
    draft_of(path).replace(path)
