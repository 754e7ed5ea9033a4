"""What makes a job, or a channel, the same as a stored one. Stored files depend on every value here."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from flexmpi.job.spec import Channel, Job, Solver
from flexmpi.model.records import to_record
from flexmpi.problem.problem import Problem
from flexmpi.storage.folder import Identity, digest
from flexmpi.storage.summary import site_phases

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


def system_in(identity: Identity) -> Identity:
    """The part that is equal for jobs that differ only in temperature, accuracies and channels."""
    return {key: value for key, value in identity.items() if key not in _SAME_SYSTEM}


def identity_of(job: Job, command: str) -> Identity:
    """Everything that the FLEX solution depends on. Channels may come and go."""
    model = _rounded(
        to_record(
            replace(job.model, sites=None, angstroms=None, layer_spacing=None, **job.model.as_written or {})
        )
    )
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
    return digest(settings | {"eigen_tolerance": job.solver.eigen_tolerance})


def paired_key(job: Job) -> str | None:
    if job.superconducting is None:
        return None
    starts = [mixture.text for mixture in job.superconducting.start]
    channels = [
        channel_key(job, replace(x, count=1, left=False)) for x in job.channels if x.is_uniform_pairing
    ]
    return digest([starts, channels, job.model.angstroms, job.model.layer_spacing, job.tc.precision])


def stored_key(job: Job, problem: Problem, channel: Channel) -> str:
    """The same, and whatever the geometry adds: phases of a response, or labels in axes that are turned."""
    phases = site_phases(job.model, channel.q_written or (0.0,) * 3) if channel.susceptibility else np.ones(1)
    phases = np.round(np.angle(phases / phases[0] * np.exp(1e-3j)) - 1e-3, 6) + 0.0
    group = problem.little_group(channel.q or (0, 0, 0))
    labels = [[irrep.name for irrep in group.find_like(alias)] == [alias.name] for alias in group.aliases()]
    is_turned = not all(labels[: len(group.irreps)])
    key = channel_key(job, channel)
    return digest([key, phases.tolist(), is_turned]) if phases.any() or is_turned else key


def _rounded(record: Any) -> Any:
    """Unit conversions and the repair of symmetry leave last digits that vary from machine to machine."""
    if isinstance(record, dict):
        return {key: _rounded(value) for key, value in record.items()}
    if isinstance(record, list):
        return [_rounded(value) for value in record]
    return round(record, 11) + 0.0 if isinstance(record, float) else record
