"""`flexmpi tc`: where the first channel's leading eigenvalue reaches 1."""

from __future__ import annotations

import contextlib
from dataclasses import asdict, replace
from pathlib import Path

from flexmpi.errors import InputError, NotConverged
from flexmpi.flex.solution import Solution
from flexmpi.job.spec import Job
from flexmpi.reports.summary import point_line
from flexmpi.storage.folder import Identity, Summary
from flexmpi.storage.identity import channel_key, identity_of
from flexmpi.studies.bracket import Trial
from flexmpi.studies.controls import Controls
from flexmpi.studies.run import finish, prepared
from flexmpi.studies.transition import TransitionSearch
from flexmpi.studies.workspace import Workspace


def search_tc(job: Job, folder: Path, controls: Controls, near: float | None = None) -> Summary:
    """The folder's result is that at one end of the final bracket, or at the floor. `near` is a guess."""
    if not job.channels:
        raise InputError("channels: is missing, and tc needs one to follow")
    job = replace(job, superconducting=None)  # the search ends where that begins
    workspace = Workspace(prepared(job, job.tc.floor, controls), folder, search_identity(job), controls)
    with workspace.opened():
        return finish(workspace, None if workspace.summary else _search(workspace, near))


def search_identity(job: Job) -> Identity:
    followed = replace(job.channels[0], count=1, left=False, susceptibility=False)
    return identity_of(job, "tc") | {"channels.0": channel_key(job, followed), "tc": asdict(job.tc)}


def _search(workspace: Workspace, near: float | None) -> Solution:
    job = workspace.job
    theory = workspace.theory
    channel = job.channels[0]
    floor = job.tc.floor or theory.problem.scales.floor
    trials = [Trial(**entry) for entry in workspace.history.get("points", [])]

    def save(solution: Solution) -> None:
        workspace.history = {"points": [asdict(trial) for trial in trials]}
        workspace.reached(solution)
        workspace.say(point_line(asdict(trials[-1]), channel.kind))

    search = TransitionSearch(theory, channel, floor, trials, workspace, save)
    search.state, search.is_resuming = workspace.start()
    if not trials:
        seed = None if search.is_resuming else search.state
        guess = near or (1 / seed.beta if seed else search.hot)
        _first_trial(search, max(guess, floor))
    search.close_in()
    solution = search.solution_at_end()
    workspace.store_solution(solution, **search.verdict(), followed=channel.kind, passed=search.passed())
    return solution


def _first_trial(search: TransitionSearch, guess: float) -> None:
    """At the guess. But λ may have passed 1 above one that is out of reach, or that lies beyond a jump."""
    if guess < search.hot:
        solution = None
        with contextlib.suppress(NotConverged):
            solution = search.solved_at(guess)
        if solution is not None and solution.state.jumped_at is None:
            search.add_trial(solution, guess)
            return
        del solution  # its fields are large
        search.state = None
        search.is_resuming = False
    search.add_trial(search.solved_at(search.hot), search.hot)
