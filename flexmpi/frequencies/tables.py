"""Sampling points and matrices of the sparse-ir basis at β = 1, kept on disk between runs."""

from __future__ import annotations

import functools
import io

import numpy as np

from flexmpi.compiled import cache

Tables = dict[str, np.ndarray]


def cache_name(octave: int, accuracy: float) -> str:
    return f"basis1-{octave}-{accuracy!r}"


@functools.cache
def basis_tables(octave: int, accuracy: float) -> Tables:
    """The tables for β ω_max = 2**octave."""
    name = cache_name(octave, accuracy)
    if (stored := cache.load(name)) is None:
        archive = io.BytesIO()
        np.savez(archive, **compute_tables(2.0**octave, accuracy))  # type: ignore[arg-type]
        cache.store(name, stored := archive.getvalue())
    return dict(np.load(io.BytesIO(stored)))


def compute_tables(cutoff: float, accuracy: float) -> Tables:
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
