"""Tables in Markdown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heading, ["---"] * len(heading), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def kelvin(tc: float | None, digits: int = 1) -> str:
    return "none" if tc is None else f"{tc:.{digits}f}"


def eigenvalue(value: complex, digits: int = 4) -> str:
    pair = f" ± {abs(value.imag):.{digits}f} i" if abs(value.imag) > 10**-digits else ""
    return f"{value.real:.{digits}f}{pair}"
