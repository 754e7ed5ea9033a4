"""Sampling points and matrices of the sparse-ir basis at β = 1, kept on disk between runs."""

from __future__ import annotations

import contextlib
import functools
import os
import tempfile
from pathlib import Path

import numpy as np

Tables = dict[str, np.ndarray]
_NAMES = ("times", "poles", "fermionic", "bosonic", "u_time", "u_ends", "u_fermionic", "u_bosonic")


def cache_folder() -> Path:
    if folder := os.environ.get("FLEXMPI_CACHE"):
        return Path(folder)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "flexmpi"


@functools.cache
def basis_tables(octave: int, accuracy: float) -> Tables:
    """The tables for β ω_max = 2**octave. A missing or damaged file is computed again."""
    path = cache_folder() / f"ir1-{octave}-{accuracy!r}.npz"
    # The archive's checksums catch damage, which surfaces as many kinds of exception.
    with contextlib.suppress(Exception), np.load(path) as stored:
        return {name: stored[name] for name in _NAMES}
    tables = _compute(2.0**octave, accuracy)
    with contextlib.suppress(OSError):  # without a cache the next run only starts more slowly
        _store(path, tables)
    return tables


def _store(path: Path, tables: Tables) -> None:
    """Jobs that race write whole files of their own, and the last rename wins."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / path.name
        np.savez(draft, **tables)  # type: ignore[arg-type]
        draft.replace(path)


def _compute(cutoff: float, accuracy: float) -> Tables:
    import sparse_ir

    # Double precision is ten times faster than the default, and as accurate at these tolerances.
    expansion = sparse_ir.sve.compute(sparse_ir.LogisticKernel(cutoff), accuracy, work_dtype=np.float64)
    size = int(np.sum(expansion.s > accuracy * expansion.s[0]))
    size += size % 2  # so that times pair up as τ and β - τ
    fermions, bosons = (
        sparse_ir.FiniteTempBasis(statistics, 1.0, cutoff, 1e-16, sve_result=expansion, max_size=size)
        for statistics in "FB"
    )
    early = np.sort(fermions.default_tau_sampling_points() % 1)[: size // 2]
    u_early = fermions.u(early).T
    parity = (-1) ** np.arange(size)
    odd, even = (basis.default_matsubara_sampling_points() for basis in (fermions, bosons))
    odd, even = odd[odd > 0], even[even >= 0]
    return {
        "times": np.stack([early, 1 - early], axis=1).ravel(),
        "poles": fermions.default_omega_sampling_points(),
        "fermionic": odd // 2,
        "bosonic": even // 2,
        "u_time": np.stack([u_early, u_early * parity], axis=1).reshape(size, size),
        "u_ends": fermions.u(np.array([0.0]))[:, 0] * (1 - parity) / 2,
        "u_fermionic": fermions.uhat(odd).T,
        "u_bosonic": bosons.uhat(even).T,
    }
