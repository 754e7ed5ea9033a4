"""Whether all ranks see the same file under one name.

A path that leads to a node's own disk would have them read different files, or wait for ever in MPI-IO.
Another file may lie there under the same name, so it is not enough that one exists.
"""

from __future__ import annotations

import contextlib
import os
import time
import uuid
from collections.abc import Callable
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.parallel.node import node_name
from flexmpi.parallel.team import Team
from flexmpi.storage.sealed import seal_of

_TOKEN_PREFIX = ".launch-"
_NETWORK_SECONDS = 60  # for which NFS may remember what a name stood for, or that there was no such file
_SECONDS_BETWEEN_LOOKS = 0.05
_SHARE_IT = "choose a file system that all nodes share"


def require_shared_folder(team: Team, folder: Path) -> None:
    """Every rank has to find a file that rank 0 has just made there, and to be able to write to it."""
    if team.size == 1:
        return
    token = team.on_root(lambda: _new_token(folder))
    try:
        if lagging := _waited_for(team, lambda: os.path.exists(token), _NETWORK_SECONDS):
            raise InputError(f"{lagging} cannot see {folder}: {_SHARE_IT}")
        team.on_each(lambda: _require_writable(token, team.rank))
    finally:
        if team.is_root:
            with contextlib.suppress(OSError):
                token.unlink()


def remove_tokens(folder: Path) -> None:
    """Those that a kill has left."""
    for token in folder.glob(f"{_TOKEN_PREFIX}*"):
        token.unlink(missing_ok=True)


def require_shared_file(team: Team, path: Path) -> None:
    """Every rank has to find the sealed file that rank 0 finds. Collective."""
    if team.size == 1:
        return

    def is_the_same() -> bool:
        expected = team.on_root(lambda: seal_of(path))  # anew each time, since a live job may replace it
        try:
            return seal_of(path) == expected
        except InputError:
            return False

    patience = _NETWORK_SECONDS - team.on_root(lambda: _age(path))
    if lagging := _waited_for(team, is_the_same, patience):
        raise InputError(f"{lagging} cannot read {path}, or finds another file there: {_SHARE_IT}")


def _waited_for(team: Team, is_seen: Callable[[], bool], seconds: float) -> str | None:
    """None as soon as it holds on every rank. If the time runs out, a rank on which it does not."""
    deadline = time.monotonic() + seconds
    while True:
        lagging = team.gather(None if is_seen() else _in_words(team.rank))
        if not any(lagging) or team.on_root(lambda: time.monotonic() >= deadline):
            return next(filter(None, lagging), None)
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def _new_token(folder: Path) -> Path:
    token = folder / f"{_TOKEN_PREFIX}{uuid.uuid4().hex}"
    try:
        token.touch()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None
    return token


def _require_writable(token: Path, rank: int) -> None:
    try:
        open(token, "r+b").close()
    except OSError as error:
        raise InputError(
            f"{_in_words(rank)} cannot write to the folder {token.parent}: {error.strerror}"
        ) from None


def _age(path: Path) -> float:
    """The seconds since it was last written or renamed."""
    try:
        return max(0.0, time.time() - path.stat().st_ctime)
    except OSError:  # reading it will tell why
        return 0.0


def _in_words(rank: int) -> str:
    return f"rank {rank} on {node_name()}"
