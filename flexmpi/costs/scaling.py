"""One job, timed as a whole process on several numbers of ranks."""

from __future__ import annotations

import json
import math
import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from flexmpi.errors import FlexError, InputError
from flexmpi.fields.mesh import stretched
from flexmpi.job.read import load_job
from flexmpi.model.records import to_record
from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import PARTS
from flexmpi.storage.folder import digest, locked, read_summary, require_same
from flexmpi.storage.table import Row
from flexmpi.storage.writer import write_text
from flexmpi.words import counted

_MEASURED = ("iterations", "seconds_per_iteration", "seconds_per_product", "peak_memory_bytes", "bytes_sent")


@dataclass(frozen=True)
class ScalingStudy:
    job: Path
    overrides: Sequence[str]
    ranks: Sequence[int]  # ascending
    weak: bool
    launcher: str  # with {ranks} in it
    options: Sequence[str] = ()  # for SLEPc and PETSc


def measure(study: ScalingStudy, folder: Path, overwrite: bool, say: Callable[[str], None]) -> list[Row]:
    """Time the rank counts that the folder does not hold yet."""
    job = load_job(study.job, study.overrides)
    base = job.grid.mesh[: job.model.dimension]
    meshes = {n: grown(base, n / study.ranks[0]) if study.weak else base for n in study.ranks}
    for mesh in set(meshes.values()):  # a channel's q may fall off a larger mesh
        load_job(study.job, _on_mesh(study, mesh))
    identity = {"job": digest([job.document, to_record(job.model)]), "launcher": study.launcher}
    identity |= {"options": " ".join(study.options), "--weak": str(study.weak and study.ranks[0])}
    with locked(Team(), folder):
        rows = [] if overwrite else _stored(folder, identity)
        missing = [n for n in study.ranks if n not in {row["ranks"] for row in rows}]
        if missing:
            quickest = missing[0 if study.weak else -1]
            say(f"an untimed run on {counted(quickest, 'rank')} fills the caches")
            _timed_run(study, quickest, meshes[quickest], folder)
        for ranks in missing:
            rows.append(_timed_run(study, ranks, meshes[ranks], folder))
            say(f"{counted(ranks, 'rank')}: {rows[-1]['seconds']:.1f} s")
            write_text(folder / "scaling.json", json.dumps({"identity": identity, "rows": rows}, indent=1))
    return with_efficiencies(sorted(rows, key=lambda row: row["ranks"]))


def grown(mesh: Sequence[int], factor: float) -> tuple[int, ...]:
    """About `factor` times the momenta."""
    return tuple(stretched(mesh, factor ** (1 / max(1, sum(n > 1 for n in mesh)))))


def with_efficiencies(rows: list[Row]) -> list[Row]:
    """Momenta per rank and second, over the same on the fewest ranks."""

    def efficiency(row: Row, key: str) -> float | None:
        if not (row[key] and rows[0][key]):
            return None
        here, first = (r["momenta"] / r["ranks"] / r[key] for r in (row, rows[0]))
        return round(here / first, 3)

    keys = {"": "seconds", "iteration_": "seconds_per_iteration", "product_": "seconds_per_product"}
    return [row | {f"{name}efficiency": efficiency(row, key) for name, key in keys.items()} for row in rows]


def _stored(folder: Path, identity: dict[str, str]) -> list[Row]:
    try:
        stored = json.loads((folder / "scaling.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return []
    require_same(folder, stored["identity"], identity)
    return stored["rows"]


def _on_mesh(study: ScalingStudy, mesh: Sequence[int]) -> list[str]:
    return [*study.overrides, f"grid.mesh={list(mesh)}"]


def _timed_run(study: ScalingStudy, ranks: int, mesh: Sequence[int], folder: Path) -> Row:
    out = folder / f"ranks-{ranks}"
    line = [word.replace("{ranks}", str(ranks)) for word in shlex.split(study.launcher)]
    line += [sys.executable, "-m", "flexmpi", "run", str(study.job.absolute()), f"--out={out}", "--overwrite"]
    line += [*(f"--set={change}" for change in _on_mesh(study, mesh)), *study.options]
    started = time.perf_counter()
    try:
        done = subprocess.run(
            line, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise InputError(f"--launcher: cannot start {line[0]}: {error.strerror}") from None
    seconds, summary = time.perf_counter() - started, read_summary(out)
    if done.returncode or summary is None:
        failure = FlexError(f"the run on {ranks} ranks failed:\n{done.stderr.strip()}")
        failure.exit_status = done.returncode if done.returncode in (2, 3, 75) else 1
        raise failure
    if summary["ranks"] != ranks:
        raise InputError(f"--launcher: it started {summary['ranks']} ranks when asked for {ranks}")
    split = summary["seconds"]
    return {
        "ranks": ranks,
        "mesh": "x".join(map(str, mesh)),
        "momenta": math.prod(mesh),
        "seconds": round(seconds, 3),
        **{part: split[part] for part in PARTS},
        "start_up": round(max(0.0, seconds - split["total"]), 3),
        **{key: summary[key] for key in _MEASURED},
    }
