"""What a run has spent, for its summary."""

from __future__ import annotations

from flexmpi.parallel import timing
from flexmpi.parallel.team import Team
from flexmpi.storage.folder import Summary


class Cost:
    """Counts from the moment it is made."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self._clock = timing.seconds()
        self._bytes_before = team.bytes_sent
        self._iterations = 0
        self._iteration_pace = timing.Pace()
        self._product_pace = timing.Pace()
        self._memory = timing.PeakMemory()

    def count_iteration(self, is_first_at_temperature: bool) -> None:
        self._iterations += 1
        self._iteration_pace.tick(afresh=is_first_at_temperature)
        self._memory.glance()

    def count_product(self) -> None:
        self._product_pace.tick()
        self._memory.glance()

    def summary(self) -> Summary:
        """Times are averages over the ranks. Collective."""
        spent = self._team.sum([seconds - self._clock[part] for part, seconds in timing.seconds().items()])
        split = {
            part: round(float(total) / self._team.size, 4)
            for part, total in zip(timing.PARTS, spent, strict=True)
        }
        return {
            "iterations": self._iterations,
            "seconds": {"total": round(sum(split.values()), 4), **split},
            "seconds_per_iteration": self._team.gather(self._iteration_pace.median())[0],
            "seconds_per_product": self._team.gather(self._product_pace.median())[0],
            "peak_memory_bytes": int(self._team.max(self._memory.look())),
            "bytes_sent": int(self._team.sum(self._team.bytes_sent - self._bytes_before)),
        }
