"""Starting a point from a finished neighbour, where that leads to the solution that cooling reaches.

On a coarse mesh the equations can have two solutions. A hotter point of the same model is a stage of
the cooling, and always safe. Any other neighbour may lie on the wrong branch.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError, Stopped
from flexmpi.flex.cooling import solve
from flexmpi.flex.doubts import FAR_FROM_INSTABILITY
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Job
from flexmpi.storage.folder import CHECKPOINT, Summary, digest
from flexmpi.storage.identity import identity_of, system_in
from flexmpi.storage.restart import read_seed
from flexmpi.storage.sweeps import read_record
from flexmpi.studies.workspace import Workspace
from flexmpi.sweeps.plan import Point

_HOTTER = 1 - 1e-9  # the ratio of temperatures from which on a point is no colder, up to rounding
_SAME_TEMPERATURE = 1e-12  # their relative difference


@dataclass(frozen=True)
class Neighbour:
    folder: Path
    system: str  # equal for points that differ only in temperature, accuracies and channels
    temperature: float
    margin: float
    jumped: bool

    def solution_for(self, workspace: Workspace) -> Solution | None:
        """None if the point is better cooled from a high temperature."""
        theory = workspace.theory
        temperature = workspace.job.grid.temperature or 0
        try:
            start = read_seed(theory, self.folder)
        except InputError:  # removed, or damaged
            return None
        workspace.say(f"starting from {self.folder.name}")
        if self.system == _system(workspace.job):
            return solve(theory, temperature, start, workspace)
        try:
            solution = solve(theory, temperature, start, workspace)
        except Stopped:  # nothing may resume from a state whose branch is unchecked
            workspace.team.on_root(lambda: (workspace.folder / CHECKPOINT).unlink(missing_ok=True))
            raise
        if solution.state.margin > FAR_FROM_INSTABILITY:
            return solution
        workspace.say("that may have led to another branch; cooling from a high temperature")
        return None


def as_neighbour(job: Job, summary: Summary) -> dict[str, Any]:
    """For a finished point's record."""
    normal = summary.get("superconducting", {}).get("normal", summary)
    return {
        "system": _system(job),
        "temperature": summary["temperature"],
        "margin": 1 - max(*normal["stoner"].values(), summary.get("thouless", 0)),
        "jumped": summary["jumped_at"] is not None,
    }


def finished_neighbours(point: Point, folder: Path) -> list[Neighbour]:
    neighbours = []
    for other in point.neighbours:
        record = read_record(folder / other.folder, other.key)
        if "as_neighbour" in record and "fault" not in record:
            neighbours.append(Neighbour(folder / other.folder, **record["as_neighbour"]))
    return neighbours


def best_start(job: Job, neighbours: list[Neighbour]) -> Neighbour | None:
    """The next hotter point of the same system, or else one of another that is far from any instability."""
    if job.solver.method == "rpa":
        return None
    system = _system(job)
    temperature = job.grid.temperature or 0
    hotter = [x for x in neighbours if x.system == system and x.temperature >= _HOTTER * temperature]
    if hotter:
        return min(hotter, key=lambda neighbour: neighbour.temperature)
    for neighbour in neighbours:
        is_as_cold = abs(neighbour.temperature / temperature - 1) < _SAME_TEMPERATURE
        if is_as_cold and not neighbour.jumped and neighbour.margin > FAR_FROM_INSTABILITY:
            return neighbour
    return None


def _system(job: Job) -> str:
    """Sweeps store this, so the keys that the first releases had keep their order."""
    system = system_in(identity_of(job, "tc"))
    first = [system.pop(key) for key in ("model", "model.filling", "grid.mesh", "solver.method")]
    return digest([*first, *system.values()])
