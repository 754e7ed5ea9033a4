"""A job's [superconducting] table: from its normal state and channels to the stored paired state."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from flexmpi.analysis.gap import Gap, gap_on_fermi_surface
from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes
from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import Channel
from flexmpi.kernels.channel import solve_channel
from flexmpi.kernels.states import NamedState
from flexmpi.paired.landau import grows_with_gap
from flexmpi.paired.response import pair_amplitude, penetration_depths, stiffness
from flexmpi.paired.search import Paired, most_stable
from flexmpi.paired.starts import Start, starts_from, starts_named
from flexmpi.problem.problem import Problem
from flexmpi.reports.summary import point_line
from flexmpi.storage.folder import Summary
from flexmpi.storage.summary import state_of
from flexmpi.studies.bracket import Trial
from flexmpi.studies.transition import TransitionSearch
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.ladder.susceptibilities import uniform_spin_susceptibility


def pair(workspace: Workspace, normal: Solution, known: dict[Channel, list[NamedState]]) -> None:
    """`known` has the states of channels that have just been solved."""
    job, (notes, save), warnings = (
        workspace.job,
        workspace.pairing_notes(),
        list(workspace.summary.get("warnings", ())),
    )
    channel, starts = _starts(workspace, normal, known, warnings.append)
    entry: Summary = {
        "normal": state_of(normal),
        "spin_susceptibility": uniform_spin_susceptibility(normal.fluctuations["Stoner"]),
    }
    entry["normal"]["spin_susceptibility"] = entry["spin_susceptibility"]
    if not starts:
        entry = {
            "state": "normal",
            "eigenvalue": max(_eigenvalues(workspace).values()),
            "pair_amplitude": 0.0,
        } | entry
        return workspace.store_paired({"superconducting": entry, "warnings": warnings}, None)

    with_spin = functools.cache(lambda: Problem(replace(job, model=job.model.with_spin), workspace.team))
    found = most_stable(normal, starts, with_spin, workspace, notes, save)
    if failed := [x["start"] for x in found.tried if "failure" in x]:
        warnings.append(
            f"warning: no paired state converged from {' or '.join(failed)}, so the comparison lacks it"
        )
    if found.condensation_energy < -100 * job.grid.accuracy * normal.problem.scales.energy:
        warnings.append(
            "warning: the paired state has a higher free energy than the normal one, so it is not stable"
        )
    entry = _findings(found, entry["normal"]) | {"normal": entry["normal"]}
    channel = replace(channel, symmetry=found.start.leader.symmetry, count=1, left=False)
    tc, at_tc = _tc(workspace, normal, channel, found.start, notes, save)
    entry |= tc
    if at_tc is not None:
        warnings += _on_the_order(workspace, at_tc, channel, with_spin)
    entry["gap_ratio"] = 2 * entry["gap"]["max"] / entry["tc"] if entry["gap"] and entry["tc"] else None
    summary = state_of(found.solution) | {"superconducting": entry, "warnings": warnings}
    return workspace.store_paired(summary, found.solution)


def _eigenvalues(workspace: Workspace) -> dict[int, float]:
    """The leading one of each channel that could be a start."""
    channels = enumerate(workspace.job.channels)
    return {n: workspace.channels[n]["eigenvalues"][0]["real"] for n, x in channels if x.is_uniform_pairing}


def _starts(
    workspace: Workspace,
    normal: Solution,
    known: dict[Channel, list[NamedState]],
    warn: Callable[[str], None],
) -> tuple[Channel, list[Start]]:
    """Those whose λ exceeds 1, and the kernel that they are of. If the job's own have none, another may."""
    job, problem, values = workspace.job, normal.problem, _eigenvalues(workspace)

    def leading(channel: Channel) -> list[NamedState]:
        if channel not in known:
            known[channel] = solve_channel(normal, channel, workspace.aside()).states
        return known[channel]

    mixtures = job.superconducting.start if job.superconducting else ()
    channel = replace(
        job.channels[0], kind="pairing", parity=job.channels[0].parity or "even", count=1, left=False
    )
    named = {x.name: x for mixture in mixtures for x in starts_named(problem, channel, mixture, leading)}
    starts, best = [x for x in named.values() if x.leader.value.real > 1], max(values, key=values.__getitem__)
    if not starts and values[best] > 1:
        index = 0 if values[0] > 1 else best
        if mixtures or index:
            what = "no superconducting.start has" if mixtures else "the first channel does not have"
            warn(f"warning: {what} λ > 1, so pairing starts from the leading state of channels.{index}")
        channel = job.channels[index]
        starts = starts_from(problem, channel, leading(channel))
    if starts and not mixtures and values[best] > starts[0].leader.value.real + 1e-5:
        warn(f"warning: channels.{best} has a larger λ than the state that the paired one starts from")
    return channel, starts


