"""What is costly to compute and the same for every job, kept on disk for any number of ranks and jobs."""

from __future__ import annotations

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

_CHECKSUM_BYTES = 32


def cache_folder() -> Path:
    if folder := os.environ.get("FLEXMPI_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "flexmpi"


def has(name: str) -> bool:
    """Whether there is such an entry, which may still be damaged."""
    return os.path.exists(cache_folder() / name)


def is_writable() -> bool:
    store("writable", b"")
    return os.access(cache_folder(), os.W_OK | os.X_OK) and has("writable")


def load(name: str) -> bytes | None:
    """None if the entry is missing or damaged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if checksum == _checksum(name, content) else None


def store(name: str, content: bytes) -> None:
    """Jobs that race write whole files of their own, and the last rename wins."""
    draft = cache_folder() / f".{name}.{uuid.uuid4().hex}"
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(name, content) + content)
        draft.replace(draft.with_name(name))
    except OSError:  # without a cache the next run only starts more slowly
        with contextlib.suppress(OSError):
            draft.unlink()


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
