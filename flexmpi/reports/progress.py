"""Progress for a person: a live line on a terminal, and plain lines in a batch log."""

from __future__ import annotations

import contextlib
import shutil
import time
from typing import TextIO

from flexmpi.parallel.launcher import find_launcher

_TERMINAL_SECONDS, _LOG_SECONDS = 0.1, 20.0


class Progress:
    """Silent when `stream` is None, as it is on all ranks but one."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream, self._shown_at, self._live_line = stream, time.monotonic(), False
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
            self._live_line = True
        else:
            self.say(f"  ... {line}")

    def clear(self) -> None:
        self._write("")

    def _write(self, text: str) -> None:
        if self._stream is not None:
            with contextlib.suppress(OSError):  # a closed pipe or a full log must not end the job
                self._stream.write("\r\x1b[K" * self._live_line + text)
                self._stream.flush()
        self._shown_at, self._live_line = time.monotonic(), False
