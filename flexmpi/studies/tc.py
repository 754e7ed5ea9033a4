"""`flexmpi tc`: where an order sets in."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path

from flexmpi.errors import InputError
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Job, TcSearch
from flexmpi.reports.transitions import point_line
from flexmpi.storage.folder import Identity, Summary, read_summary
from flexmpi.storage.identity import channel_key, identity_of
from flexmpi.studies.bracket import Trial, bracket
from flexmpi.studies.coherence import coherence_at_tc
from flexmpi.studies.controls import Controls
from flexmpi.studies.critical_value import ValueSearch, job_at
from flexmpi.studies.lines import Line, OnsetLine, followed, lines_of
from flexmpi.studies.refining import refine
from flexmpi.studies.run import finish, prepared
from flexmpi.studies.transition import TransitionSearch
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.theory import Theory


def search_tc(job: Job, folder: Path, controls: Controls, near: float | None = None) -> Summary:
    """The result is that at one end of the first order's bracket, or at the floor. `near` is a guess."""
    if job.tc.follows_first_channel and not job.channels:
        raise InputError('channels: is missing, and tc needs one to follow, or tc.criterion = "stoner"')
    job = replace(job, superconducting=None)  # the search ends where that begins
    if job.tc.vary is not None:
        return _search_for_value(job, folder, controls)
    workspace = Workspace(prepared(job, job.tc.floor, controls), folder, search_identity(job), controls)
    with workspace.opened():
        return finish(workspace, None if workspace.summary else _search(workspace, near))


def search_identity(job: Job) -> Identity:
    """A setting that the first releases lacked is left out while it has its default."""
    defaults = asdict(TcSearch())
    settings = {
        name: value
        for name, value in asdict(job.tc).items()
        if name in ("floor", "precision") or value != defaults[name]
    }
    count = {"eigenvalue": 1, "all": len(job.channels)}.get(job.tc.criterion, 0)
    channels = {f"channels.{n}": channel_key(job, followed(x)) for n, x in enumerate(job.channels[:count])}
    temperature = {"grid.temperature": job.grid.temperature} if job.tc.vary else {}
    return identity_of(job, "tc") | temperature | channels | {"tc": settings}


def _search(workspace: Workspace, near: float | None) -> Solution:
    job = workspace.job
    floor = job.tc.floor or workspace.problem.scales.floor
    lines = lines_of(job)

    def restore(line: Line) -> None:
        line.trials = [Trial(**entry) for entry in workspace.history.get(line.label, [])]

    def save(line: Line, solution: Solution) -> None:
        workspace.history[line.label] = [asdict(trial) for trial in line.trials]
        # The checkpoint keeps the Σ of the job's own mesh.
        is_finer = solution.theory is not workspace.theory
        workspace.keep(search.state if is_finer and search.state else solution.state)
        mesh = f"   on {'×'.join(map(str, line.job.grid.mesh))}" if is_finer else ""
        workspace.say(point_line(asdict(line.trials[-1]), line.kind) + mesh)

    for line in lines:
        restore(line)
    search = TransitionSearch(workspace.theory, lines, floor, workspace, save)
    search.state, search.is_resuming = workspace.start()
    seed = None if search.is_resuming else search.state
    guess = near or (1 / seed.beta if seed else search.hot)
    # A guess tells of one line only.
    search.begin_near(max(guess, floor) if len(lines) == 1 else search.hot)
    search.close_in()

    for line in lines:
        if isinstance(line, OnsetLine) and line.failure is None and bracket(line.trials):
            refine(line, search.solution_at_end(line).state, floor, workspace.aside(), restore, save)

    entries = [line.entry(floor) for line in lines]
    first = _first_order(entries)
    findings = entries[first]
    if job.tc.criterion == "all":
        findings = findings | {
            "lines": [entry | {"is_first": entry is findings and _onset(entry) > 0} for entry in entries]
        }
    elif len(entries) > 1:  # an onset and its threshold
        findings = findings | {"threshold": entries[-1].get("threshold")}
    solution = search.solution_at_end(lines[first])
    if job.tc.coherence_length and findings["tc"]:
        trials = lines[first].trials
        findings["tc"]["coherence"] = coherence_at_tc(solution, job.channels[0], trials, workspace.aside())
    workspace.store_solution(solution, **findings)
    return solution


def _first_order(entries: list[Summary]) -> int:
    """The number of the line that cooling meets first. A threshold counts only for want of an onset."""
    has_onset = {entry["criterion"] for entry in entries if "threshold" not in entry}
    candidates = [n for n, x in enumerate(entries) if "threshold" not in x or x["criterion"] not in has_onset]
    return max(candidates, key=lambda n: _onset(entries[n]))


def _onset(entry: Summary) -> float:
    """The temperature of a line, or 0."""
    found = entry["tc"] or entry.get("threshold")
    return found["value"] if found else 0.0


def _search_for_value(job: Job, folder: Path, controls: Controls) -> Summary:
    varied = job.tc.vary
    assert varied is not None
    if job.grid.temperature is None:
        raise InputError("grid.temperature: is missing, and tc.vary solves at a fixed one")
    if job.solver.seed is not None:
        raise InputError("solver.seed: cannot be combined with tc.vary, which cools each value by itself")
    team = controls.team
    job_at(job, varied.stop, team)  # so that a bad end is refused before anything is computed

    def finished_at() -> float | None:
        stored = (read_summary(folder) or {}).get("varied") or {}
        is_within = (
            min(varied.start, varied.stop)
            <= stored.get("solved_at", float("nan"))
            <= max(varied.start, varied.stop)
        )
        return stored["solved_at"] if is_within and stored["key"] == varied.key else None

    value = team.on_root(finished_at)
    theory = prepared(
        job_at(job, varied.start if value is None else value, team), job.grid.temperature, controls
    )
    workspace = Workspace(theory, folder, search_identity(job), controls)
    with workspace.opened():
        if workspace.summary:
            if workspace.summary["varied"]["solved_at"] != value:  # summary.json was lost
                workspace.turn_to(
                    Theory.of(job_at(job, workspace.summary["varied"]["solved_at"], team), team)
                )
            return finish(workspace, None)
        solution, findings = ValueSearch(job, workspace).run()
        workspace.turn_to(solution.theory)
        workspace.store_solution(solution, **findings)
        return finish(workspace, solution)
