"""A stored self-energy as the start of an iteration, on any number of ranks and any mesh."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from flexmpi.errors import InputError
from flexmpi.fields.mesh import Mesh
from flexmpi.fields.resampling import resampled
from flexmpi.flex.solution import Branches, State
from flexmpi.job.values import padded
from flexmpi.parallel.timing import timed
from flexmpi.storage.fields import rows_of
from flexmpi.storage.folder import CHECKPOINT, RESULT, Identity
from flexmpi.storage.identity import system_in
from flexmpi.storage.sealed import open_to_read, read_json, verify
from flexmpi.storage.visibility import require_shared_file
from flexmpi.terms.theory import Theory


def read_seed(theory: Theory, seed: Path) -> State:
    """From another job's file, or from the furthest that its folder has got."""
    problem = theory.problem

    def read(path: Path) -> State:
        try:
            return read_state(theory, path)
        except (OSError, KeyError):
            raise InputError(f"{path} holds no self-energy, or was replaced as it was read") from None

    try:
        path = problem.team.on_root(lambda: _verified(seed))
        require_shared_file(problem.team, path)
        state = problem.team.on_each(lambda: read(path))
        if len(set(problem.team.gather((state.beta, state.mu, state.margin)))) > 1:
            raise InputError(f"{path} was replaced as it was read, by a job that is still running")
    except InputError as error:
        raise InputError(f"solver.seed: {error}") from None
    return state


def is_foreign(seed: Path, identity: Identity) -> bool:
    """Whether it is anything but this job's model, cooled part of the way on any mesh. For one rank."""
    try:
        with open_to_read(_file_of(seed)) as file:
            stored = read_json(file, "identity")
            temperature = 1 / file.attrs["beta"]
            warnings = read_json(file, "summary").get("warnings", []) if "summary" in file else []
    except (OSError, KeyError, InputError):
        return True
    is_same_model = system_in(stored) | {"grid.mesh": None} == system_in(identity) | {"grid.mesh": None}
    is_colder = temperature < (identity["grid.temperature"] or 0) * (1 - 1e-9)
    return not is_same_model or is_colder or any("seed" in warning for warning in warnings)


def _file_of(seed: Path) -> Path:
    stored = [seed / name for name in (RESULT, CHECKPOINT) if os.path.exists(seed / name)]
    if not stored and os.path.isdir(seed):
        raise InputError(f"{seed} holds neither {RESULT} nor {CHECKPOINT}")
    return stored[0] if stored else seed


def _verified(seed: Path) -> Path:
    verify(path := _file_of(seed))
    return path


@timed("output")
def read_state(theory: Theory, path: Path, is_own: bool = False) -> State:
    """The file has been verified. Each rank reads the momenta around its own, and interpolates.

    The job's own checkpoint stays on its mesh, which may be one of cooling's coarser ones.
    """
    model = theory.problem.model
    with open_to_read(path) as file:
        if (orbitals := len(file.attrs["orbitals"])) != len(model.orbitals):
            raise InputError(f"{path} has {orbitals} orbitals, and this model {len(model.orbitals)}")
        shape = padded(tuple(map(int, file.attrs["mesh"])), 1)
        if is_own and shape != theory.problem.mesh.shape:
            theory = theory.moved_to(shape, theory.problem.team)
        stored = file["self_energy"]
        sigma_kabw = resampled(
            lambda k: _with_rows(rows_of(stored, k), model.rows.size), Mesh(shape), theory.problem.zone
        )
        values = {
            unknown.name: unknown.as_start(float(file.attrs.get(unknown.name, unknown.first_guess)))
            for unknown in theory.unknowns
        }
        return State(
            theory=theory,
            beta=float(file.attrs["beta"]),
            omega=file["basis/omega"][()],
            sigma_kabw=sigma_kabw,
            values=values,
            mu=float(file.attrs["mu"]),
            jumped_at=float(file.attrs["jumped_at"]) or None,
            branches=Branches(*file.attrs["branches"].tolist()) if "branches" in file.attrs else None,
        )


def _with_rows(x_kabw: np.ndarray, rows: int) -> np.ndarray:
    """A model with spin terms may start from one without, and the other way round."""
    if x_kabw.shape[1] > rows:
        return (x_kabw[:, ::2, ::2] + x_kabw[:, 1::2, 1::2]) / 2
    return x_kabw if x_kabw.shape[1] == rows else np.kron(x_kabw, np.eye(2)[None, :, :, None])
