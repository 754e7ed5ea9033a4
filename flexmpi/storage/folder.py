"""An output folder: one live job at a time, and never another job's results overwritten."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import hashlib
import json
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.parallel.team import Team
from flexmpi.storage.sealed import Damaged, open_to_read, read_json, verify
from flexmpi.storage.visibility import remove_tokens, require_shared_folder
from flexmpi.storage.writer import draft_of, failures_named, write_text

RESULT = "result.h5"
CHECKPOINT = "checkpoint.h5"
SUMMARY = "summary.json"
SCAN = ".scan"
UNFINISHED = ".unfinished"
PAIRED = "superconducting"  # its group in a result
Summary = dict[str, Any]
Identity = dict[str, Any]  # what makes a job this one; it survives a trip through JSON
_LOCK = ".lock"
_SECONDS_BETWEEN_TRIES = 0.05


class Busy(InputError):
    """A live job holds the folder."""


def digest(record: Any) -> str:
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()[:16]


@contextlib.contextmanager
def locked(team: Team, folder: Path, patience: float = 2.0) -> Iterator[None]:
    """Make the folder, see that every rank can write to it, and hold it. The lock ends with the process.

    The ranks of a job that was just killed may need `patience` seconds to go.
    """
    with contextlib.ExitStack() as stack:
        team.on_root(lambda: _lock(stack, folder, patience))
        require_shared_folder(team, folder)
        yield


def _lock(stack: contextlib.ExitStack, folder: Path, patience: float) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        lock = stack.enter_context(open(folder / _LOCK, "a"))  # noqa: SIM115
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {folder}: {cause}") from None
    deadline = time.monotonic() + patience
    while True:
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return None  # this file system has no locks
            if time.monotonic() >= deadline:
                raise Busy(
                    f"another job is running in {folder}; wait for it, or choose another --out"
                ) from None
        time.sleep(_SECONDS_BETWEEN_TRIES)


def claim(folder: Path, identity: Identity, overwrite: bool, say: Callable[[str], None]) -> str | None:
    """RESULT or CHECKPOINT, if this job can resume from one. For the one rank that holds the lock."""
    try:
        remove_tokens(folder)
        for name in (SUMMARY, SCAN, UNFINISHED, CHECKPOINT, RESULT):
            draft_of(folder / name).unlink(missing_ok=True)  # left by a kill
            if overwrite:
                (folder / name).unlink(missing_ok=True)
        summary = read_summary(folder)
        # A job that failed before it stored anything leaves the folder free for its corrected self.
        if summary is not None and ("identity" not in summary or any(folder.glob("*.h5"))):
            require_same(folder, summary.get("identity", {}), identity)
        return _whole_file(folder, identity, say)
    except OSError as error:
        raise InputError(f"cannot replace {error.filename}: {error.strerror}") from None


def _whole_file(folder: Path, identity: Identity, say: Callable[[str], None]) -> str | None:
    whole = set()
    damaged = {}
    for name in (RESULT, CHECKPOINT):
        if (folder / name).exists():
            try:
                verify(folder / name)
            except Damaged as error:
                damaged[name] = error
                continue
            with open_to_read(folder / name) as file:
                require_same(folder, read_json(file, "identity"), identity)
            whole.add(name)
    for name, cause in damaged.items():
        (folder / name).replace(folder / f"{name}.damaged")
        say(f"{cause}. It is kept as {name}.damaged, and its work is done again.")
    if whole == {RESULT, CHECKPOINT}:  # a kill came between writing the one and removing the other
        (folder / CHECKPOINT).unlink()
    return next((name for name in (RESULT, CHECKPOINT) if name in whole), None)


def set_aside(folder: Path, name: str, reason: str) -> None:
    """Keep a file under another name, and drop the unfinished work that was built on it."""
    with failures_named(folder / name):
        for built_on_it in (SCAN, UNFINISHED):
            (folder / built_on_it).unlink(missing_ok=True)
        (folder / name).replace(folder / f"{name}.{reason}")


def require_same(folder: Path, stored: Identity, identity: Identity) -> None:
    identity = json.loads(json.dumps(identity))
    if differing := [key for key in identity | stored if stored.get(key) != identity.get(key)]:
        what = "command" if "command" in differing else ", ".join(differing)
        raise InputError(
            f"{folder} holds the results of a different job (it differs in: {what}). "
            "Choose another --out, or replace them with --overwrite."
        )


def read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) else None


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_text(folder / SUMMARY, json.dumps(summary, indent=1, allow_nan=False) + "\n")
