"""Pieces of text that messages and reports share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def in_brackets(numbers: Iterable[float]) -> str:
    return f"({', '.join(f'{x:g}' for x in numbers)})"


def aligned(columns: Sequence[Sequence[str]], side: str = "<") -> list[str]:
    """The lines of a table. Each column begins with its heading."""
    padded = [[f"{cell:{side}{max(map(len, column))}}" for cell in column] for column in columns]
    return ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
