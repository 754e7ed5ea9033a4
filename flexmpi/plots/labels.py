"""The words and units that several figures share."""

from __future__ import annotations

import re
from typing import Any

from flexmpi.model.hamiltonian import Model
from flexmpi.reports.summary import spin_in_words


def energy_unit(model: Model) -> str:
    """Such as " (eV)", or nothing where the job does not say."""
    unit = _unit_of(model)
    return f" ({unit})" if unit else ""


def inverse_energy_unit(model: Model) -> str:
    """Such as " (1/eV)". A unit like 0.4 eV is left out."""
    unit = _unit_of(model)
    return f" (1/{unit})" if unit and " " not in unit else ""


def _unit_of(model: Model) -> str | None:
    if model.electron_volts is None:
        return None
    if model.preset == "cuo2":
        return "t$_{pd}$"
    return {1.0: "eV", 1e-3: "meV"}.get(model.electron_volts, f"{model.electron_volts:g} eV")


def symmetry_name(state: dict[str, Any]) -> str:
    """With subscripts, as in B₁g (d_x²−y²). From an entry of a summary, or a row of a sweep."""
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
