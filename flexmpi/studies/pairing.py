"""A job's [superconducting] table: from its normal state and channels to the stored paired state."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace

import numpy as np

from flexmpi.analysis.gap import gap_on_fermi_surface
from flexmpi.errors import NotConverged
from flexmpi.flex.observer import Notes
from flexmpi.flex.solution import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import Channel
from flexmpi.kernels.channel import solve_channel
from flexmpi.kernels.peak import Dispersion
from flexmpi.kernels.states import NamedState
from flexmpi.paired.landau import grows_with_gap
from flexmpi.paired.response import pair_amplitude, penetration_depths, stiffness
from flexmpi.paired.search import Paired, most_stable
from flexmpi.paired.starts import DEGENERATE, Start, starts_from, starts_named
from flexmpi.problem.problem import Problem
from flexmpi.reports.transitions import point_line
from flexmpi.storage.folder import Summary
from flexmpi.storage.summary import state_of
from flexmpi.studies.bracket import Trial
from flexmpi.studies.lines import ChannelLine
from flexmpi.studies.transition import TransitionSearch
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.ladder.susceptibilities import uniform_spin_susceptibility
from flexmpi.version import VERSION
from flexmpi.words import in_brackets

_ENERGY_ERROR = 100  # of a free energy, in units of the grid's accuracy times the energy scale
_MEV_PER_EV = 1000


def pair(workspace: Workspace, normal: Solution, known: dict[Channel, list[NamedState]]) -> None:
    """`known` has the states of channels that have just been solved."""
    job = workspace.job
    notes, save = workspace.pairing_notes()
    warnings = list(workspace.summary.get("warnings", ()))
    channel, starts = _starts(workspace, normal, known, warnings.append)
    normal_chi = uniform_spin_susceptibility(normal.fluctuations["Stoner"])
    of_normal = state_of(normal) | {"spin_susceptibility": normal_chi}
    if not starts:
        entry: Summary = {
            "state": "normal",
            "eigenvalue": max(_eigenvalues(workspace).values()),
            "pair_amplitude": 0.0,
            "normal": of_normal,
            "spin_susceptibility": normal_chi,
        }
        workspace.store_paired({"superconducting": entry, "warnings": warnings}, None)
        return

    @functools.cache
    def with_spin() -> Problem:
        return Problem(replace(job, model=job.model.with_spin), workspace.team)

    found = most_stable(normal, starts, with_spin, workspace, notes, save)
    warnings += _on_the_comparison(found, normal.problem)
    entry = _findings(found, of_normal) | {"normal": of_normal, "version": VERSION}

    followed = replace(channel, symmetry=found.start.leading_state.symmetry, count=1, left=False)
    tc, at_tc = _tc(workspace, normal, followed, found.start, notes, save)
    entry |= tc
    if at_tc is not None:
        warnings += _on_the_order(workspace, at_tc, followed, with_spin)
    warnings += _on_the_momentum(workspace, at_tc or normal, followed)
    entry["gap_ratio"] = 2 * entry["gap"]["max"] / entry["tc"] if entry["gap"] and entry["tc"] else None

    summary = state_of(found.solution) | {"superconducting": entry, "warnings": warnings}
    workspace.store_paired(summary, found.solution)


def _eigenvalues(workspace: Workspace) -> dict[int, float]:
    """The leading one of each channel that could be a start, by the channel's index."""
    return {
        index: workspace.channels[index]["eigenvalues"][0]["real"]
        for index, channel in enumerate(workspace.job.channels)
        if channel.is_uniform_pairing
    }


def _starts(
    workspace: Workspace,
    normal: Solution,
    known: dict[Channel, list[NamedState]],
    warn: Callable[[str], None],
) -> tuple[Channel, list[Start]]:
    """Those whose λ exceeds 1, and the kernel that they are of. If the job's own have none, another may."""
    job = workspace.job
    problem = normal.problem

    def leading(channel: Channel) -> list[NamedState]:
        if channel not in known:
            known[channel] = solve_channel(normal, channel, workspace.aside()).states
        return known[channel]

    # The job's own starts may be singlets or triplets, whichever its first channel is.
    mixtures = job.superconducting.start if job.superconducting else ()
    first = job.channels[0]
    channel = replace(first, kind="pairing", parity=first.parity or "even", count=1, left=False)
    named = {x.name: x for mixture in mixtures for x in starts_named(problem, channel, mixture, leading)}
    starts = [start for start in named.values() if start.eigenvalue > 1]

    eigenvalues = _eigenvalues(workspace)
    best = max(eigenvalues, key=lambda index: eigenvalues[index])
    if not starts and eigenvalues[best] > 1:
        index = 0 if eigenvalues[0] > 1 else best
        if mixtures or index != 0:
            what = "no superconducting.start has" if mixtures else "the first channel does not have"
            warn(f"warning: {what} λ > 1, so pairing starts from the leading state of channels.{index}")
        channel = job.channels[index]
        starts = starts_from(problem, channel, leading(channel))
    if starts and not mixtures and eigenvalues[best] > starts[0].eigenvalue + DEGENERATE:
        warn(f"warning: channels.{best} has a larger λ than the state that the paired one starts from")
    return channel, starts


