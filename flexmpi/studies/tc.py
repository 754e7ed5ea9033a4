"""The transition temperature: where the first channel's leading eigenvalue reaches 1."""

from __future__ import annotations

import contextlib
import math
from dataclasses import asdict, replace
from pathlib import Path

from flexmpi.errors import InputError, NotConverged, Stopped
from flexmpi.flex.cooling import solve
from flexmpi.flex.equations import Solution
from flexmpi.job.spec import Channel, Job
from flexmpi.reports.summary import point_line
from flexmpi.storage.folder import Identity, Summary
from flexmpi.storage.identity import channel_key, identity_of
from flexmpi.studies.bracket import Point, bracket, next_temperature
from flexmpi.studies.controls import Controls
from flexmpi.studies.run import finish, prepared
from flexmpi.studies.transition import HOTTEST, leading_point, verdict
from flexmpi.studies.workspace import Workspace


def search_tc(job: Job, folder: Path, controls: Controls, near: float | None = None) -> Summary:
    """The folder's result is that at one end of the final bracket, or at the floor. `near` is a guess."""
    if not job.channels:
        raise InputError("channels: is missing, and tc needs one to follow")
    job = replace(job, superconducting=None)  # the search ends where that begins
    problem = prepared(job, job.tc.floor, controls)
    workspace = Workspace(job, problem, folder, search_identity(job), controls)
    with workspace.opened():
        return finish(workspace, None if workspace.summary else _search(workspace, _followed(job), near))


def search_identity(job: Job) -> Identity:
    return identity_of(job, "tc") | {"channels.0": channel_key(job, _followed(job)), "tc": asdict(job.tc)}


def _followed(job: Job) -> Channel:
    return replace(job.channels[0], count=1, left=False, susceptibility=False)


def _search(workspace: Workspace, channel: Channel, near: float | None) -> Solution:
    job, problem = workspace.job, workspace.problem
    floor = job.tc.floor or problem.default_floor
    hot = max(problem.energy_scale / 32, floor)
    if channel.window is not None:  # the window has to hold a frequency
        hot = min(hot, channel.window.fluctuating / (4 * math.pi))
    points = [Point(**entry) for entry in workspace.history.get("points", [])]
    state, resuming = workspace.start()
    first = max(min(near or (hot if state is None or resuming else 1 / state.beta), hot), floor)
    solution: Solution | None = None
    while temperature := next_temperature(points, hot, floor, job.tc.precision) if points else first:
        if temperature > HOTTEST * problem.energy_scale:
            raise NotConverged(f"λ is still above 1 at T = {temperature:.4g}, far above the band width")
        solution, is_guess = None, not points and first < hot
        with contextlib.suppress(*[NotConverged] * is_guess):
            solution = solve(problem, temperature, state, workspace, resuming)
        # λ may have passed 1 above a guess that is out of reach, or that lies beyond a jump.
        if solution is None or (is_guess and solution.state.jumped_at):
            first, state, resuming = hot, None, False
            continue
        state, resuming = solution.state, False
        try:
            # As it was asked for: 1 / β can lie a last digit above the floor, which would never be reached.
            points.append(replace(leading_point(job, solution, channel, workspace), temperature=temperature))
        except Stopped:
            workspace.reached(solution)
            raise
        workspace.history = {"points": [asdict(point) for point in points]}
        workspace.reached(solution)
        workspace.say(point_line(asdict(points[-1]), channel.kind))
    stable = [
        point
        for point in bracket(points) or [min(points, key=lambda p: p.temperature)]
        if point.real is not None
    ]
    last = points[-1] if points[-1] in stable else stable[-1]
    if solution is None or last is not points[-1]:
        solution = solve(problem, last.temperature, state, workspace)
    passed = [asdict(point) for point in sorted(points, key=lambda point: -point.temperature)]
    workspace.store_solution(
        solution, **verdict(problem, points, floor), followed=channel.kind, passed=passed
    )
    return solution
