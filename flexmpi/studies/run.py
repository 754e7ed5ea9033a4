"""FLEX at one temperature, then the job's channels, and then its paired state."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from flexmpi.costs.memory import admit, ranks_for_a_momentum
from flexmpi.errors import InputError, NotConverged
from flexmpi.flex.cooling import planned_stages, solve
from flexmpi.flex.precision import pays_for
from flexmpi.flex.solution import Solution
from flexmpi.flex.stages import Precision
from flexmpi.frequencies.basis import octave_for
from flexmpi.job.spec import Channel, Job
from flexmpi.kernels.channel import check_channels, solve_channel
from flexmpi.kernels.kernel import ROUGH_ACCURACY
from flexmpi.kernels.states import NamedState
from flexmpi.paired.starts import check_starts
from flexmpi.parallel import stack
from flexmpi.problem.first_run import compile_loops, make_bases
from flexmpi.problem.problem import Problem
from flexmpi.reports.summary import channel_heading, job_lines
from flexmpi.storage.folder import Summary
from flexmpi.storage.identity import identity_of
from flexmpi.studies.controls import Controls
from flexmpi.studies.pairing import pair
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.theory import Theory


def run_job(
    job: Job, folder: Path, controls: Controls, shortcut: Callable[[Workspace], Solution | None] | None = None
) -> Summary:
    """Do whatever of the job its folder does not hold yet. A `shortcut` to FLEX is tried before cooling."""
    temperature = job.grid.temperature
    if temperature is None:
        raise InputError("grid.temperature: is missing; give it, or grid.beta")
    theory = prepared(job, temperature, controls)
    workspace = Workspace(theory, folder, identity_of(job, "run"), controls)
    with workspace.opened():
        solution = None
        if not workspace.summary:
            start, resuming = workspace.start()
            if shortcut is not None and not resuming:
                solution = shortcut(workspace)
            if start is not None and solution is None:
                workspace.say(f"{'resuming' if resuming else 'seeded'} from T = {1 / start.beta:.5g}")
            if start is None and solution is None:
                make_bases(controls.team, _likely_bases(theory, temperature))
            solution = solution or solve(theory, temperature, start, workspace, resuming)
            workspace.store_solution(solution)
        return finish(workspace, solution)


def prepared(job: Job, lowest_temperature: float | None, controls: Controls) -> Theory:
    """The job's problem and terms, after every check that needs no computing."""
    stack.require_parallel_stack(controls.team)
    compile_loops(controls.team, "complex128")
    admit(job, lowest_temperature, controls.team)
    problem = Problem(job, controls.team)
    check_job(problem, job, lowest_temperature)
    solver = "SLEPc" if stack.petsc() else f"SciPy's ARPACK ({stack.why_no_slepc()})"
    ranks = "1 process" if controls.team.size == 1 else f"{controls.team.size} ranks"
    if controls.team.is_root:
        for line in (*job_lines(job, problem), f"running on {ranks}, with eigenvalues from {solver}"):
            controls.progress.say(line)
    if pays_for(problem):
        compile_loops(controls.team, "complex64")
    return Theory(problem)


def _likely_bases(theory: Theory, temperature: float) -> set[tuple[int, float]]:
    """The octaves and accuracies of a cooling that meets no trouble, and of the kernels after it."""
    job = theory.problem.job
    accuracies = [job.grid.accuracy, *([ROUGH_ACCURACY] if job.channels else [])]
    bases = {(octave_for(1 / temperature, theory.omega_max), accuracy) for accuracy in accuracies}
    rough = Precision.rough(theory).accuracy
    return bases | {
        (octave_for(beta, theory.omega_max), rough) for beta in planned_stages(theory, temperature)
    }


def check_job(problem: Problem, job: Job, lowest_temperature: float | None) -> None:
    check_channels(problem, job.channels, lowest_temperature)
    check_starts(problem, job.superconducting.start if job.superconducting else ())


def finish(workspace: Workspace, solution: Solution | None) -> Summary:
    """Solve the channels that are missing. One that does not converge does not hold up the others."""
    job = workspace.job
    if solution is None:
        workspace.say(
            f"the FLEX solution is read from {workspace.folder}, with {len(workspace.channels)} channels"
        )
    _require_stable(workspace.summary)
    missing = [index for index in range(len(job.channels)) if index not in workspace.channels]
    is_to_pair = job.superconducting is not None and not workspace.paired
    if not missing and not is_to_pair:
        return workspace.report("done")
    if solution is None:  # one pass through the equations brings back G and χ
        stored, _ = workspace.start()
        solution = solve(workspace.theory, workspace.summary["temperature"], stored)

    failures = []
    for_pairing: dict[Channel, list[NamedState]] = {}
    for index in missing:
        channel = job.channels[index]
        try:
            found = solve_channel(solution, channel, workspace, ranks_for_a_momentum(channel, solution))
        except NotConverged as failure:
            failures.append(f"channels.{index} ({channel.kind}): {failure}")
            continue
        workspace.store_channel(index, found)
        heading = channel_heading(workspace.channels[index])
        workspace.say(f"{heading}: solved with {found.products} kernel products")
        if is_to_pair and index == 0:  # the usual start of the paired state
            for_pairing[channel] = found.states
        del found  # its wave functions are large

    possible_starts = [index for index, channel in enumerate(job.channels) if channel.is_uniform_pairing]
    if is_to_pair and all(index in workspace.channels for index in possible_starts):
        pair(workspace, solution, for_pairing)
    if failures:
        raise NotConverged("\n".join(failures))
    return workspace.report("done")


def _require_stable(summary: Summary) -> None:
    """FLEX always is, but the bare bands of RPA may be past an instability."""
    factors = summary["stoner"] | {"Thouless": summary.get("thouless", 0)}
    kind = max(factors, key=lambda name: factors[name])
    if factors[kind] >= 1:
        raise NotConverged(
            f"RPA is past the {'pairing' if kind == 'Thouless' else 'Stoner'} instability: the {kind} factor "
            f"is {factors[kind]:.4f}, so no eigenvalue has a meaning. "
            'Try a weaker interaction, a higher temperature, or solver.method = "flex".'
        )