def _findings(found: Paired, normal: Summary) -> Summary:
    solution, problem = found.solution, found.solution.problem
    model, team, mesh = problem.model, problem.team, problem.mesh.shape[: problem.model.dimension]
    geometry = team.on_root(lambda: Geometry(model))
    sigma_kab = solution.state.sigma.lowest_on_root()

    def gap() -> Gap:
        on_mesh, height = sigma_kab.reshape(*mesh, *sigma_kab.shape[1:3]), "all" if mesh[2:] > (1,) else 0.0
        return gap_on_fermi_surface(model, geometry, on_mesh, solution.state.mu, solution.temperature, height)

    lattice, chi = geometry.lattice * geometry.a, uniform_spin_susceptibility(solution.fluctuations["Stoner"])
    stiffness_ij = stiffness(solution, lattice)
    return {
        "state": "paired",
        "start": found.start.name,
        "eigenvalue": found.start.leader.value.real,
        "pair_amplitude": pair_amplitude(solution),
        **found.order,
        "condensation_energy": found.condensation_energy,
        "gap": team.on_root(lambda: _gap_summary(gap(), model.electron_volts, len(mesh), mesh[2:] > (1,))),
        "spin_susceptibility": chi,
        "knight_shift": np.divide(chi, normal["spin_susceptibility"]).tolist(),
        "stiffness": stiffness_ij.tolist(),
        "penetration_depth_nm": penetration_depths(model, lattice, stiffness_ij),
        "tried": found.tried,
    }


def _gap_summary(gap: Gap, electron_volts: float | None, dimension: int, has_lines: bool) -> Summary | None:
    if not gap.sheets:
        return None
    return {
        "max": gap.largest,
        "min": gap.least,
        "max_mev": electron_volts and 1000 * electron_volts * gap.largest,
        "has_nodes": len(gap.nodes) > 0,
        "nodes": None if has_lines else gap.nodes[:, :dimension].round(5).tolist(),
    }


def _on_the_order(
    workspace: Workspace, at_tc: Solution, channel: Channel, with_spin: Callable[[], Problem]
) -> list[str]:
    """A warning, unless the transition is continuous."""
    observer = workspace.aside()
    try:
        starts = starts_from(at_tc.problem, channel, solve_channel(at_tc, channel, observer).states)
        is_abrupt = any(
            grows_with_gap(at_tc, with_spin() if x.needs_spin else at_tc.problem, x, observer) for x in starts
        )
    except NotConverged as failure:
        return [f"warning: the order of the transition could not be told, since at Tc {failure}"]
    if not is_abrupt:
        return []
    return [
        "warning: at Tc, λ grows with Δ at first. So the transition is of first order, and the paired state "
        "lasts somewhat above the Tc at which λ = 1"
    ]


def _tc(
    workspace: Workspace,
    normal: Solution,
    channel: Channel,
    start: Start,
    notes: Notes,
    save: Callable[[], None],
) -> tuple[Summary, Solution | None]:
    """Tc and the solution there, by heating until λ of the start's symmetry has fallen to 1."""
    noted = notes.facts.setdefault(f"Tc of {start.name}", [])
    parity = "even" if start.leader.even_weight > 0.5 else "odd"
    here = Trial(normal.temperature, start.leader.value.real, symmetry=start.leader.symmetry, parity=parity)
    trials = [here, *(Trial(**entry) for entry in noted)]

    def note(_: Solution) -> None:
        noted.append(asdict(trials[-1]))
        save()
        workspace.say(point_line(noted[-1], channel.kind))

    search = TransitionSearch(normal.theory, channel, normal.temperature, trials, workspace.aside(), note)
    search.state = normal.state
    try:
        search.close_in()
        at_tc = search.solution_at_end()
    except NotConverged as failure:
        workspace.say(f"Tc was not found: {failure}")
        return {"tc": None, "tc_kelvin": None}, None
    tc = search.verdict()["tc"]
    return {"tc": tc["value"], "tc_kelvin": tc["kelvin"]}, at_tc
