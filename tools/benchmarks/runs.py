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


def flexmpi(
    job: str,
    *changes: str,
    ranks: int | None = None,
    threads: int = 1,
    source: Path = ROOT,
    python: str = sys.executable,
) -> dict[str, Any]:
    """The summary of a run from cold, with its "wall" time. Without `ranks` there is no mpirun."""
    launcher = [] if ranks is None else [str(ROOT / "tools/mpirun"), "-n", str(ranks)]
    with tempfile.TemporaryDirectory() as out:
        line = [*launcher, python, "-m", "flexmpi", "run", str(ROOT / "jobs" / job), "--out", out]
        line += [f"--set={change}" for change in changes]
        wall, _ = timed(line, cwd=source, env=os.environ | {"OMP_NUM_THREADS": str(threads)})
        return json.loads(Path(out, "summary.json").read_text()) | {"wall": wall}


def cold_cuo2(mesh: int, *changes: str, ranks: int | None = None) -> dict[str, Any]:
    return flexmpi("benchmarks/cuo2_128.toml", f"grid.mesh=[{mesh},{mesh}]", *changes, ranks=ranks)
