"""The entries of summary.json."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from flexmpi.flex.doubts import doubts
from flexmpi.flex.solution import Branches, Solution
from flexmpi.flex.thermodynamics import energies, means
from flexmpi.kernels.channel import ChannelSolution
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.kernels.states import NamedState
from flexmpi.model.hamiltonian import ORIGIN, Cell, Model
from flexmpi.model.rows import PAIRING
from flexmpi.model.terms import coulomb
from flexmpi.problem.problem import Problem
from flexmpi.storage.folder import Summary
from flexmpi.version import VERSION


def momentum(problem: Problem, q: Cell) -> list[float]:
    return [n / size for n, size in zip(q, problem.mesh.shape, strict=True)][: problem.model.dimension]


def site_phases(model: Model, q: Sequence[float]) -> np.ndarray:
    """exp(-iq·τ) of each orbital."""
    positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)))
    return np.exp(-2j * np.pi * positions[:, : len(q)][:, : model.dimension] @ q[: model.dimension])


def solution_summary(solution: Solution, has_foreign_seed: bool = False) -> Summary:
    problem, model = solution.problem, solution.problem.model
    return {
        "version": VERSION,
        "method": problem.job.solver.method,
        "mesh": list(problem.mesh.shape[: model.dimension]),
        "temperature": solution.temperature,
        "kelvin": model.kelvin(solution.temperature),
        "orbitals": list(model.orbitals),
        **state_of(solution),
        "basis_size": solution.basis.size,
        "jumped_at": solution.state.jumped_at,
        **({"branches": _branches(solution.state.branches)} if solution.state.branches else {}),
        "warnings": list(doubts(solution, has_foreign_seed)),
    }


def state_of(solution: Solution) -> Summary:
    """The entries in which a paired state differs from the normal one."""
    model, (occupations, *spin) = solution.problem.model, solution.green.moments()
    pair_ladders = solution.fluctuations.get("Thouless")
    return {
        "filling": model.filling if model.mu is None else float(occupations.sum()),
        "mu": float(solution.state.mu),
        "occupations": occupations.tolist(),
        **({"magnetization": np.sum(spin, axis=1).tolist()} if spin else {}),
        "stoner": solution.stoner(),
        **({"thouless": max(pair_ladders.factors().values())} if pair_ladders else {}),
        **_thermodynamics(solution),
        "residual": solution.residual,
    }


def _thermodynamics(solution: Solution) -> Summary:
    model = solution.problem.model
    if solution.problem.job.solver.method == "rpa":  # its G is no stationary point of a functional
        return dict.fromkeys(("energy", "free_energy", "entropy", "double_occupancy", "terms"))
    doubles = [dict(coulomb((a, a, ORIGIN))) for a in range(len(model.orbitals))]
    parts = model.terms or {}
    found = means(solution, [*doubles, *(part.elements for part in parts.values())])
    terms = {
        name: {"value": part.value, "mean": mean}
        for (name, part), mean in zip(parts.items(), found[len(doubles) :], strict=True)
        if mean is not None
    }
    return {**energies(solution), "double_occupancy": found[: len(doubles)], "terms": terms}


def _branches(branches: Branches) -> Summary:
    stable = "cold" if branches.free_energy_cold < branches.free_energy_hot else "hot"
    return branches._asdict() | {
        "stable": stable,
        "crossing": None if np.isnan(branches.crossing) else branches.crossing,
    }


def channel_summary(found: ChannelSolution) -> Summary:
    channel, problem = found.channel, found.problem
    entry: Summary = {
        "kind": channel.kind,
        "q": list(channel.q_written or momentum(problem, found.q)),
        "vertex": channel.vertex,
        "group": problem.little_group(found.q).name,
        "eigenvalues": [state_summary(state, channel.kind in PAIRING) for state in found.states],
        "products": found.products,
        "version": VERSION,
    }
    optional = {
        "note": found.note,
        "symmetry": channel.symmetry,
        "parity": channel.parity,
        "max_displacement": channel.max_displacement,
        "cutoff": channel.window and vars(channel.window),
        "total_frequency": channel.total_frequency or None,
    }
    entry |= {key: value for key, value in optional.items() if value is not None}
    if found.scan:
        entry["scan"] = [
            {"q": momentum(problem, q), "real": x.real, "imag": x.imag} for q, x in found.scan.items()
        ]
    if found.susceptibility is not None:
        waves = site_phases(problem.model, entry["q"])
        entry["susceptibility"] = float((waves @ found.susceptibility @ waves.conj()).real)
        if found.tensor is not None:
            entry["susceptibility_tensor"] = (waves @ found.tensor @ waves.conj()).real.tolist()
    return entry


def state_summary(state: NamedState, is_pair: bool) -> Summary:
    weights = state.order_weights
    order = {"order": max(weights, key=weights.__getitem__), "order_weights": weights} if weights else {}
    return {
        "real": state.value.real,
        "imag": state.value.imag,
        "residual": state.residual,
        "multiplicity": state.multiplicity,
        "symmetry": state.symmetry,
        "name": state.familiar,
        "nearest_symmetry": state.nearest_symmetry,
        "symmetry_weight": state.symmetry_weight,
        "parity": "even" if state.even_weight > 0.5 else "odd",
        "even_weight": state.even_weight,
        **order,
        **({"staggered": True} if state.is_staggered else {}),
        **({} if state.spin is None else _spin_summary(state.spin, is_pair)),
        **({} if state.left_residual is None else {"left_residual": state.left_residual}),
    }


def _spin_summary(spin: SpinContent, is_pair: bool) -> Summary:
    names = ("singlet_weight", "triplet_weight", "d_weights", "d_vector")
    names = names if is_pair else ("charge_weight", "spin_weight", "spin_weights", "spin_direction")
    return dict(
        zip(names, (spin.weights[0], sum(spin.weights[1:]), spin.weights[1:], spin.direction), strict=True)
    )
