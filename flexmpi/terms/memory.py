"""How a term states its memory: in rows, each of which is one component at one point with all frequencies."""

from __future__ import annotations

from dataclasses import astuple, dataclass
from typing import NamedTuple, Protocol

from flexmpi.job.spec import Channel
from flexmpi.transforms.transform import Transform


@dataclass(frozen=True)
class Memory:
    """Totals over all ranks."""

    kept: float = 0  # rows on the zone, for as long as the solution lasts
    on_zone: float = 0  # rows on the zone while it works
    on_lattice: float = 0  # rows on the lattice while it works
    links: float = 0  # entries of the tables of its transforms and products
    numbers: float = 0  # complex ones with no frequencies

    def __add__(self, other: Memory) -> Memory:
        return Memory(*(x + y for x, y in zip(astuple(self), astuple(other), strict=True)))


class Extent(NamedTuple):
    """Of a field."""

    points: float  # of its irreducible zone
    on_zone: float  # rows
    folded: float  # of those, the ones that `to_folded_zone` keeps
    on_lattice: float
    links: float  # of its transform, both ways


class Extents(Protocol):
    """The sizes of fields on the job's mesh.

    A term that is asked for its memory lies on a much smaller one.
    """

    def of(self, transform: Transform) -> Extent: ...

    def sectors(self, channel: Channel) -> list[float]:
        """The points of the zone of each sector that a channel solves."""

    def repeats(self, channel: Channel) -> int:
        """How often the zone of a sector holds each value."""
