"""Words for the order that a ladder leads to, from the entries that correlations.py puts into a summary."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

HAS_ORDERED = "ordered"
OUTGROWS_MESH = "outgrows the mesh"
_ORDERS = {"magnetic": "magnetic", "density": "charge", "particle-hole": "spin or charge"}


def order_of(ladder: str) -> str:
    """The word for the order that a ladder leads to."""
    return _ORDERS.get(ladder, "pair")


def order_in(entries: dict[str, Any], criterion: str) -> str:
    """The same for the leading ladder of "stoner" or "thouless"."""
    return order_of(nearest_ladder(entries)) if criterion == "stoner" else "pair"


def nearest_ladder(entries: dict[str, Any]) -> str:
    """That with the largest Stoner factor. Of equal ones it is the first."""
    return max(entries["stoner"], key=lambda ladder: round(entries["stoner"][ladder], 10))


def order_warnings(entries: dict[str, Any]) -> Iterator[str]:
    for criterion, verdict in entries.get("long_range", {}).items():
        if verdict == HAS_ORDERED:
            yield (
                f"warning: this solution has long-range {order_in(entries, criterion)} order, and only the "
                f"mesh keeps its {criterion.capitalize()} factor below 1. What is computed from it belongs "
                "to a symmetric state inside the ordered phase. "
                f'tc.criterion = "{criterion}" finds where that sets in'
            )


def mesh_warnings(entries: dict[str, Any]) -> Iterator[str]:
    """None at an onset, where the correlations always outgrow the mesh, and whose error allows for that."""
    is_onset = "meshes" in (entries.get("tc") or {})
    for criterion, verdict in entries.get("long_range", {}).items():
        if verdict == OUTGROWS_MESH and not is_onset:
            yield (
                f"warning: the {order_in(entries, criterion)} correlations outgrow the mesh, being longer "
                "than a third of its edge. Check the result on a finer one"
            )
