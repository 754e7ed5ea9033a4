"""A scaling study: its efficiency, and where the time goes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.plots.style import GUIDE, MARKERS, panels, save, styled

_EFFICIENCIES = {
    "efficiency": "whole process",
    "iteration_efficiency": "FLEX iteration",
    "product_efficiency": "kernel product",
}
_PARTS = {
    "fft": "FFT",
    "dense_algebra": "dense algebra",
    "communication": "communication",
    "output": "output",
    "other": "other",
    "start_up": "start-up",
}


def plot_scaling(rows: list[dict[str, Any]], weak: bool, folder: Path) -> None:
    ranks = np.array([row["ranks"] for row in rows])
    places = np.arange(len(rows))
    with styled():
        figure, ((left, right),) = panels(1, 2, (3.8, 2.8))
        for (key, label), marker in zip(_EFFICIENCIES.items(), MARKERS, strict=False):
            if all(row[key] for row in rows):
                left.plot(ranks, [row[key] for row in rows], marker=marker, label=label)
        left.axhline(1, **GUIDE)
        left.set_xscale("log")
        left.set_xticks(ranks, map(str, ranks))
        left.minorticks_off()
        left.set(xlabel="ranks", ylabel="parallel efficiency", ylim=(0, max(1.1, left.get_ylim()[1])))
        left.legend(loc="lower left")

        bottom = np.zeros(len(rows))
        for key, label in _PARTS.items():
            heights = np.array([row[key] for row in rows]) * (1 if weak else ranks)
            right.bar(places, heights, 0.7, bottom, label=label)
            bottom = bottom + heights
        right.set_xticks(places, map(str, ranks))
        right.set(xlabel="ranks", ylabel="seconds" if weak else "seconds × ranks")
        handles, labels = right.get_legend_handles_labels()
        right.legend(handles[::-1], labels[::-1], loc=(1.02, 0.3))  # from the top, as the bars are stacked
        meshes = " to ".join(dict.fromkeys(row["mesh"].replace("x", "×") for row in (rows[0], rows[-1])))
        figure.suptitle(f"{'Weak' if weak else 'Strong'} scaling, mesh {meshes}")
        save(figure, folder / "scaling")
