"""Copying and checksumming a large file, a stretch for each rank and thread."""

from __future__ import annotations

import functools
import os
import zlib
from collections.abc import Callable
from pathlib import Path

from flexmpi.parallel.batches import share
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import spread

_BLOCK = 1 << 21
_POLYNOMIAL = 0xEDB88320  # of CRC-32, with x⁰ in the highest bit


def _for_own_blocks(team: Team, start: int, stop: int, task: Callable[[int, int], None]) -> None:
    """Call task(offset, length) for this rank's share of the bytes."""
    own = share(stop - start, team.size, team.rank)
    offsets = range(start + own.start, start + own.stop, _BLOCK)

    def work(first: int, last: int) -> None:
        for offset in offsets[first:last]:
            task(offset, min(_BLOCK, start + own.stop - offset))

    spread(work, len(offsets), _BLOCK / 16)


def copy_own_part(team: Team, source: Path, target: Path) -> None:
    """The target exists."""
    with open(source, "rb", buffering=0) as old, open(target, "r+b", buffering=0) as new:

        def copy(offset: int, length: int) -> None:
            block = memoryview(os.pread(old.fileno(), length, offset))
            while block:
                written = os.pwrite(new.fileno(), block, offset)
                block, offset = block[written:], offset + written

        _for_own_blocks(team, 0, os.fstat(old.fileno()).st_size, copy)


def checksum_of_own_part(team: Team, path: Path, start: int) -> int:
    """The exclusive or of every rank's is the CRC-32 of the file from `start` on."""
    parts = []
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size

        def add(offset: int, length: int) -> None:
            parts.append((offset, length, zlib.crc32(os.pread(file.fileno(), length, offset))))

        _for_own_blocks(team, start, max(start, size), add)
    total, end = 0, size
    for offset, length, checksum in sorted(parts):
        total, end = _product(total, _shift(length)) ^ checksum, offset + length
    return _product(total, _shift(size - end))


@functools.lru_cache(16)
def _shift(length: int) -> int:
    """What so many bytes that follow multiply a checksum by."""
    power, square = 1 << 31, 1 << 23
    while length:
        power, square, length = (
            _product(power, square) if length % 2 else power,
            _product(square, square),
            length // 2,
        )
    return power


def _product(a: int, b: int) -> int:
    """Of two polynomials, modulo that of the checksum."""
    total = 0
    for bit in reversed(range(32)):
        total ^= b * (a >> bit & 1)
        b = b >> 1 ^ _POLYNOMIAL * (b & 1)
    return total
