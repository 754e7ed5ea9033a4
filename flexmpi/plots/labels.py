"""The words and units that several figures share."""

from __future__ import annotations

import re
from typing import Any

from flexmpi.model.hamiltonian import Model
from flexmpi.reports.summary import spin_in_words


def energy_unit(model: Model, power: str = "") -> str:
    """Such as " (eV)", or nothing where the job does not say."""
    if model.electron_volts is None:
        return ""
    unit = {1.0: "eV", 1e-3: "meV"}.get(model.electron_volts, f"{model.electron_volts:g} eV")
    unit = "t$_{pd}$" if model.preset == "cuo2" else unit
    return f" (1/{unit})" if power == "inverse" and " " not in unit else f" ({unit})" * (not power)


def symmetry_name(state: dict[str, Any]) -> str:
    """From an entry of a summary, or a row of a sweep."""
    name = re.sub(r"^([A-Z])(\d?[gu]|\d)", r"\1$_{\2}$", state["symmetry"] or "")
    if state["name"]:
        harmonics = state["name"].replace("²", "^2").replace("³", "^3").replace("−", "-")
        name += " ($" + re.sub(r"_(.+?)(?=,|$|[+-]i?[pd]_)", r"_{\1}", harmonics) + "$)"
    return name


def state_name(state: dict[str, Any]) -> str:
    spin = spin_in_words(state) if "d_vector" in state or "spin_direction" in state else None
    return ", ".join(
        filter(None, [symmetry_name(state), f"{state['parity']} in frequency", state.get("order"), spin])
    )
