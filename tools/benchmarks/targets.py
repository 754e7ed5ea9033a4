"""The table of targets. Each method gives one row: the work, its target, and what was measured."""

from __future__ import annotations

import functools
import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.runs import cold_cuo2, flexmpi, timed

Row = tuple[str, str, str]
_BARE = """
import flexmpi.studies.run
from flexmpi.parallel import stack, timing
stack.versions()
print(timing.peak_memory())
"""


@dataclass(frozen=True)
class Targets:
    baseline: Path | None
    peer: list[str] | None
    repeats: int

    def headline(self) -> Row:
        return "Headline CuO2 case, one rank", "15× the baseline", self._race("cuo2.toml", ["cuo2"], None)

    def one_band(self) -> Row:
        arguments = ["hubbard", "--mesh", "64", "--beta", repr(1 / 0.03), "--filling", "0.85"]
        measured = self._race("hubbard.toml", arguments, self.peer)
        return "One band, 64×64, T = 0.03, one rank", "10× the baseline", measured

    def ranks(self) -> Row:
        """Two separate runs at once show what the machine's two cores can give."""
        cold_cuo2(32, ranks=2)
        rounds = []
        for _ in range(self.repeats):
            one, two = cold_cuo2(32, ranks=1), cold_cuo2(32, ranks=2)
            with ThreadPoolExecutor() as pool:
                both = max(run["wall"] for run in pool.map(lambda _: cold_cuo2(32, ranks=1), range(2)))
            solving = one["seconds"]["total"] / two["seconds"]["total"]
            rounds.append(
                (one["wall"] / two["wall"], one["wall"], two["wall"], solving, 2 * one["wall"] / both)
            )
        ratio, first, second, solving, most = map(median, zip(*rounds, strict=True))
        measured = (
            f"**{ratio:.2f}×** ({first:.1f} s, {second:.1f} s); {solving:.2f}× without start-up; "
            f"two separate runs at once get {most:.2f}×"
        )
        return "CuO2, 32×32, T = 1/1024: 2 ranks against 1", "1.7×", measured

    def memory(self) -> Row:
        cold_cuo2(16)
        bare = int(timed([sys.executable, "-c", _BARE])[1]) / 1e6
        one, two = (_once(64, ranks)["peak_memory_bytes"] / 1e6 for ranks in (1, 2))
        measured = f"**{(two - bare) / (one - bare):.2f}** ({one:.0f} MB, {two:.0f} MB; bare {bare:.0f} MB)"
        return "The same at 64×64: memory per rank above the bare interpreter", "at most 0.6", measured

    def growth(self) -> Row:
        cold_cuo2(16)
        small, large = [cold_cuo2(32, ranks=1) for _ in range(self.repeats)], _once(128, 1)
        parts = []
        for step in ("iteration", "product"):
            first, last = median(run[f"seconds_per_{step}"] for run in small), large[f"seconds_per_{step}"]
            parts.append(f"{step} **{last / first:.1f}×** ({first:.3f} s, {last:.2f} s)")
        parts.append(f"**{large['peak_memory_bytes'] / 1e9:.1f} GB** and {large['wall']:.0f} s in all")
        limit = 16 * math.log(128**2) / math.log(32**2)
        return "The same from 32×32 to 128×128, one rank", f"N log N: {limit:.1f}×; 12 GB", "; ".join(parts)

    def conserving(self) -> Row:
        settings = ("solver.symmetry=false", "channels.0.vertex=conserving", "channels.0.q=[0.5,0.4375]")
        parts = []
        for kind in ("density", "magnetic"):
            runs = [flexmpi("cuo2.toml", f"channels.0.kind={kind}", *settings) for _ in range(self.repeats)]
            ratio = median(run["seconds_per_product"] / run["seconds_per_iteration"] for run in runs)
            parts.append(f"{kind} **{ratio:.1f}**")
        work = "Headline case: a conserving product, in FLEX iterations without symmetry"
        return work, "at most 3", ", ".join(parts)

    def _race(self, job: str, arguments: list[str], peer: list[str] | None) -> str:
        flexmpi(job)
        if self.baseline is None:
            own = median(flexmpi(job)["wall"] for _ in range(self.repeats))
            return f"{own:.2f} s; no ratio without --baseline"
        rounds = []
        for _ in range(self.repeats):
            theirs, output = timed([sys.executable, self.baseline / "baseline.py", *arguments])
            ours = flexmpi(job)
            difference = ours["channels"][0]["eigenvalues"][0]["real"] - json.loads(output)["eigenvalue"]
            if abs(difference) > 2e-5:
                raise SystemExit(f"{job}: the eigenvalue differs from the baseline's by {difference:.1e}")
            other = timed(peer)[0] if peer else 0.0
            rounds.append((theirs / ours["wall"], theirs, ours["wall"], other / ours["wall"], other))
        ratio, theirs, own, over_peer, other = map(median, zip(*rounds, strict=True))
        beside = f"; {over_peer:.1f}× the peer ({other:.1f} s)" if peer else ""
        return f"**{ratio:.1f}×** ({theirs:.1f} s, {own:.2f} s){beside}"


@functools.cache
def _once(mesh: int, ranks: int) -> dict[str, Any]:
    return cold_cuo2(mesh, ranks=ranks)
