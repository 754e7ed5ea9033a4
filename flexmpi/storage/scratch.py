"""A folder for a job that names none. It goes when no rank has a use for it any more."""

from __future__ import annotations

import contextlib
import shutil
import socket
import tempfile
import weakref
from pathlib import Path

from flexmpi.parallel.team import Team
from flexmpi.storage.writer import failures_named


class Scratch:
    """Each rank leaves a mark in it while this object lives. Making one is collective."""

    def __init__(self, team: Team) -> None:
        # Several nodes do not share their temporary folders.
        parent = Path(tempfile.gettempdir() if len(set(team.gather(socket.gethostname()))) == 1 else ".")

        def made() -> Path:
            with failures_named(parent / "flexmpi"):
                folder = Path(tempfile.mkdtemp(prefix="flexmpi-", dir=parent)).absolute()
                for rank in range(team.size):
                    (folder / f".held-by-{rank}").touch()
            return folder

        self.folder = team.on_root(made)
        self._release = weakref.finalize(self, _release, self.folder, team.rank)

    def keep(self) -> None:
        self._release.detach()

    def __reduce__(self) -> tuple:
        """A copy in another process holds nothing."""
        return type(None), ()


def _release(folder: Path, rank: int) -> None:
    with contextlib.suppress(OSError):
        (folder / f".held-by-{rank}").unlink()
        if not any(folder.glob(".held-by-*")):
            shutil.rmtree(folder)
