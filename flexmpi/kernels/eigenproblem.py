"""The states that a channel asks for, at one momentum."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError, NotConverged
from flexmpi.fields.zone import Field, Zone
from flexmpi.flex.observer import Notes
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Vertex
from flexmpi.kernels.levels import Level
from flexmpi.kernels.search import Search
from flexmpi.kernels.sector import ProductCounter, Sector, sectors_of
from flexmpi.kernels.selection import wanted_part
from flexmpi.kernels.spectrum import MOST_PASSED_OVER, JointSearch
from flexmpi.model.hamiltonian import Cell
from flexmpi.words import counted


class NoSuchState(InputError):
    """The kernel vanishes on all that a channel asks for."""


class SectorLevel(NamedTuple):
    sector: Sector
    level: Level


class EqualStates(NamedTuple):
    """The levels of all sectors that have one eigenvalue."""

    parts: list[SectorLevel]

    @property
    def value(self) -> complex:
        return complex(np.mean([part.level.value for part in self.parts]))


class Eigenproblem:
    def __init__(self, vertices: list[Vertex], q: Cell, tolerance: float, counter: ProductCounter) -> None:
        self._channel = vertices[0].channel
        sectors = [sector for vertex in vertices for sector in sectors_of(vertex, q, counter)]
        self.sectors = {Search(sector): sector for sector in sectors}
        self.spectrum = JointSearch(list(self.sectors), tolerance)

    def leading(self, count: int, whole_levels: bool = True) -> list[EqualStates]:
        """By falling real part."""
        sets = self.spectrum.leading(count, cache(self._wanted), whole_levels)
        absent = f"this model and mesh have no {_restriction(self._channel)} state"
        if not any(search.levels for search in self.sectors):
            raise NoSuchState(absent)
        if not sets and self.spectrum.unexplored_below is not None:
            raise NotConverged(self.shortage(0))
        if not sets:
            raise NotConverged(f"{absent} with a positive eigenvalue")
        return [EqualStates([SectorLevel(self.sectors[x.search], x.level) for x in parts]) for parts in sets]

    def shortage(self, found: int) -> str:
        """What to tell of a search that ended with fewer states than its count."""
        what = f"{_restriction(self._channel)} state"
        limit = self.spectrum.unexplored_below
        if limit is None:
            return f"this model and mesh have only {counted(found, what)} with λ above zero"
        wider = [f"without {key}" for key in ("parity", "symmetry") if getattr(self._channel, key)]
        vertex = next(iter(self.sectors.values())).vertex
        if vertex.is_wider_than_channel:
            wider.append(f'with kind = "{vertex.kind}"')
        return (
            f"the search ended at λ = {limit:.3g}, after {MOST_PASSED_OVER} states of other kinds, with "
            f"{counted(found, what)}. More may lie below that: the channel {' and '.join(wider)} keeps all"
        )

    def note(self, notes: Notes, name: str) -> None:
        """Add all that has been found to a checkpoint."""
        of_sectors = []
        for n, (search, sector) in enumerate(self.sectors.items()):
            facts, vectors = search.noted()
            for m, vector in enumerate(vectors):
                notes.fields[f"{name}/{n}/{m}"] = _as_field(sector.zone, vector)
            of_sectors.append(facts | {"vectors": len(vectors), "size": search.operator.size})
        notes.facts[name] = {"sectors": of_sectors, "blur": self.spectrum.indistinct_below}

    def resume(self, notes: Notes, name: str) -> None:
        """From a checkpoint, if it has the same sectors."""
        noted = notes.facts.get(name, {"sectors": []})
        noted_sizes = [facts["size"] for facts in noted["sectors"]]
        if notes.read is None or noted_sizes != [search.operator.size for search in self.sectors]:
            return
        self.spectrum.indistinct_below = noted.get("blur", 0.0)
        for n, (search, sector) in enumerate(self.sectors.items()):
            facts = noted["sectors"][n]
            vectors = [notes.read(f"{name}/{n}/{m}", sector.zone).ravel() for m in range(facts["vectors"])]
            search.resume(facts, vectors, self.spectrum.tolerance)

    def _wanted(self, search: Search, level: Level) -> Level | None:
        return wanted_part(self.sectors[search], level)


def _as_field(zone: Zone, vector: np.ndarray) -> Field:
    """With one row for each point. Collective, since a rank without points has to be told their width."""
    points = len(zone.points)
    width = max(zone.team.gather(len(vector) // points if points else 0))
    return Field(zone, vector.reshape(points, width))


def _restriction(channel: Channel) -> str:
    """Such as "odd-frequency B1g singlet"."""
    words = [channel.parity and f"{channel.parity}-frequency", channel.symmetry, channel.kind]
    return " ".join(filter(None, words))
