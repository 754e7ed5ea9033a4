"""Splitting a count into consecutive pieces."""

from __future__ import annotations

from collections.abc import Iterator


def in_batches(count: int, longest: int) -> Iterator[slice]:
    """Slices that cover range(count), so that temporary arrays stay small."""
    return (slice(start, min(start + longest, count)) for start in range(0, count, longest))
