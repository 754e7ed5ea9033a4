"""What the command can make: a figure, or a table in Markdown."""

from __future__ import annotations

from collections.abc import Callable

from matplotlib.figure import Figure

from reproduction import hartree
from reproduction.store import Store

PARTS: dict[str, Callable[[Store], Figure | str]] = {
    "shift": hartree.against_shift,
    "conventions": hartree.by_convention,
}
