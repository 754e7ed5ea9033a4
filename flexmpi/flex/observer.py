"""How the solvers report. Every rank makes every call, so an observer may communicate or raise."""

from __future__ import annotations

from flexmpi.flex.equations import Solution
from flexmpi.job.spec import Channel
from flexmpi.model.hamiltonian import Cell
from flexmpi.parallel.team import Team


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
