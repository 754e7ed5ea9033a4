"""Times and memory of whole runs. Each public method gives a Markdown table."""

from __future__ import annotations

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

from benchmarks.runs import LIKE_THE_BASELINE, ROOT, flexmpi, mpirun, steps, timed
from benchmarks.tables import gigabytes, heading, row
from flexmpi.costs.memory import peak_bytes
from flexmpi.costs.sizes import Sizes
from flexmpi.job.read import load_job

Summary = dict[str, Any]  # of a run, with its "wall" time
Run = Callable[[], Summary]

CUO2 = "benchmarks/cuo2_128.toml"
_AGAINST_THE_RELEASE = (
    CUO2,
    "benchmarks/five_orbitals.toml",
    "benchmarks/spin_orbit.toml",
    "benchmarks/cubic.toml",
    "benchmarks/scan.toml",
    "benchmarks/three_orbitals.toml",
    "cuo2.toml",
    "hubbard.toml",
)
_ON_TWO_CORES = {
    "cuo2_128": (CUO2,),
    "cuo2_256": ("benchmarks/cuo2_256.toml",),
    "spin_orbit on 64×64": ("benchmarks/spin_orbit.toml", "grid.mesh=[64,64]"),
}
_TINY = (CUO2, "grid.mesh=[4,4]")


class Compared(NamedTuple):
    summary: Summary  # of the median run
    speed_up: float  # the median of how much faster than the first it is


