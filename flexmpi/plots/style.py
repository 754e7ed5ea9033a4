"""One look for every figure. Draw and save inside `with styled():`; pyplot and a display are not needed."""

from __future__ import annotations

import contextlib
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator

from flexmpi.errors import InputError

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GUIDE: dict[str, Any] = {"color": "0.55", "linewidth": 0.6, "zorder": 0}  # for lines such as λ = 1
# Colour maps.
SIGNED = "RdBu_r"
POSITIVE = "viridis"

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 4),
    "axes.titley": 1.0,  # finding it anew at each drawing takes a fifth of the time
    "mathtext.default": "regular",  # each further font is embedded in every PDF
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}
_SAVING: dict[str, Any] = {
    ".png": {"pil_kwargs": {"compress_level": 2}},
    ".pdf": {"metadata": {"CreationDate": None}},
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Our settings in place of the user's own, which come back afterwards."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (3.4, 2.6), **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes[row, column]. `size` is that of a panel in inches: one journal column."""
    figure = Figure(figsize=(columns * size[0], rows * size[1]), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def plain_log_ticks(axis: Axis) -> None:
    """100, 200, 500 in place of powers of ten. Call it once the data are drawn."""
    low, high = axis.get_view_interval()
    spans_decades = high > 300 * low
    steps: tuple[int, ...] = tuple(range(1, 10))
    if spans_decades:
        steps = (1,)
    elif high > 4 * low:
        steps = (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())
    if spans_decades:
        axis.set_minor_locator(NullLocator())


def constant_stretches(values: np.ndarray) -> list[tuple[int, int]]:
    """The start and stop of each run of equal values. A line is much quicker to draw in long pieces."""
    changes = np.flatnonzero(np.diff(values)) + 1
    return list(pairwise([0, *changes, len(values)]))


def literal(text: object) -> str:
    """A user's text as a label: never mathematics, and never hidden from a legend by its underscore."""
    shown = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in str(text))
    return ("\u200b" if shown.startswith("_") else "") + shown.replace("$", r"\$")


def save(figure: Figure, stem: Path, formats: Sequence[str] = ("png", "pdf"), dpi: int = 300) -> list[Path]:
    """Write stem.png and stem.pdf. The same figure gives the same bytes."""
    paths = [stem.with_name(f"{stem.name}.{ending}") for ending in formats]
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        box = _laid_out(figure, dpi)
        for path in paths:
            figure.savefig(path, dpi=dpi, bbox_inches=box, **_SAVING[path.suffix])
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to the folder {stem.parent}: {cause}") from None
    return paths


def _laid_out(figure: Figure, dpi: int) -> Any:
    """The box around it. Matplotlib would lay it out anew for each format, and once more to find that box."""
    figure.set_dpi(dpi)
    renderer = FigureCanvasAgg(figure).get_renderer()
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return figure.get_tightbbox(renderer).padded(0.05)
