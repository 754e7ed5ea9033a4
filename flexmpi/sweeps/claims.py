"""How groups of ranks share out points, and pass on a signal, without waiting for one another.

They meet in a folder of this launch alone. Making a directory there succeeds for exactly one of them,
on network file systems and without locks too, and needs no rank to serve the others.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from flexmpi.errors import FlexError
from flexmpi.parallel.stopping import Stop
from flexmpi.parallel.team import Team

_A_SIGNAL = "a signal"  # as `Stop.reason` tells it


def claimed(meeting: Path, count: int, first: int) -> Iterator[int]:
    """Numbers below `count` that no other group gets, in runs as long as can be, from `first` on."""
    taken: set[int] = set()
    wanted = first
    while True:
        while wanted < count and wanted not in taken:
            taken.add(wanted)
            if not _was_first_to_make(meeting / str(wanted)):
                break
            yield wanted
            wanted += 1
        taken.update(int(path.name) for path in meeting.glob("[0-9]*"))
        runs = groupby(range(count), key=lambda number: number in taken)
        free = [list(run) for is_taken, run in runs if not is_taken]
        if not free:
            return
        longest = max(free, key=len)
        wanted = longest[len(longest) // 2]  # the first half is left to the group that is heading into it


class SharedStop(Stop):
    """A signal to one group stops them all."""

    def __init__(self, own: Stop, meeting: Path) -> None:
        self._own = own
        self._flag = meeting / "stop"
        self.last_reason: str | None = None

    def reason(self, team: Team) -> str | None:
        reason = self._own.reason(team)
        if reason == _A_SIGNAL:  # whether another step fits into the budget is for each group to say
            team.on_root(self.stop_all)
        self.last_reason = reason or (_A_SIGNAL if team.on_root(self._flag.exists) else None)
        return self.last_reason

    def pass_on_signal(self) -> None:
        """For a rank that has no more to do."""
        if self._own.reason(Team()) == _A_SIGNAL:
            self.stop_all()

    def stop_all(self) -> None:
        with contextlib.suppress(OSError):  # on a full disk the others will stop by themselves
            self._flag.mkdir()


def _was_first_to_make(path: Path) -> bool:
    try:
        path.mkdir()
    except FileExistsError:
        return False
    except OSError as error:
        raise FlexError(f"cannot write {path}: {error.strerror}. The same command resumes.") from None
    return True
