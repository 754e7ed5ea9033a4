"""A stored result, as a user sees it. It needs one process and no MPI."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.normal_state import NormalState
from flexmpi.storage.folder import read_summary
from flexmpi.storage.reader import ResultFile
from flexmpi.storage.sealed import FORMAT, read_json


def open_result(path: str | os.PathLike[str]) -> Result:
    """The result in a folder, or in a result.h5 under any name."""
    return Result(ResultFile(path))


def open_summary(path: Path) -> dict[str, Any]:
    """A folder's summary.json, which also tells how its run ended; failing that, the result's own."""
    summary = read_summary(path)
    return (
        summary
        if summary and summary.get("format") == FORMAT and "status" in summary
        else open_result(path).summary
    )


class Result(NormalState):
    def __init__(self, file: ResultFile) -> None:
        super().__init__(file)
        self.path = file.path
        with file.opened() as stored:
            self.job: dict[str, Any] = read_json(stored, "job")
            self.versions: dict[str, str] = read_json(stored, "versions")
            self.channels, self.earlier_channels = (
                [ChannelResult(self, stored[group][n]) for n in sorted(stored.get(group, ()), key=int)]
                for group in ("channels", "earlier_channels")
            )
        self.summary["channels"] = [channel.summary for channel in self.channels]

    def __repr__(self) -> str:
        return f"<flexmpi result at T = {self.temperature:.6g}, with {len(self.channels)} channels>"
