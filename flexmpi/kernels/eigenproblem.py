"""The states that a channel asks for, at one momentum."""

from __future__ import annotations

from functools import cache

from flexmpi.errors import InputError, NotConverged
from flexmpi.fields.zone import Field
from flexmpi.flex.observer import Notes
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Vertex
from flexmpi.kernels.search import Level, Search
from flexmpi.kernels.sector import Sector, Tally, sectors_of
from flexmpi.kernels.selection import wanted_part
from flexmpi.kernels.spectrum import MOST_PASSED_OVER, JointSearch
from flexmpi.model.hamiltonian import Cell
from flexmpi.words import counted


class NoSuchState(InputError):
    """The kernel vanishes on all that a channel asks for."""


class Eigenproblem:
    def __init__(self, vertices: list[Vertex], q: Cell, tolerance: float, tally: Tally) -> None:
        self._channel = vertices[0].channel
        self.sectors = {Search(sector): sector for x in vertices for sector in sectors_of(x, q, tally)}
        self.spectrum = JointSearch(list(self.sectors), tolerance)

    def leading(self, count: int, whole_levels: bool = True) -> list[list[tuple[Sector, Level]]]:
        """In sets of equal eigenvalue, from right to left."""
        sets = self.spectrum.leading(count, cache(self._wanted), whole_levels)
        absent = f"this model and mesh have no {_restriction(self._channel)} state"
        if not any(search.levels for search in self.sectors):
            raise NoSuchState(absent)
        if not sets and self.spectrum.unexplored_below is not None:
            raise NotConverged(self.shortage(0))
        if not sets:
            raise NotConverged(f"{absent} with a positive eigenvalue")
        return [[(self.sectors[search], level) for search, level in parts] for parts in sets]

    def shortage(self, found: int) -> str:
        """What to tell of a search that ended with fewer states than its count."""
        what = f"{_restriction(self._channel)} state"
        if (limit := self.spectrum.unexplored_below) is None:
            return f"this model and mesh have only {counted(found, what)} with λ above zero"
        wider = [f"without {x}" for x in ("parity", "symmetry") if getattr(self._channel, x)]
        if (kernel := next(iter(self.sectors.values())).vertex).is_wider_than_channel:
            wider.append(f'with kind = "{kernel.kind}"')
        return (
            f"the search ended at λ = {limit:.3g}, after {MOST_PASSED_OVER} states of other kinds, with "
            f"{counted(found, what)}. More may lie below that: the channel {' and '.join(wider)} keeps all"
        )

    def note(self, notes: Notes, name: str) -> None:
        facts = []
        for n, (search, sector) in enumerate(self.sectors.items()):
            known, vectors = search.noted()
            for m, vector in enumerate(vectors):
                rows = vector.reshape(len(sector.zone.points), -1) if len(vector) else vector.reshape(0, 0)
                width = max(sector.zone.team.gather(rows.shape[1]))
                notes.fields[f"{name}/{n}/{m}"] = Field(sector.zone, rows.reshape(len(rows), width))
            facts.append(known | {"vectors": len(vectors), "size": search.operator.size})
        notes.facts[name] = {"sectors": facts, "blur": self.spectrum.blur}

    def resume(self, notes: Notes, name: str) -> None:
        facts = notes.facts.get(name, {"sectors": []})
        if notes.read is None or [x["size"] for x in facts["sectors"]] != [
            x.operator.size for x in self.sectors
        ]:
            return
        self.spectrum.blur = facts.get("blur", 0.0)
        for n, (known, (search, sector)) in enumerate(
            zip(facts["sectors"], self.sectors.items(), strict=True)
        ):
            vectors = [notes.read(f"{name}/{n}/{m}", sector.zone).ravel() for m in range(known["vectors"])]
            search.resume(known, vectors, self.spectrum.tolerance)

    def _wanted(self, search: Search, level: Level) -> Level | None:
        return wanted_part(self.sectors[search], level)


def _restriction(channel: Channel) -> str:
    """Such as "odd-frequency B1g singlet"."""
    words = [channel.parity and f"{channel.parity}-frequency", channel.symmetry, channel.kind]
    return " ".join(filter(None, words))
