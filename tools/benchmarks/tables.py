"""Markdown tables."""

from __future__ import annotations


def heading(*titles: str) -> str:
    return "\n".join([row(*titles), row("---", *["---:"] * (len(titles) - 1))])


def row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"
