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
_TERM = re.compile(r"(\d+\.?\d*|\.\d+)? ?\*? ?(i(?=.))? ?\*? ?([A-Za-z].*)")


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
    spelled = re.sub(r"(?i)s\+(/?-|\+)(?=$| ?\+| -)", "s±", written.replace("−", "-"))
    terms = []
    for term in re.sub(r" - |(?<=[a-zA-Z±])-(?=i[A-Za-z])", "+-", spelled).split("+"):
        if not (match := _TERM.fullmatch(term.strip().removeprefix("-"))) or float(match[1] or 1) == 0:
            raise InputError(f'{shown(value)} is not the name of a state, or a sum such as "s + id"')
        amount = float(match[1] or 1) * (1j if match[2] else 1) * (-1 if term.strip()[0] == "-" else 1)
        terms.append((complex(amount), re.sub(r"^([a-z])'$", r"\1", match[3])))
    return Mixture(written, tuple(terms))
