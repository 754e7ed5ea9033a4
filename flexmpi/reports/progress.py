"""Progress for a person: a live line on a terminal, and plain lines in a batch log."""

from __future__ import annotations

import contextlib
import shutil
import time
from typing import TextIO

from flexmpi.parallel.launcher import find_launcher

# The least time between two lines on what is going on.
_TERMINAL_SECONDS = 0.1
_LOG_SECONDS = 20.0

_ERASE_LINE = "\r\x1b[K"


class Progress:
    """Silent when `stream` is None, as it is on all ranks but one."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream
        self._shown_at = time.monotonic()
        self._has_live_line = False  # which the next one replaces
        # mpirun gives its ranks a terminal even when its own output goes to a file.
        self._is_terminal = stream is not None and stream.isatty() and find_launcher() is None

    @property
    def is_silent(self) -> bool:
        return self._stream is None

    def say(self, line: str) -> None:
        self._write(line + "\n")

    def working(self, line: str) -> None:
        if time.monotonic() - self._shown_at < (_TERMINAL_SECONDS if self._is_terminal else _LOG_SECONDS):
            return
        if self._is_terminal:
            self._write(line[: shutil.get_terminal_size().columns - 1])
            self._has_live_line = True
        else:
            self.say(f"  ... {line}")

    def clear(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        if self._stream is not None:
            with contextlib.suppress(OSError):  # a closed pipe or a full log must not end the job
                self._stream.write(_ERASE_LINE + text if self._has_live_line else text)
                self._stream.flush()
        self._shown_at = time.monotonic()
        self._has_live_line = False
