"""How the solvers report. Every rank makes every call, so an observer may communicate or raise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexmpi.fields.zone import Field, Zone
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Channel
from flexmpi.model.hamiltonian import Cell
from flexmpi.parallel.team import Team


@dataclass
class Notes:
    """A channel's work so far: small `facts`, and `fields` with two axes.

    `read` gives an earlier run's field.
    """

    facts: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Field] = field(default_factory=dict)
    read: Callable[[str, Zone], np.ndarray] | None = None


class Observer:
    """Ignores everything; subclasses show progress and write checkpoints."""

    def say(self, line: str) -> None:
        """A step is finished, or something needs the user's notice."""

    def working(self, line: str) -> None:
        """What is going on now. It comes once per kernel product."""

    def iterated(self, solution: Solution, count: int) -> None:
        """The count-th pass through the FLEX equations at this temperature is done."""

    def reached(self, solution: Solution) -> None:
        """A temperature on the way has converged, so cooling could resume from it."""

    def within(self, group: Team) -> Observer:
        """For some of the ranks, while they work apart from the others. It is only told what is `working`."""
        return self

    def scanned(self, solution: Solution, channel: Channel, q: Cell, value: complex) -> None:
        """One more momentum of a scan is solved."""

    def scanned_before(self, solution: Solution, channel: Channel) -> dict[Cell, complex]:
        """Those that an earlier run solved."""
        return {}

    def stopped_in(self, solution: Solution, channel: Channel, notes: Notes) -> None:
        """The channel is left unfinished."""

    def notes_on(self, solution: Solution, channel: Channel) -> Notes:
        """Those that an earlier run left."""
        return Notes()
