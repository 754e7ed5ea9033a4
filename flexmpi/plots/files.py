"""Drawings as files, on as many cores as this process has."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from matplotlib import font_manager, rc_context

from flexmpi.parallel.launcher import find_launcher
from flexmpi.plots.canvas import Canvas, Drawing
from flexmpi.plots.style import save, styled

_MOST_PROCESSES = 8
_tasks: list[Callable[[str], list[Path]]] = []  # forked processes find the drawings here


def write_all(drawings: dict[str, Drawing], out: Path) -> Iterator[Path]:
    """In their order."""

    def write(name: str) -> list[Path]:
        canvas = Canvas()
        drawings[name](canvas)
        return save(canvas.figure, out / name)

    with styled(), _plain_font(), warnings.catch_warnings(), contextlib.ExitStack() as stack:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        warnings.filterwarnings("ignore", ".* is multi-threaded", DeprecationWarning)  # MPI's, which is idle
        written: Iterator[list[Path]] = map(write, drawings)
        processes = min(_free_cores(), len(drawings), _MOST_PROCESSES)
        if processes > 1:
            _tasks[:] = [write]
            stack.callback(_tasks.clear)
            pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"))
            stack.callback(pool.shutdown, cancel_futures=True)
            written = pool.map(_carry_out, drawings)
        for paths in written:
            yield from paths


def _carry_out(name: str) -> list[Path]:
    (write,) = _tasks
    return write(name)


def _free_cores() -> int:
    """One where forking is unsafe: beside other threads, as in a notebook, or on an MPI network."""
    is_safe = sys.platform == "linux" and threading.active_count() == 1 and find_launcher() is None
    return len(os.sched_getaffinity(0)) if is_safe and not multiprocessing.current_process().daemon else 1


@contextlib.contextmanager
def _plain_font() -> Iterator[None]:
    """Matplotlib's font without its tables for other scripts, which take a third of the time of a PDF."""
    from fontTools.ttLib import TTFont  # Matplotlib's own

    font = TTFont(font_manager.findfont("DejaVu Sans"), recalcTimestamp=False)
    for table in {"GSUB", "GPOS", "GDEF", "MATH", "FFTM"}.intersection(font.keys()):
        del font[table]
    with tempfile.NamedTemporaryFile(suffix=".ttf") as file:
        font.save(file.name)
        entry = font_manager.FontEntry(fname=file.name, name=Path(file.name).stem, size="scalable")
        font_manager.fontManager.ttflist.append(entry)
        try:
            with rc_context({"font.family": entry.name}):
                yield
        finally:
            font_manager.fontManager.ttflist.remove(entry)