@dataclass(frozen=True)
class Cases:
    against: str
    baseline: Path | None
    peer: list[str] | None
    plain: str | None
    repeats: int

    def release(self) -> Iterator[str]:
        yield heading("Job", f"Commit {self.against}", "Now", "Ratio", "Memory then", "Memory now")
        archive = subprocess.check_output(["git", "archive", self.against, "flexmpi"], cwd=ROOT)
        with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder)
            for job in _AGAINST_THE_RELEASE:
                runs = [partial(flexmpi, job, source=Path(folder)), partial(flexmpi, job)]
                for run in runs:
                    run()  # it fills the caches
                then, now = self._in_turn(runs)
                times = (f"{x.summary['wall']:.1f} s" for x in (then, now))
                memory = (gigabytes(x.summary["peak_memory_bytes"]) for x in (then, now))
                yield row(Path(job).stem, *times, f"{now.speed_up:.2f}×", *memory)

    def cores(self) -> Iterator[str]:
        """Two separate runs at once show what the machine's two cores can give."""
        titles = ["One rank", "Two ranks", "Two threads", "Two runs at once", "An iteration", "A product"]
        yield heading("Job", *titles, *(["Two threads, no MPI"] if self.plain else []))
        flexmpi(CUO2)  # it fills the caches
        for name, job in _ON_TWO_CORES.items():
            one = partial(flexmpi, *job, ranks=1)
            two_ranks = partial(flexmpi, *job, ranks=2)
            two_threads = partial(flexmpi, *job, threads=2)
            alone, *others = self._in_turn([one, two_ranks, two_threads, partial(_side_by_side, one)])
            ratios = [x.speed_up for x in others]

            rounds = [[steps(mpirun(ranks), *job) for ranks in (1, 2)] for _ in range(self.repeats)]
            for step in ("iteration", "product"):
                ratios.append(median(one[step]["seconds"] / two[step]["seconds"] for one, two in rounds))
            if self.plain:
                _, threaded = self._in_turn(
                    [partial(flexmpi, *job, threads=n, python=self.plain) for n in (1, 2)]
                )
                ratios.append(threaded.speed_up)
            yield row(name, f"{alone.summary['wall']:.1f} s", *(f"{ratio:.2f}×" for ratio in ratios))

    def memory(self) -> Iterator[str]:
        yield heading("Ranks", "Predicted", "Measured", "A tiny job's", "Above that, of one rank's")
        job = load_job(ROOT / "jobs" / CUO2)
        sizes = Sizes(job, job.grid.temperature)
        above_tiny = {}
        for ranks in (1, 2, 4, 16):
            measured = flexmpi(CUO2, ranks=ranks)["peak_memory_bytes"]
            tiny = flexmpi(*_TINY, ranks=ranks)["peak_memory_bytes"]
            above_tiny[ranks] = measured - tiny
            predicted = peak_bytes(job, sizes, ranks)
            yield row(
                ranks,
                *map(gigabytes, (predicted, measured, tiny)),
                f"{above_tiny[ranks] / above_tiny[1]:.3f}",
            )

    def first_run(self) -> Iterator[str]:
        yield heading("jobs/cuo2.toml on", "First run", "A later one", "Ratio")
        ways: dict[str, dict[str, Any]] = {
            "One thread": {},
            "Two threads": {"threads": 2},
            "Two ranks": {"ranks": 2},
        }
        for name, options in ways.items():
            rounds = []
            for _ in range(self.repeats):
                with tempfile.TemporaryDirectory() as cache:
                    rounds.append([flexmpi("cuo2.toml", cache=cache, **options)["wall"] for _ in range(2)])
            times = (f"{median(column):.1f} s" for column in zip(*rounds, strict=True))
            yield row(name, *times, f"{median(first / later for first, later in rounds):.1f}")

    def others(self) -> Iterator[str]:
        """Other programs, at their accuracy."""
        yield heading("Job", "Other program", "Its time", "flexmpi", "Ratio")
        one_band = ["hubbard", "--mesh", "64", "--beta", repr(1 / 0.03), "--filling", "0.85"]
        for job, arguments in (("cuo2.toml", ["cuo2"]), ("hubbard.toml", one_band)):
            rivals: dict[str, Run] = {}
            if self.baseline:
                rivals["baseline"] = partial(_baseline, self.baseline, arguments)
            if self.peer and job == "hubbard.toml":
                rivals["peer"] = partial(_peer, self.peer)
            for name, rival in rivals.items():
                theirs, ours = self._in_turn(
                    [rival, partial(flexmpi, job, *LIKE_THE_BASELINE)], tolerance=2e-5
                )
                times = (f"{x.summary['wall']:.1f} s" for x in (theirs, ours))
                yield row(Path(job).stem, name, *times, f"{ours.speed_up:.0f}×")

    def _in_turn(self, runs: Sequence[Run], tolerance: float = 1e-5) -> list[Compared]:
        rounds = [[run() for run in runs] for _ in range(self.repeats)]
        values = [_eigenvalues(summary) for summary in rounds[0] if "channels" in summary]
        spread = max(max(column) - min(column) for column in zip(*values, strict=True))
        if spread > tolerance:
            raise SystemExit(f"the eigenvalues differ by {spread:.1e}")
        compared = []
        for n in range(len(runs)):
            by_time = sorted((each[n] for each in rounds), key=lambda summary: summary["wall"])
            speed_up = median(each[0]["wall"] / each[n]["wall"] for each in rounds)
            compared.append(Compared(by_time[len(rounds) // 2], speed_up))
        return compared


def _eigenvalues(summary: Summary) -> list[float]:
    return [
        x["real"]
        for channel in summary["channels"]
        for x in (*channel["eigenvalues"], *channel.get("scan", ()))
    ]


def _side_by_side(run: Run) -> Summary:
    with ThreadPoolExecutor() as pool:
        return {"wall": max(done["wall"] for done in pool.map(lambda _: run(), range(2))) / 2}


def _baseline(folder: Path, arguments: list[str]) -> Summary:
    wall, output = timed([sys.executable, folder / "baseline.py", *arguments])
    return {"wall": wall, "channels": [{"eigenvalues": [{"real": json.loads(output)["eigenvalue"]}]}]}


def _peer(command: list[str]) -> Summary:
    wall, _ = timed(command)
    return {"wall": wall}
