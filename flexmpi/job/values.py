"""Single values as people write them. Each function raises InputError with the cause alone."""

from __future__ import annotations

import difflib
import json
import math
import os
import re
import unicodedata
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from flexmpi.errors import InputError
from flexmpi.model import limits
from flexmpi.model.hamiltonian import KELVIN_PER_EV

T = TypeVar("T")

ELECTRON_VOLTS = {"ev": 1.0, "mev": 1e-3, "k": 1 / KELVIN_PER_EV, "kelvin": 1 / KELVIN_PER_EV}
_DECIMAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?"
_UNIT = r"(?:[^\W\d_]|[°%])(?:[^\W\d_]|[ .,;°])*"  # also a mistyped one, so that it is blamed as a unit
_QUANTITY = re.compile(rf"({_DECIMAL})(?: ?/ ?({_DECIMAL}))? ?((?:{_UNIT})?)")


def shown(value: Any) -> str:
    written = json.dumps(value, ensure_ascii=False)
    return written if len(written) <= 60 else written[:57] + "..."


def suggestion(word: str, choices: Collection[str]) -> str:
    folded = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower()[:60], folded, 1)
    return f'did you mean "{folded[nearest[0]]}"?' if nearest else f"choose from {', '.join(choices)}"


class Measure(NamedTuple):
    amount: float  # finite
    unit: str  # in lower case; it may be empty


def quantity(value: Any) -> Measure:
    unit = ""
    if isinstance(value, str):
        written = " ".join(value.lower().replace("\u2212", "-").split())
        match = _QUANTITY.fullmatch(written) if len(written) < 100 else None
        if match is None:
            raise InputError(f"{shown(value)} {_why_no_number(written)}")
        top, bottom = (float(part.replace("d", "e")) for part in (match[1], match[2] or "1"))
        amount = top / bottom if bottom else math.inf
        unit = match[3]
    elif isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"expected a number, found {shown(value)}")
    else:
        amount = value
    if isinstance(amount, float) and not math.isfinite(amount):
        raise InputError(f"{shown(value)} is not finite")
    if abs(amount) > limits.MAGNITUDE:
        raise InputError(f"{shown(value)} is beyond the limit of {limits.MAGNITUDE:g}")
    return Measure(float(amount), unit)


def is_bare_unit(value: Any) -> bool:
    """Whether it is that of an energy, without a number. It may be mistyped."""
    return isinstance(value, str) and re.sub(r"[\s.,;°]", "", value.lower()) in ELECTRON_VOLTS


def _why_no_number(written: str) -> str:
    if is_bare_unit(written):
        return 'is a unit without a number; write both, as in "1.3 eV"'
    if "," in written:
        return "is not a finite number; a comma is ambiguous, so write a decimal point and no separators"
    return 'is not a finite number, written like 0.5, "1/512" or "1.3 eV"'


def unknown_unit(value: str, choices: str) -> InputError:
    unit = re.search(rf"{_UNIT}$", value.strip())
    return InputError(
        f"{shown(value)} has an unknown unit, {shown(unit[0] if unit else value)}; use {choices}"
    )


def number(value: Any) -> float:
    amount, unit = quantity(value)
    if unit:
        raise InputError(f"{shown(value)} should be a plain number, without a unit")
    return amount


def energy(electron_volts: float | None) -> Callable[[Any], float]:
    """Reads an energy or a temperature into the model's unit."""

    def convert(value: Any) -> float:
        amount, unit = quantity(value)
        if not unit:
            return amount
        if unit not in ELECTRON_VOLTS:
            raise unknown_unit(value, "eV, meV or K")
        if electron_volts is None:
            raise InputError(
                f'{shown(value)} needs the unit of the model, such as model.energy_unit = "1 eV"'
            )
        return amount * ELECTRON_VOLTS[unit] / electron_volts

    return convert


def positive(convert: Callable[[Any], float]) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        amount = convert(value)
        if amount <= 0:
            raise InputError(f"must be positive, not {shown(value)}")
        if amount < 1 / limits.MAGNITUDE:
            raise InputError(f"{shown(value)} is below the limit of {1 / limits.MAGNITUDE:g}")
        return amount

    return checked


def between(low: float, high: float, convert: Callable[[Any], float] = number) -> Callable[[Any], float]:
    def checked(value: Any) -> float:
        amount = convert(value)
        if not low <= amount <= high:
            raise InputError(f"must be from {low:.10g} to {high:.10g}, not {shown(value)}")
        return amount

    return checked


def integer(low: int, high: int) -> Callable[[Any], int]:
    def convert(value: Any) -> int:
        amount = between(low, high)(value)
        if not amount.is_integer():
            raise InputError(f"must be a whole number, not {shown(value)}")
        return int(amount)

    return convert


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"expected text in quotes, found {shown(value)}")
    return value


def name(value: Any) -> str:
    word = text(value).strip()
    if not word or not word.isprintable():
        raise InputError(f"{shown(value)} is empty or holds a control character")
    return word


def file_path(value: Any, folder: Path) -> Path:
    return folder / os.path.expanduser(name(value).replace("\\", "/"))


def keyword(*choices: str) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        word = re.sub(r"[\s_]+", "-", unicodedata.normalize("NFKC", text(value)).strip().lower())
        if word not in choices:
            raise InputError(f"unknown value {shown(value)}; {suggestion(word, choices)}")
        return word

    return convert


def flag(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"expected true or false, found {shown(value)}")
    return word == "true"


def list_of(convert: Callable[[Any], T], least: int, most: int) -> Callable[[Any], tuple[T, ...]]:
    def converted(value: Any) -> tuple[T, ...]:
        if not isinstance(value, list) or not least <= len(value) <= most:
            length = least if least == most else f"{least} to {most}"
            raise InputError(f"expected a list of length {length}, found {shown(value)}")
        return tuple(map(convert, value))

    return converted


def padded(components: tuple[T, ...], filler: T) -> tuple[T, T, T]:
    x, y, z = (*components, filler, filler, filler)[:3]
    return x, y, z
