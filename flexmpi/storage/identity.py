"""What makes a job, or a channel, the same as a stored one. Stored files depend on every value here."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from flexmpi.job.operators import listed_terms
from flexmpi.job.spec import Channel, Job, Solver
from flexmpi.kernels.probes import site_phases
from flexmpi.model.records import to_record
from flexmpi.problem.problem import Problem
from flexmpi.storage.folder import Identity, digest

# Settings of the solver that only change the way to its solution.
_SAME_SOLUTION = ("max_iterations", "eigen_tolerance", "symmetry", "seed")
# Keys of an identity in which the stages of one cooling may differ.
_SAME_SYSTEM = (
    "command",
    "grid.temperature",
    "grid.accuracy",
    "grid.omega_max",
    "solver.tolerance",
    "channels.0",
    "tc",
)
_DECIMALS = 11  # of the model's numbers
_PHASE_DECIMALS = 6
_OFF_THE_CUT = 1e-3  # a turn that keeps rounding from deciding between the angles π and -π


def system_in(identity: Identity) -> Identity:
    """The part that is equal for jobs that differ only in temperature, accuracies and channels."""
    return {key: value for key, value in identity.items() if key not in _SAME_SYSTEM}


def identity_of(job: Job, command: str) -> Identity:
    """Everything that the FLEX solution depends on. Channels may come and go."""
    as_written = job.model.as_written or {}
    without_geometry = replace(job.model, sites=None, angstroms=None, layer_spacing=None, **as_written)
    model = _rounded(to_record(without_geometry))
    fixed = {"model.mu": model.pop("mu")} if "mu" in model else {}
    for name, value in asdict(job.solver).items():  # defaults are left out, so a new setting changes nothing
        if name not in _SAME_SOLUTION and value != getattr(Solver(), name):
            fixed[f"solver.{name}"] = value
    return fixed | {
        "command": command,
        "model.filling": model.pop("filling"),
        "model": digest(model),
        "grid.mesh": job.grid.mesh,
        "grid.temperature": float(f"{job.grid.temperature:.12g}") if command == "run" else None,
        "grid.accuracy": job.grid.accuracy,
        "grid.omega_max": job.grid.omega_max,
        "solver.method": job.solver.method,
        "solver.tolerance": job.solver.tolerance,
    }


def channel_key(job: Job, channel: Channel) -> str:
    """Equal for channels with equal results. Defaults are left out, so a new setting changes no key."""
    defaults = asdict(Channel("")) | {"q_written": channel.q_written}
    settings = {name: value for name, value in asdict(channel).items() if value != defaults[name]}
    settings.pop("operator", None)
    if channel.operator and channel.susceptibility:  # a search for Tc leaves the response out
        settings["operator"] = _rounded(listed_terms(channel.operator, job.model))
    return digest(settings | {"eigen_tolerance": job.solver.eigen_tolerance})


def paired_key(job: Job) -> str | None:
    if job.superconducting is None:
        return None
    starts = [mixture.text for mixture in job.superconducting.start]
    pairing = [channel for channel in job.channels if channel.is_uniform_pairing]
    channels = [channel_key(job, replace(channel, count=1, left=False)) for channel in pairing]
    return digest([starts, channels, job.model.angstroms, job.model.layer_spacing, job.tc.precision])


def stored_key(job: Job, problem: Problem, channel: Channel) -> str:
    """The same, and whatever the geometry adds: phases of a response, or labels in axes that are turned."""
    key = channel_key(job, channel)
    angles = _site_angles(job, channel)
    is_turned = _has_turned_axes(problem, channel)
    return digest([key, angles.tolist(), is_turned]) if angles.any() or is_turned else key


def _site_angles(job: Job, channel: Channel) -> np.ndarray:
    """Of each orbital's phase in a response, relative to the first."""
    if not channel.susceptibility or channel.operator:
        return np.zeros(1)
    phases = site_phases(job.model, channel.q_written or (0.0, 0.0, 0.0))
    angles = np.angle(phases / phases[0] * np.exp(1j * _OFF_THE_CUT)) - _OFF_THE_CUT
    return np.round(angles, _PHASE_DECIMALS) + 0.0  # which turns -0.0 into 0.0


def _has_turned_axes(problem: Problem, channel: Channel) -> bool:
    """Whether some irrep has another name than it would with x along the first lattice vector."""
    group = problem.little_group(channel.q or (0, 0, 0), channel.offset)
    for alias in list(group.aliases())[: len(group.irreps)]:
        if [irrep.name for irrep in group.find_like(alias)] != [alias.name]:
            return True
    return False


def _rounded(record: Any) -> Any:
    """Unit conversions and the repair of symmetry leave last digits that vary from machine to machine."""
    if isinstance(record, dict):
        return {key: _rounded(value) for key, value in record.items()}
    if isinstance(record, list):
        return [_rounded(value) for value in record]
    return round(record, _DECIMALS) + 0.0 if isinstance(record, float) else record
