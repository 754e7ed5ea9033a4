"""The entries of summary.json."""

from __future__ import annotations

import numpy as np

from flexmpi.flex.correlations import correlations
from flexmpi.flex.doubts import doubts
from flexmpi.flex.long_range import order_warnings
from flexmpi.flex.solution import Branches, Solution
from flexmpi.flex.thermodynamics import energies, means
from flexmpi.job.operators import listed_terms
from flexmpi.kernels.channel import ChannelSolution
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.kernels.states import NamedState
from flexmpi.model.hamiltonian import ORIGIN, Cell
from flexmpi.model.rows import PAIRING
from flexmpi.model.terms import coulomb
from flexmpi.problem.problem import Problem
from flexmpi.storage.folder import Summary
from flexmpi.version import VERSION


def momentum(problem: Problem, q: Cell) -> list[float]:
    return [n / size for n, size in zip(q, problem.mesh.shape, strict=True)][: problem.model.dimension]


def solution_summary(solution: Solution, has_foreign_seed: bool = False) -> Summary:
    problem = solution.problem
    model = problem.model
    state = state_of(solution)
    return {
        "version": VERSION,
        "method": problem.job.solver.method,
        "mesh": list(problem.mesh.shape[: model.dimension]),
        "temperature": solution.temperature,
        "kelvin": model.kelvin(solution.temperature),
        "orbitals": list(model.orbitals),
        **state,
        "basis_size": solution.basis.size,
        "jumped_at": solution.state.jumped_at,
        **({"branches": _branches(solution.state.branches)} if solution.state.branches else {}),
        "warnings": [*doubts(solution, has_foreign_seed), *order_warnings(state)],
    }


def state_of(solution: Solution) -> Summary:
    """The entries in which a paired state differs from the normal one."""
    model = solution.problem.model
    occupations, *spin = solution.green.moments()
    return {
        "filling": model.filling if model.mu is None else float(occupations.sum()),
        "mu": float(solution.state.mu),
        "occupations": occupations.tolist(),
        **({"magnetization": np.sum(spin, axis=1).tolist()} if spin else {}),
        **correlations(solution),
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
    double_occupancy = found[: len(doubles)]
    means_of_parts = found[len(doubles) :]
    terms = {
        name: {"value": part.value, "mean": mean}
        for (name, part), mean in zip(parts.items(), means_of_parts, strict=True)
        if mean is not None
    }
    return {**energies(solution), "double_occupancy": double_occupancy, "terms": terms}


def _branches(branches: Branches) -> Summary:
    stable = "cold" if branches.free_energy_cold < branches.free_energy_hot else "hot"
    return branches._asdict() | {
        "stable": stable,
        "crossing": None if np.isnan(branches.crossing) else branches.crossing,
    }


def channel_summary(found: ChannelSolution) -> Summary:
    channel = found.channel
    problem = found.problem
    offset = list(channel.offset[: problem.model.dimension])
    entry: Summary = {
        "kind": channel.kind,
        "q": list(channel.q_written or np.add(momentum(problem, found.q), offset).tolist()),
        "vertex": channel.vertex,
        "group": problem.little_group(found.q, channel.offset).name,
        "eigenvalues": [state_summary(state, channel.kind in PAIRING) for state in found.states],
        "products": found.products,
        "version": VERSION,
    }
    optional = {
        "note": found.note,
        "offset": offset if any(offset) else None,
        "is_best_q": channel.seeks_best_q or None,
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
    if found.response is not None:
        entry["susceptibility"] = found.response.value
        if channel.operator:
            entry["operator"] = listed_terms(channel.operator, problem.model)
        if found.response.total_tensor is not None:
            entry["susceptibility_tensor"] = found.response.total_tensor.tolist()
    return entry


def state_summary(state: NamedState, is_pair: bool) -> Summary:
    entry: Summary = {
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
    }
    if weights := state.order_weights:
        entry["order"] = max(weights, key=weights.__getitem__)
        entry["order_weights"] = weights
    if state.is_staggered:
        entry["staggered"] = True
    if state.spin is not None:
        entry |= _spin_summary(state.spin, is_pair)
    if state.left_residual is not None:
        entry["left_residual"] = state.left_residual
    return entry


def _spin_summary(spin: SpinContent, is_pair: bool) -> Summary:
    scalar, *vector = spin.weights
    if is_pair:
        return {
            "singlet_weight": scalar,
            "triplet_weight": sum(vector),
            "d_weights": vector,
            "d_vector": spin.direction,
        }
    return {
        "charge_weight": scalar,
        "spin_weight": sum(vector),
        "spin_weights": vector,
        "spin_direction": spin.direction,
    }
