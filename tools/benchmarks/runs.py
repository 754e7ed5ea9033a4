"""Whole processes, timed from outside."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
# The baseline's accuracy, and its one eigenvalue.
LIKE_THE_BASELINE = ("solver.tolerance=1e-6", "solver.eigen_tolerance=1e-6", "channels.0.count=1")


def timed(line: Sequence[str | Path], **options: Any) -> tuple[float, str]:
    started = time.perf_counter()
    done = subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    if done.returncode:
        raise SystemExit(f"{' '.join(map(str, line))} failed:\n{done.stderr}")
    return time.perf_counter() - started, done.stdout


def mpirun(ranks: int) -> list[str]:
    return [str(ROOT / "tools/mpirun"), "-n", str(ranks)]


def steps(launcher: Sequence[str], job: str, *changes: str) -> dict[str, dict[str, float]]:
    """What steps.py measures."""
    line = [*launcher, "env", "OMP_NUM_THREADS=1", f"PYTHONPATH={ROOT / 'tools'}", sys.executable]
    line += ["-m", "benchmarks.steps", str(ROOT / "jobs" / job), *changes]
    _, output = timed(line, cwd=ROOT)
    return json.loads(output)


def flexmpi(
    job: str,
    *changes: str,
    ranks: int | None = None,
    threads: int = 1,
    source: Path = ROOT,
    python: str = sys.executable,
    cache: str | None = None,
) -> dict[str, Any]:
    """The summary of a run from cold, with its "wall" time. Without `ranks` there is no mpirun."""
    launcher = [] if ranks is None else mpirun(ranks)
    with tempfile.TemporaryDirectory() as out:
        line = [*launcher, python, "-m", "flexmpi", "run", str(ROOT / "jobs" / job), "--out", out]
        line += [f"--set={change}" for change in changes]
        settings = {"OMP_NUM_THREADS": str(threads)} | ({"FLEXMPI_CACHE": cache} if cache else {})
        wall, _ = timed(line, cwd=source, env=os.environ | settings)
        measured = {"wall": wall, "result_bytes": Path(out, "result.h5").stat().st_size}
        return json.loads(Path(out, "summary.json").read_text()) | measured
