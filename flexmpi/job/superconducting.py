"""The [superconducting] table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from flexmpi.errors import InputError
from flexmpi.job.spec import Channel, Mixture, Solver, Superconducting
from flexmpi.job.table import Table
from flexmpi.job.values import list_of, shown, text

_MOST_STARTS = 32
_TERM = re.compile(r"(?P<size>\d+\.?\d*|\.\d+)? ?\*? ?(?P<i>i(?=.))? ?\*? ?(?P<name>[A-Za-z].*)")
_S_WITH_SIGNS = re.compile(r"(?i)s\+(/?-|\+)(?=$| ?\+| -)")  # s+-, s+/- and s++, whose signs add nothing
_MINUS = re.compile(r" - |(?<=[a-zA-Z±])-(?=i[A-Za-z])")


def read_superconducting(top: Table, channels: Sequence[Channel], solver: Solver) -> Superconducting | None:
    if "superconducting" not in top:
        return None
    table = top.table("superconducting", ("start",))
    if solver.method == "rpa":
        table.refuse("", 'is solved self-consistently, so solver.method cannot be "rpa"')
    if solver.particle_particle:
        table.refuse("", "cannot be combined with solver.particle_particle")
    if not channels or (channels[0].kind and not channels[0].is_uniform_pairing):
        table.refuse(
            "",
            'starts from the first channel, which has to be "singlet", "triplet" or "pairing" at q = 0, '
            "without a cutoff or a max_displacement",
        )
    return Superconducting(**table.given(start=_starts))


def _starts(value: Any) -> tuple[Mixture, ...]:
    return list_of(_mixture, 1, _MOST_STARTS)(value if isinstance(value, list) else [value])


def _mixture(value: Any) -> Mixture:
    """A minus between terms has spaces round it, unlike that of d_x2-y2."""
    written = " ".join(text(value).split())
    spelled = _S_WITH_SIGNS.sub("s±", written.replace("−", "-"))
    terms = []
    for term in map(str.strip, _MINUS.sub("+-", spelled).split("+")):
        match = _TERM.fullmatch(term.removeprefix("-"))
        if not match or float(match["size"] or 1) == 0:
            raise InputError(f'{shown(value)} is not the name of a state, or a sum such as "s + id"')
        size = float(match["size"] or 1)
        phase = 1j if match["i"] else 1
        sign = -1 if term.startswith("-") else 1
        name = re.sub(r"^([a-z])'$", r"\1", match["name"])  # the prime of d + id' only tells two apart
        terms.append((complex(size * phase * sign), name))
    return Mixture(written, tuple(terms))
