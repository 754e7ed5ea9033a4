"""HDF5 files with a checksum in their user block, so that damage is found before HDF5 reads it."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.parallel.launch import start_mpi
from flexmpi.storage.stretches import checksum_of_file

FORMAT = 1
COMPACT_FORMAT = 2  # the same, but that fields may be compact
USER_BLOCK = 512
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Damaged(InputError):
    """A stored file fails its checksum. Nothing else may have a file set aside."""


def hdf5() -> Any:
    """h5py. A parallel build would start MPI as it loads, slowly and unchecked."""
    start_mpi()
    import h5py

    return h5py


def open_to_read(path: Path, seal_before: bytes | None = None) -> Any:
    """A reader that comes back to a file gives the seal that it saw at first."""
    if seal_before is not None and seal_of(path) != seal_before:
        raise InputError(f"{path} has been replaced since it was opened: open it again")
    try:
        return hdf5().File(path, "r", **without_locks())
    except OSError:  # the program has it open already, with other flags; as a stream it is another file
        return hdf5().File(open(path, "rb"), "r")  # noqa: SIM115 (it closes with the HDF5 file)


def without_locks() -> dict[str, bool]:
    """Files are replaced, never changed, so HDF5's locks would only trouble network file systems."""
    version = hdf5().version.hdf5_version_tuple
    has_the_option = (1, 10, 7) <= version < (1, 11, 0) or version >= (1, 12, 1)
    return {"locking": False} if has_the_option else {}


def read_json(group: Any, name: str) -> Any:
    return json.loads(group[name][()])


def seal(path: Path, checksum: int) -> None:
    with open(path, "r+b") as file:
        file.write(_stamp(path, checksum))


def is_bare(path: Path) -> bool:
    """Whether it is a copy that another program has made without the user block. It can have no seal."""
    return seal_of(path).startswith(_HDF5_SIGNATURE)


def sealed_checksum(path: Path) -> int:
    """The one that its seal states."""
    stated = re.match(rb"flexmpi crc32 ([0-9a-f]{8})", seal_of(path))
    if stated is None:
        raise Damaged(f"{path} was changed while the job ran")
    return int(stated[1], 16)


def seal_of(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(USER_BLOCK)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def verify(path: Path) -> None:
    """Refuse a file that is missing, damaged, foreign, or from a later version."""
    try:
        whole = is_bare(path) or seal_of(path) == _stamp(path, checksum_of_file(path, USER_BLOCK))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    version = None
    cause = ""
    try:  # a later version may seal its files in another way. HDF5 has its own checksums on the way to this.
        with open_to_read(path) as stored:
            version = int(stored.attrs["format"])
    except Exception as error:
        cause = "it is not a flexmpi file" if isinstance(error, KeyError) else str(error)
    if version is not None and version > COMPACT_FORMAT:
        raise InputError(
            f"{path} has format {version}, and this flexmpi reads up to {COMPACT_FORMAT}: upgrade it"
        )
    if not whole:
        raise Damaged(f"{path} is damaged, was changed after it was written, or is not a flexmpi file")
    if version is None:
        raise InputError(f"{path} cannot be opened: {cause}")


def _stamp(path: Path, checksum: int) -> bytes:
    return f"flexmpi crc32 {checksum:08x} size {path.stat().st_size}\n".encode().ljust(USER_BLOCK, b"\0")
