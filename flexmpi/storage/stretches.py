"""The CRC-32 of a file, put together from those of its stretches.

So each rank and thread can take the checksum of what it writes, and nothing large is read back. A checksum
is a polynomial over the bits 0 and 1, modulo a fixed one, and for two stretches in a row

    crc(A B) = crc(A) x^(8 length(B)) + crc(B),

where the sum is an exclusive or.
"""

from __future__ import annotations

import functools
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flexmpi.parallel.threads import spread

_BLOCK = 1 << 21  # bytes that a thread takes at a time
_BYTES_OF_A_COMPLEX = 16

# Polynomials are 32 bits, with x⁰ in the highest.
_ONE = 1 << 31
_X_TO_THE_8 = _ONE >> 8
_X_TO_THE_32 = 0xEDB88320  # this defines CRC-32
_PERIOD = 2**32 - 1  # of the powers of x


class Stretch(NamedTuple):
    """The bytes of a file from `start` up to `stop`."""

    start: int
    stop: int
    checksum: int


def stretches_of_array(values: np.ndarray, start: int) -> list[Stretch]:
    """For a contiguous array that is written at this place of a file."""
    content = values.reshape(-1).view(np.uint8).data
    whole = range(start, start + len(content))
    return _checksummed([whole], lambda block: content[block.start - start : block.stop - start])


def stretches_of_file(path: Path, parts: Iterable[range]) -> list[Stretch]:
    with open(path, "rb", buffering=0) as file:
        return _checksummed(parts, lambda block: os.pread(file.fileno(), len(block), block.start))


def checksum_of_file(path: Path, start: int) -> int:
    """From `start` to its end."""
    size = path.stat().st_size
    return share_of_checksum(stretches_of_file(path, [range(start, size)]), size)


def gaps_between(parts: Iterable[range], whole: range) -> list[range]:
    """What they leave of `whole`. They lie within it, and do not overlap."""
    gaps = []
    reached = whole.start
    for part in sorted(parts, key=lambda part: part.start):
        gaps.append(range(reached, part.start))
        reached = part.stop
    gaps.append(range(reached, whole.stop))
    return [gap for gap in gaps if gap]


def share_of_checksum(stretches: Iterable[Stretch], size: int) -> int:
    """What they add to the checksum of a file of this size. If they cover it, that is its checksum."""
    total = 0
    reached = 0
    for stretch in sorted(stretches):
        total = moved_from_end(total, stretch.stop - reached) ^ stretch.checksum
        reached = stretch.stop
    return moved_from_end(total, size - reached)


def moved_from_end(share: int, length: int) -> int:
    """A share of a checksum, once so many more bytes follow it; or fewer, if that is negative."""
    if share == 0:
        return 0
    return _product(share, _x_to_the_8_times(length % _PERIOD))


def _checksummed(parts: Iterable[range], read: Callable[[range], bytes | memoryview]) -> list[Stretch]:
    blocks = [part[first : first + _BLOCK] for part in parts for first in range(0, len(part), _BLOCK)]
    stretches: list[Stretch] = []

    def add(first: int, last: int) -> None:
        for block in blocks[first:last]:
            stretches.append(Stretch(block.start, block.stop, zlib.crc32(read(block))))

    if blocks:
        spread(add, len(blocks), sum(map(len, blocks)) / len(blocks) / _BYTES_OF_A_COMPLEX)
    return stretches


@functools.lru_cache(64)
def _x_to_the_8_times(length: int) -> int:
    """By repeated squaring."""
    power = _ONE
    square = _X_TO_THE_8
    while length:
        if length % 2:
            power = _product(power, square)
        square = _product(square, square)
        length //= 2
    return power


def _product(a: int, b: int) -> int:
    total = 0
    for degree in range(32):
        if a & (_ONE >> degree):
            total ^= b
        overflows = b & 1
        b >>= 1  # times x
        if overflows:
            b ^= _X_TO_THE_32
    return total
