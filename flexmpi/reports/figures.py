"""Single numbers and names of a summary, as text."""

from __future__ import annotations

from typing import Any

_LEAST_IMAGINARY = 5e-6  # what is smaller would be shown as zero


def state_in_words(state: dict[str, Any]) -> str:
    if state["symmetry"]:
        return state["symmetry"] + (f" ({state['name']})" if state["name"] else "")
    nearest = state.get("nearest_symmetry")
    return f"no name ({state['symmetry_weight']:.2%} {nearest})" if nearest else "no name"


def is_complex(state: dict[str, Any]) -> bool:
    return abs(state["imag"]) >= _LEAST_IMAGINARY


def eigenvalue_in_words(state: dict[str, Any]) -> str:
    if not is_complex(state):
        return f"{state['real']:.5f}"
    sign = "+" if state["imag"] > 0 else "-"
    return f"{state['real']:.5f} {sign} {abs(state['imag']):.5f}i"


def temperature_in_words(value: float, kelvin: float | None) -> str:
    return f"{value:.6g}" + ("" if kelvin is None else f" ({kelvin:.4g} K)")
