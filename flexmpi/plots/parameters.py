"""A swept key as the axis of a figure."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from flexmpi.errors import InputError
from flexmpi.job.values import ELECTRON_VOLTS, Measure, quantity
from flexmpi.plots.style import literal, plain_log_ticks
from flexmpi.reports.sweep import in_words, points_by_status, short
from flexmpi.storage.table import Row

_UNITS = {"ev": "eV", "mev": "meV", "k": "K", "kelvin": "K"}
_WIDE_RANGE = 6  # the ratio of the ends, from which on an axis may be logarithmic
_LONGEST_NAME = 24  # letters of a tick; of a longer one the ends are shown
_LETTERS_ACROSS = 36  # an axis; more are slanted


class Parameter:
    """Numbers lie where they are, in one unit. Other values, such as meshes, are evenly spaced."""

    def __init__(self, key: str, values: list[Any], model_unit: float | None, evenly: bool = False) -> None:
        self.key = key
        distinct = {_name(value): value for value in values}
        self._places = {name: float(n) for n, name in enumerate(distinct)}
        amounts = None if evenly else _amounts(list(distinct.values()))
        self.is_numeric = amounts is not None
        self._unit = next((unit for _, unit in amounts or () if unit), "")
        self.electron_volts = ELECTRON_VOLTS.get(self._unit, None if key == "model.filling" else model_unit)
        if amounts is not None:
            # A job that writes units knows the model's own.
            for name, (amount, unit) in zip(distinct, amounts, strict=True):
                scale = (
                    ELECTRON_VOLTS.get(unit, model_unit or 1) / ELECTRON_VOLTS[self._unit]
                    if self._unit
                    else 1
                )
                self._places[name] = amount * scale
        self.places = sorted(set(self._places.values()))
        self.count = len(self.places)
        is_wide = self.count > 2 and self.places[0] > 0 and self.places[-1] > _WIDE_RANGE * self.places[0]
        self._log = is_wide and _unevenness(np.log(self.places)) < _unevenness(np.array(self.places))

    def place(self, value: Any) -> float:
        return self._places[_name(value)]

    def edges(self) -> np.ndarray:
        """Of a cell around each of two or more places."""
        x = np.log(self.places) if self._log else np.array(self.places)
        edges = np.concatenate([[(3 * x[0] - x[1]) / 2], (x[1:] + x[:-1]) / 2, [(3 * x[-1] - x[-2]) / 2]])
        return np.exp(edges) if self._log else edges

    def label(self, axis: Any) -> None:
        axis.set_label_text(literal(short(self.key)) + (f" ({_UNITS[self._unit]})" if self._unit else ""))
        if self._log:
            axis.axes.set(**{f"{axis.axis_name}scale": "log"})
            plain_log_ticks(axis)
        elif not self.is_numeric:
            names = [literal(_shortened(name)) for name in self._places]
            slant = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > _LETTERS_ACROSS else {}
            axis.set_ticks(self.places, names, **slant)
        else:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))


def note_unfinished(axes: Axes, rows: list[Row]) -> None:
    statuses = points_by_status(rows)
    if lacking := [f"{count} {status}" for status, count in statuses.items() if status != "done"]:
        axes.set_title(f"of {statuses.total()} points, {', '.join(lacking)}", color="C1")


def _name(value: Any) -> str:
    return "unset" if value is None else in_words(value)


def _shortened(name: str) -> str:
    end = _LONGEST_NAME // 2 - 1
    return name if len(name) <= _LONGEST_NAME else f"{name[:end]}…{name[-end:]}"


def _amounts(values: list[Any]) -> list[Measure] | None:
    try:
        amounts = [quantity(value) for value in values]
    except InputError:
        return None
    return amounts if all(unit in ("", *_UNITS) for _, unit in amounts) else None


def _unevenness(x: np.ndarray) -> float:
    return float(np.diff(x).max() / np.diff(x).min())
