"""Reserving room for a large file, copying it, and getting it onto the disk."""

from __future__ import annotations

import contextlib
import errno
import os
import threading
from pathlib import Path
from typing import BinaryIO

from flexmpi.parallel.batches import share
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread

_BLOCK = 1 << 21  # bytes that a thread copies at a time
_BYTES_OF_A_COMPLEX = 16
_NOT_SUPPORTED = (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS)


def reserve(path: Path, size: int) -> None:
    """Make the file at least so long, with real room on the disk where the system can promise that."""
    with open(path, "r+b" if path.exists() else "wb") as file:
        if not hasattr(os, "posix_fallocate"):  # macOS
            return
        try:
            os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in _NOT_SUPPORTED:
                raise


def copy_own_part(team: Team, source: Path, target: Path) -> None:
    """This rank's share of the blocks. The target exists."""
    with open(source, "rb", buffering=0) as old, open(target, "r+b", buffering=0) as new:
        size = os.fstat(old.fileno()).st_size
        starts = range(0, size, _BLOCK)
        own = share(len(starts), team.size, team.rank)

        def copy(first: int, last: int) -> None:
            for n in own[first:last]:
                _copy(old.fileno(), new.fileno(), starts[n], min(starts[n] + _BLOCK, size))
                # The old file is not read again, and the memory that caches it can serve the new one.
                with contextlib.suppress(AttributeError, OSError):
                    os.posix_fadvise(old.fileno(), starts[n], _BLOCK, os.POSIX_FADV_DONTNEED)

        spread(copy, len(own), _BLOCK / _BYTES_OF_A_COMPLEX)


def _copy(old: int, new: int, start: int, stop: int) -> None:
    # Some file systems then share the blocks between both files, and NFS copies them on its server.
    # If the system cannot do it, the plain way either works or tells why.
    with contextlib.suppress(AttributeError, OSError):
        start += os.copy_file_range(old, new, stop - start, start, start)
    rest = memoryview(os.pread(old, stop - start, start))
    while rest:
        written = os.pwrite(new, rest, start)
        rest = rest[written:]
        start += written


def flush_names(folder: Path) -> None:
    """Wait until the disk knows of renamed files, where the file system offers that."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Flush:
    """Keeps the disk at work on the written parts of a file, while the next ones are computed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        # It stays open until MPI-IO is done: closing any handle of a file ends the process's locks on it.
        self._file: BinaryIO | None = None
        self._thread: threading.Thread | None = None
        self._failure: OSError | None = None

    def go_on(self) -> None:
        """More has been written."""
        if self._file is None:
            self._file = open(self._path, "r+b")  # noqa: SIM115
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._flush, args=(self._file,), daemon=True)
            self._thread.start()

    def finish(self) -> None:
        """Wait until the disk has all that this node has written to the file."""
        if self._thread is not None:
            self._thread.join()
        with self._file or open(self._path, "r+b") as file:
            if self._failure is not None:  # the system tells of a failed write only once
                raise self._failure
            os.fsync(file.fileno())

    def _flush(self, file: BinaryIO) -> None:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            self._failure = error
