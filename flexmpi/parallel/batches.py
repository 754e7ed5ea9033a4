"""Splitting a count into consecutive pieces."""

from __future__ import annotations

from collections.abc import Iterator


def in_batches(count: int, longest: int) -> Iterator[slice]:
    """Slices that cover range(count), so that temporary arrays stay small."""
    return (slice(start, min(start + longest, count)) for start in range(0, count, longest))


def share(count: int, parts: int, part: int) -> range:
    """The part-th of `parts` consecutive, nearly equal pieces of range(count)."""
    return range(count * part // parts, count * (part + 1) // parts)