def _on_the_comparison(found: Paired, problem: Problem) -> Iterator[str]:
    """Warnings that the state which has won may not be the stable one."""
    failed = [outcome["start"] for outcome in found.tried if "failure" in outcome]
    if failed:
        yield f"warning: no paired state converged from {' or '.join(failed)}, so the comparison lacks it"
    if found.condensation_energy < -_ENERGY_ERROR * problem.job.grid.accuracy * problem.scales.energy:
        yield "warning: the paired state has a higher free energy than the normal one, so it is not stable"


def _findings(found: Paired, normal: Summary) -> Summary:
    solution = found.solution
    model = solution.problem.model
    team = solution.problem.team
    geometry = team.on_root(lambda: Geometry(model))
    lattice = geometry.lattice * geometry.a
    sigma_kab = solution.state.sigma.lowest_on_root()
    chi = uniform_spin_susceptibility(solution.fluctuations["Stoner"])
    stiffness_ij = stiffness(solution, lattice)
    return {
        "state": "paired",
        "start": found.start.name,
        "eigenvalue": found.start.eigenvalue,
        "pair_amplitude": pair_amplitude(solution),
        **found.order,
        "condensation_energy": found.condensation_energy,
        "gap": team.on_root(lambda: _gap_summary(solution, geometry, sigma_kab)),
        "spin_susceptibility": chi,
        "knight_shift": np.divide(chi, normal["spin_susceptibility"]).tolist(),
        "stiffness": stiffness_ij.tolist(),
        "penetration_depth_nm": penetration_depths(model, lattice, stiffness_ij),
        "tried": found.tried,
    }


def _gap_summary(solution: Solution, geometry: Geometry, sigma_kab: np.ndarray) -> Summary | None:
    """From Σ̂(k, iπT) on the whole mesh, for one rank. None without a Fermi surface."""
    model = solution.problem.model
    mesh = solution.problem.mesh.shape[: model.dimension]
    has_layers = len(mesh) == 3 and mesh[2] > 1  # then the nodes are lines, and are not listed
    sigma = sigma_kab.reshape(*mesh, *sigma_kab.shape[1:])
    height = "all" if has_layers else 0.0
    gap = gap_on_fermi_surface(model, geometry, sigma, solution.state.mu, solution.temperature, height)
    if not gap.sheets:
        return None
    return {
        "max": gap.largest,
        "min": gap.least,
        "max_mev": model.electron_volts and _MEV_PER_EV * model.electron_volts * gap.largest,
        "has_nodes": len(gap.nodes) > 0,
        "nodes": None if has_layers else gap.nodes[:, : model.dimension].round(5).tolist(),
    }


def _on_the_momentum(workspace: Workspace, normal: Solution, channel: Channel) -> list[str]:
    """A warning if λ rises away from q = 0. It is asked at Tc, since far below that λ tells little."""
    model = normal.problem.model
    if model.is_real and not model.has_spin:  # time reversal then pairs k with -k
        return []
    dispersion = Dispersion(normal, channel, workspace.aside())
    try:
        best = dispersion.peak_above(dispersion.x_of(np.zeros(3)))
    except NotConverged as failure:
        return [f"warning: whether q = 0 is the best momentum could not be told, since {failure}"]
    if min(best.gain, best.other_gain) <= 0:  # a ripple of the mesh has the other sign on one of the two
        return []
    q = in_brackets(best.q[: model.dimension].round(4))
    return [
        f"warning: the paired state has q = 0, but at T = {normal.temperature:.4g} λ is larger by "
        f"{best.gain:.2g} at q = {q}. A helical or FFLO state sets in first, which flexmpi tc finds with "
        'q = "best"'
    ]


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
    parity = "even" if start.leading_state.even_weight > 0.5 else "odd"
    here = Trial(normal.temperature, start.eigenvalue, symmetry=start.leading_state.symmetry, parity=parity)
    line = ChannelLine(normal.problem.job, channel)
    line.trials = [here, *(Trial(**entry) for entry in noted)]

    def note(*_: object) -> None:
        noted.append(asdict(line.trials[-1]))
        save()
        workspace.say(point_line(noted[-1], channel.kind))

    search = TransitionSearch(normal.theory, [line], normal.temperature, workspace.aside(), note)
    search.state = normal.state
    try:
        search.close_in()
        at_tc = search.solution_at_end(line)
    except NotConverged as failure:
        workspace.say(f"Tc was not found: {failure}")
        return {"tc": None, "tc_kelvin": None}, None
    tc = line.verdict(normal.temperature)["tc"]
    return {"tc": tc["value"], "tc_kelvin": tc["kelvin"]}, at_tc
