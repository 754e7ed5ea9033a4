"""The [[channels]] tables."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.momenta import Momenta
from flexmpi.job.operators import has_shells, read_operator
from flexmpi.job.parameters import Parameters
from flexmpi.job.spec import Channel, Window
from flexmpi.job.table import Table
from flexmpi.job.values import between, flag, integer, keyword, name, positive, shown
from flexmpi.model import limits
from flexmpi.model.hamiltonian import NO_OFFSET, Cell, Model, Vector
from flexmpi.model.rows import PAIRING, PARTICLE_HOLE

CHANNEL_KEYS = (
    *("kind", "q", "path", "patch", "count", "max_displacement", "symmetry", "parity", "left"),
    *("cutoff", "total_frequency", "vertex", "susceptibility", "operator"),
)


def read_channel(
    table: Table,
    momenta: Momenta,
    energy: Callable[[Any], float],
    temperature: float | None,
    method: str,
    model: Model,
    parameters: Parameters,
) -> Channel:
    kind = table.require("kind", keyword(*PAIRING, *PARTICLE_HOLE)) or ""
    channel = Channel(
        kind=kind,
        **_momentum(table, momenta, kind),
        window=_window(table, energy, temperature),
        **table.given(
            count=integer(1, limits.EIGENVALUES),
            max_displacement=between(0, limits.MESH_AXIS),
            symmetry=_representation,
            parity=keyword("even", "odd"),
            left=flag,
            total_frequency=integer(-limits.WINDOW_FREQUENCIES, limits.WINDOW_FREQUENCIES),
            vertex=keyword("single-exchange", "conserving"),
            susceptibility=flag,
        ),
    )
    if "operator" in table:
        channel = _with_operator(table, channel, model, parameters)
    _check_combinations(table, channel, method)
    if channel.vertex == "conserving" and model.double_counting == "fermi-surface":
        table.refuse("vertex", 'there is no conserving one with double_counting = "fermi-surface"')
    return channel


def _with_operator(table: Table, channel: Channel, model: Model, parameters: Parameters) -> Channel:
    """An operator asks for its susceptibility."""
    if "susceptibility" in table and not channel.susceptibility:
        table.refuse("operator", "asks for its response, so susceptibility cannot be false")
    operator = read_operator(table, "operator", model, parameters)
    if operator is None:
        return channel
    if channel.kind == "magnetic" and not operator.has_spin and not model.has_spin:
        operator = operator.along_z()  # every axis is alike
    if channel.kind == "magnetic" and operator.has_charge:
        table.refuse(
            "operator",
            'in a magnetic channel each term needs spin = "x", "y" or "z"; '
            'a "particle-hole" channel takes the charge too',
        )
    if channel.kind == "density" and operator.has_spin:
        table.refuse("operator", 'a term with spin needs a "magnetic" or a "particle-hole" channel')
    if channel.q and any(channel.q) and has_shells(table, "operator"):
        table.refuse(
            "operator",
            "a shell does not say which cell a bond belongs to, and that matters unless q = 0; "
            "list the bonds with cell and at",
        )
    return replace(channel, susceptibility=True, operator=operator)


def _momentum(table: Table, momenta: Momenta, kind: str) -> dict[str, Any]:
    regions = [key for key in ("path", "patch") if key in table]
    word = str(table.entries.get("q")).strip().lower()
    if word == "scan":
        if len(regions) > 1:
            table.refuse("patch", "give a path or a patch, not both")
        return {"q": None, "scan": table.get("path", momenta.path) or table.get("patch", momenta.patch)}
    for key in regions:
        table.refuse(key, 'needs q = "scan"')
    if word == "best":
        if kind in PARTICLE_HOLE:
            table.refuse("q", f'"best" is for pairs; "scan" finds the best mesh point of a {kind} channel')
        if "symmetry" in table:
            table.refuse("symmetry", 'cannot be combined with q = "best", since the group changes with q')
        return {"seeks_best_q": True}
    if found := table.get("q", partial(_point_and_offset, momenta, kind)):
        point, offset = found
        return {"q": point, "offset": offset, "q_written": momenta.written(table.entries["q"])}
    return {"q_written": (0.0,) * momenta.axes}


def _point_and_offset(momenta: Momenta, kind: str, value: Any) -> tuple[Cell, Vector]:
    try:
        if kind in PARTICLE_HOLE:
            return momenta.point(value), NO_OFFSET
        return momenta.point_and_offset(value)
    except InputError as error:
        if "is not on the" in str(error):
            raise InputError(f"{error}. Only a pair's momentum may lie off the mesh") from None
        if isinstance(value, str) and "mesh" not in str(error):
            raise InputError(f'{error}; or give a list such as [0.5, 0.5], or "scan"') from None
        raise


def _representation(value: Any) -> str:
    """Mulliken's symbols in their usual case. Which ones exist depends on the model and on q."""
    word = name(value)
    return word.capitalize() if re.fullmatch(r"[abet]\d?[gu]?['\"]*", word.lower()) else word


def _window(table: Table, energy: Callable[[Any], float], temperature: float | None) -> Window | None:
    def cutoff(value: Any) -> float:
        amount = positive(energy)(value)
        if temperature and amount < math.pi * temperature:
            raise InputError(
                f"{shown(value)} is below the first Matsubara frequency, {math.pi * temperature:.4g}"
            )
        if temperature and amount > math.pi * temperature * limits.WINDOW_FREQUENCIES:
            raise InputError(
                f"{shown(value)} holds more than the limit of {limits.WINDOW_FREQUENCIES:,} frequencies"
            )
        return amount

    if isinstance(table.entries.get("cutoff"), dict):  # one for each part of the vertex
        parts = table.table("cutoff", ("fluctuating", "instantaneous"))
        fluctuating = parts.require("fluctuating", cutoff)
        instantaneous = parts.require("instantaneous", cutoff)
    else:
        fluctuating = instantaneous = table.get("cutoff", cutoff)
    return Window(fluctuating, instantaneous) if fluctuating and instantaneous else None


def _check_combinations(table: Table, channel: Channel, method: str) -> None:
    conserving = channel.vertex == "conserving"
    response = "operator" if "operator" in table else "susceptibility"
    if channel.total_frequency and "cutoff" not in table:
        table.refuse("total_frequency", "needs a cutoff: only a uniform window has a nonzero total frequency")
    for key, subject, asked in (
        ("vertex", '"conserving" ', conserving),
        (response, "", channel.susceptibility),
    ):
        if asked and channel.kind in PAIRING:
            table.refuse(key, f"{subject}is for density and magnetic states, not {channel.kind}")
        if asked and ("cutoff" in table or channel.total_frequency):
            table.refuse(key, f"{subject}cannot be combined with a cutoff or a total_frequency")
    if conserving and method == "rpa":
        table.refuse(
            "vertex",
            '"conserving" is the derivative of the FLEX self-energy, so solver.method cannot be "rpa"',
        )
    if channel.susceptibility and channel.max_displacement is not None:
        table.refuse(response, "cannot be combined with max_displacement")
    if channel.susceptibility and channel.q is None:
        table.refuse(response, "needs one q, not a scan")
