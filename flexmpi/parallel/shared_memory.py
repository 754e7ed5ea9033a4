"""Arrays that several ranks of a node all see, in MPI's shared windows.

Making a window is slow, so a few large ones are kept, and arrays take the first gap in them that fits.
"""

from __future__ import annotations

import math
import shutil
import weakref
from typing import Any, NamedTuple

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.timing import timed

_FOLDER = "/dev/shm"  # where Linux keeps the windows
_SMALLEST_WINDOW = 1 << 22  # bytes
_CACHE_LINE = 64  # bytes


def room_for_windows() -> float:
    """In bytes."""
    try:
        return shutil.disk_usage(_FOLDER).free
    except OSError:  # another system, whose windows are limited by its memory alone
        return math.inf


class _Block(NamedTuple):
    """The bytes of a window that one array takes."""

    start: int
    stop: int
    array: weakref.ref  # as this rank sees it


class _Window:
    def __init__(self, comm: Any, size: int) -> None:
        from mpi4py import MPI

        if comm.bcast(room_for_windows()) < size:
            raise FlexError(
                f"{_FOLDER} has no room for {size / 1e6:.0f} MB that the ranks of a node are to share. "
                "Make it larger, or set FLEXMPI_GROUP_SIZE=1 to share nothing."
            )
        self.size = size
        self.handle = MPI.Win.Allocate_shared(size if comm.rank == 0 else 0, comm=comm)
        self.memory: Any = self.handle.Shared_query(0)[0]
        self.blocks: list[_Block] = []  # in the order of their places

    def take(self, size: int) -> np.ndarray | None:
        """The bytes of the first gap that is large enough, if there is one."""
        gap_starts = [0, *(block.stop for block in self.blocks)]
        gap_stops = [*(block.start for block in self.blocks), self.size]
        for n, (start, stop) in enumerate(zip(gap_starts, gap_stops, strict=True)):
            if stop - start >= size:
                array = np.frombuffer(self.memory, np.uint8, size, start)
                self.blocks.insert(n, _Block(start, start + size, weakref.ref(array)))
                return array
        return None


class SharedMemory:
    """Of the ranks of `comm`. All methods are collective.

    An array is freed like any other, once no rank refers to it or to a view of it.
    """

    def __init__(self, comm: Any) -> None:
        self._comm = comm
        self._windows: list[_Window] = []

    def empty(self, shape: tuple[int, ...], dtype: Any) -> np.ndarray:
        """No rank returns from it before all have called it."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        with timed("communication"):
            self._forget_unused()
            block = self._take(_CACHE_LINE * (1 + size // _CACHE_LINE))
        return block[:size].view(dtype).reshape(shape)

    def release(self) -> None:
        """Give back to the system the windows that hold no array."""
        self._forget_unused()
        for window in self._windows:
            if not window.blocks:
                window.handle.Free()
        self._windows = [window for window in self._windows if window.blocks]

    def _take(self, size: int) -> np.ndarray:
        while True:
            for window in self._windows:
                if (block := window.take(size)) is not None:
                    return block
            # Doubling keeps the windows few. Pages that are never touched take no memory.
            so_far = sum(window.size for window in self._windows)
            self._windows.append(_Window(self._comm, max(size, so_far, _SMALLEST_WINDOW)))

    def _forget_unused(self) -> None:
        """The ranks drop an array at different moments, so they have to agree on which are gone."""
        from mpi4py import MPI

        blocks = [block for window in self._windows for block in window.blocks]
        # The last element is there so that the ranks wait for each other even if there is no block.
        is_used = np.array([*(block.array() is not None for block in blocks), True])
        self._comm.Allreduce(MPI.IN_PLACE, is_used, MPI.LOR)
        verdicts = iter(is_used.tolist())
        for window in self._windows:
            window.blocks = [block for block in window.blocks if next(verdicts)]
