"""A folder for a job that names none. It goes when no rank has a use for it any more."""

from __future__ import annotations

import contextlib
import shutil
import tempfile
import weakref
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.parallel.node import node_name
from flexmpi.parallel.team import Team


class Scratch:
    """Each rank leaves a mark in it while this object lives. Making one is collective."""

    def __init__(self, team: Team) -> None:
        spans_nodes = len(set(team.gather(node_name()))) > 1
        self.folder = team.on_root(lambda: _made(team.size, spans_nodes))
        self._release = weakref.finalize(self, _release, self.folder, team.rank)

    def keep(self) -> None:
        self._release.detach()

    def __reduce__(self) -> tuple:
        """A copy in another process holds nothing."""
        return type(None), ()


def _made(ranks: int, spans_nodes: bool) -> Path:
    if spans_nodes:
        parent = Path.cwd()
        advice = "Several nodes do not share /tmp, so start in a folder that all of them can write to"
    else:
        parent = Path(tempfile.gettempdir())
        advice = "Set TMPDIR to a folder that you can write to"
    try:
        folder = Path(tempfile.mkdtemp(prefix="flexmpi-", dir=parent)).absolute()
        for rank in range(ranks):
            (folder / f".held-by-{rank}").touch()
    except OSError as error:
        raise InputError(
            f"cannot make a temporary folder in {parent}: {error.strerror}. "
            f"{advice}, or name an output folder."
        ) from None
    return folder


def _release(folder: Path, rank: int) -> None:
    with contextlib.suppress(OSError):
        (folder / f".held-by-{rank}").unlink()
        if not any(folder.glob(".held-by-*")):
            shutil.rmtree(folder)
