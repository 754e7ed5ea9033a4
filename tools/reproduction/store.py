"""The jobs of jobs/paper, solved in one folder. What the folder already holds is not solved again."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import flexmpi
from flexmpi.analysis.result import Result
from flexmpi.job.read import with_overrides
from flexmpi.job.spec import Job
from flexmpi.storage.table import Row

JOBS = Path(__file__).parents[2] / "jobs" / "paper"
Changes = Mapping[str, Any]


class Store:
    """`overrides` are those of the command line, and apply to every job."""

    def __init__(self, folder: Path, overrides: Sequence[str]) -> None:
        self.folder, self._overrides = folder, overrides

    def job(self, name: str, changes: Changes) -> Job:
        return with_overrides(flexmpi.load_job(JOBS / f"{name}.toml", self._overrides), changes)

    def run(self, name: str, changes: Changes, channels: Sequence[Changes] | None = None) -> Result:
        """`channels` replace the job's own. They share the folder, and so the FLEX solution."""
        job = self.job(name, changes if channels is None else {**changes, "channels": list(channels)})
        return flexmpi.run(job, self._place(name, "run", changes))

    def tc(self, name: str, changes: Changes) -> float | None:
        """In kelvin; None if there is no transition above the job's floor."""
        found = flexmpi.find_tc(self.job(name, changes), self._place(name, "tc", changes)).summary["tc"]
        return found and found["kelvin"]

    def sweep(self, name: str) -> list[Row]:
        return flexmpi.sweep(self.job(name, {}), self.folder / name)

    def axes(self, name: str) -> Mapping[str, Sequence[Any]]:
        sweep = self.job(name, {}).sweep
        return sweep.axes if sweep else {}

    def _place(self, name: str, command: str, changes: Changes) -> Path:
        named = {key: "neighbour" if key == "solver.seed" else value for key, value in changes.items()}
        words = [command, *(f"{key.split('.')[-1]}={value}" for key, value in sorted(named.items()))]
        return self.folder / name / re.sub(r"[^\w=.,-]", "", ",".join(words))


def at(rows: Sequence[Row], wanted: Changes) -> list[Row]:
    return [row for row in rows if all(row[column] == value for column, value in wanted.items())]


def leading(result: Result, channel: int = 0) -> float:
    return float(result.channels[channel].eigenvalues[0].real)


def parameters(**values: float | str) -> dict[str, Any]:
    return {f"model.parameters.{name}": value for name, value in values.items()}


COPPER_ONLY = parameters(U_pp=0, U_pd=0)
