"""Times of whole runs. Each method gives a Markdown table."""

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
from typing import Any

from benchmarks.runs import LIKE_THE_BASELINE, ROOT, cold_cuo2, flexmpi, timed
from flexmpi.costs.memory import peak_bytes
from flexmpi.costs.sizes import Sizes
from flexmpi.job.read import load_job

_LARGE = ("benchmarks/five_orbitals.toml", "benchmarks/cuo2_128.toml")
_OTHERS = (
    "benchmarks/cubic.toml",
    "benchmarks/scan.toml",
    "benchmarks/three_orbitals.toml",
    "cuo2.toml",
    "hubbard.toml",
)
Run = Callable[[], dict[str, Any]]


@dataclass(frozen=True)
class Cases:
    against: str
    baseline: Path | None
    peer: list[str] | None
    plain: str | None
    repeats: int

    def release(self) -> Iterator[str]:
        yield from _heading("Job", f"Commit {self.against}", "Now", "Ratio", "Memory then", "Memory now")
        archive = subprocess.run(
            ["git", "archive", self.against, "flexmpi"], cwd=ROOT, capture_output=True, check=True
        )
        with tempfile.TemporaryDirectory() as folder:
            tarfile.open(fileobj=io.BytesIO(archive.stdout)).extractall(folder)  # noqa: SIM115
            for job in (*_LARGE, *_OTHERS):
                runs = partial(flexmpi, job, source=Path(folder)), partial(flexmpi, job)
                for run in runs:
                    _fill_caches(job, run)
                (then, now), (ratio,) = self._in_turn(runs)
                memory = (f"{x['peak_memory_bytes'] / 1e9:.2f} GB" for x in (then, now))
                yield _row(
                    Path(job).stem,
                    f"{then['wall']:.1f} s",
                    f"{now['wall']:.1f} s",
                    f"**{ratio:.1f}×**",
                    *memory,
                )

    def cores(self) -> Iterator[str]:
        """Two separate runs at once show what the machine's two cores can give."""
        yield from _heading(
            "Job", "One core", "Two ranks", "Two threads", "Two runs at once", "Two threads, no MPI"
        )
        for job in _LARGE:
            for python in filter(None, (sys.executable, self.plain)):
                _fill_caches(job, partial(flexmpi, job, python=python))
            one = partial(flexmpi, job, ranks=1)
            runs = (
                one,
                partial(flexmpi, job, ranks=2),
                partial(flexmpi, job, threads=2),
                partial(_side_by_side, one),
            )
            (alone, *_), ratios = self._in_turn(runs)
            if self.plain:
                ratios += self._in_turn(
                    [partial(flexmpi, job, threads=n, python=self.plain) for n in (1, 2)]
                )[1]
            yield _row(Path(job).stem, f"{alone['wall']:.1f} s", *(f"{ratio:.2f}×" for ratio in ratios))

    def memory(self) -> Iterator[str]:
        yield from _heading("CuO2 at T = 1/1024", "Ranks", "Predicted", "Measured", "Time")
        for mesh, ranks in ((32, 1), (128, 1), (128, 2), (256, 1)):
            job, run = (
                load_job(ROOT / "jobs" / _LARGE[1], {"grid.mesh": [mesh] * 2}),
                cold_cuo2(mesh, ranks=ranks),
            )
            sizes = peak_bytes(job, Sizes(job, job.grid.temperature), ranks), run["peak_memory_bytes"]
            yield _row(
                f"{mesh}×{mesh}", str(ranks), *(f"{x / 1e9:.2f} GB" for x in sizes), f"{run['wall']:.0f} s"
            )

    def others(self) -> Iterator[str]:
        """Other programs, at their accuracy."""
        yield from _heading("Job", "Other program", "Its time", "flexmpi", "Ratio")
        one_band = ["hubbard", "--mesh", "64", "--beta", repr(1 / 0.03), "--filling", "0.85"]
        for job, arguments in (("cuo2.toml", ["cuo2"]), ("hubbard.toml", one_band)):
            rivals: dict[str, Run] = {}
            if self.baseline:
                rivals["baseline"] = partial(_baseline, self.baseline, arguments)
            if self.peer and job == "hubbard.toml":
                rivals["peer"] = lambda: {"wall": timed(self.peer or [])[0]}
            for name, rival in rivals.items():
                (theirs, ours), (ratio,) = self._in_turn(
                    [rival, partial(flexmpi, job, *LIKE_THE_BASELINE)], 2e-5
                )
                yield _row(
                    Path(job).stem,
                    name,
                    f"{theirs['wall']:.1f} s",
                    f"{ours['wall']:.1f} s",
                    f"**{ratio:.0f}×**",
                )

    def _in_turn(
        self, runs: Sequence[Run], tolerance: float = 1e-5
    ) -> tuple[list[dict[str, Any]], list[float]]:
        """The median run of each, and the median of how much faster than the first each other one is."""
        rounds = [[run() for run in runs] for _ in range(self.repeats)]
        values = [_eigenvalues(x) for x in rounds[0] if "channels" in x]
        if (spread := max(max(column) - min(column) for column in zip(*values, strict=True))) > tolerance:
            raise SystemExit(f"the eigenvalues differ by {spread:.1e}")
        middle = [
            sorted(column, key=lambda x: x["wall"])[len(rounds) // 2] for column in zip(*rounds, strict=True)
        ]
        return middle, [
            median(each[0]["wall"] / each[n]["wall"] for each in rounds) for n in range(1, len(runs))
        ]


def _fill_caches(job: str, run: Callable[..., object]) -> None:
    """Of bases and machine code."""
    small = [min(n, 32) for n in load_job(ROOT / "jobs" / job).grid.mesh if n > 1]
    run(f"grid.mesh={small}", f"channels.0.q={[0] * len(small)}")


def _eigenvalues(summary: dict[str, Any]) -> list[float]:
    return [
        x["real"]
        for channel in summary["channels"]
        for x in (*channel["eigenvalues"], *channel.get("scan", ()))
    ]


def _side_by_side(run: Run) -> dict[str, Any]:
    with ThreadPoolExecutor() as pool:
        return {"wall": max(done["wall"] for done in pool.map(lambda _: run(), range(2))) / 2}


def _baseline(folder: Path, arguments: list[str]) -> dict[str, Any]:
    wall, output = timed([sys.executable, folder / "baseline.py", *arguments])
    return {"wall": wall, "channels": [{"eigenvalues": [{"real": json.loads(output)["eigenvalue"]}]}]}


def _heading(*titles: str) -> list[str]:
    return [_row(*titles), _row("---", *["---:"] * (len(titles) - 1))]


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
