"""What goes where in result.h5 and checkpoint.h5. docs/results.md is the reference."""

from __future__ import annotations

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.flex.solution import Solution, State
from flexmpi.kernels.channel import ChannelSolution
from flexmpi.problem.problem import Problem
from flexmpi.storage.fields import Stored
from flexmpi.storage.sealed import COMPACT_FORMAT
from flexmpi.storage.summary import channel_summary, momentum
from flexmpi.storage.tree import Array, Distributed, Tree
from flexmpi.terms.ladder.susceptibilities import susceptibilities

_ORBITALS = ("k", "orbital_a", "orbital_b")


def in_form(tree: Tree, compact: bool) -> Tree:
    """With its symmetric fields on the whole mesh, or compact."""
    formed: Tree = {"@format": COMPACT_FORMAT} if compact else {}
    for name, item in tree.items():
        formed |= item.tree(name, compact) if isinstance(item, Stored) else {name: item}
    return formed


def state_tree(state: State) -> Tree:
    """All that cooling needs to go on."""
    problem = state.problem
    return {
        "@beta": state.beta,
        "@mu": state.mu,
        **{f"@{name}": value for name, value in state.values.items()},
        **({"@branches": list(state.branches)} if state.branches else {}),
        "@jumped_at": state.jumped_at or 0.0,
        "@mesh": problem.mesh.shape,
        "@orbitals": list(problem.model.orbitals),
        "basis/omega": Array(state.omega, ("omega",)),
        "self_energy": _on_orbitals(problem, state.sigma_kabw),
    }


def solution_tree(solution: Solution) -> Tree:
    problem = solution.problem
    basis = solution.basis
    return (
        state_tree(solution.state)
        | _fields_tree(solution)
        | {
            "k": Distributed((problem.mesh.size, 3), ("k", "axis"), problem.mesh.k_of, float),
            "basis/nu": Array(basis.bosons.omega, ("nu",)),
            "basis/poles": Array(basis.poles, ("pole",)),
            "basis/sum_weights": Array(basis.sum_weights, ("omega",)),
        }
    )


def paired_tree(solution: Solution) -> Tree:
    """With paths relative to its group."""
    about = {"@mu": solution.state.mu, "@has_spin": solution.problem.rows.has_spin}
    return about | _fields_tree(solution)


def within(group: str, tree: Tree) -> Tree:
    def path_of(name: str) -> str:
        return f"{group}{name}" if name.startswith("@") else f"{group}/{name}"

    return {path_of(name): item for name, item in tree.items()}


def _fields_tree(solution: Solution) -> Tree:
    problem = solution.problem
    tree = {
        "self_energy": _on_orbitals(problem, solution.state.sigma_kabw),
        "green": _on_orbitals(problem, solution.green.g_kabw),
        "static_self_energy": Stored(
            Field(problem.zone, solution.static_kab[..., None]), _ORBITALS, problem.rows.size
        ),
    }
    return tree | _susceptibility_tree(solution)


def _susceptibility_tree(solution: Solution) -> Tree:
    problem = solution.problem
    chi = susceptibilities(solution.fluctuations["Stoner"])
    axes = ("q", "orbital_a", "orbital_b", "nu")
    slots = np.arange(len(solution.basis.bosons.omega))

    def plain(field: Field) -> Stored:
        return Stored(field, axes, problem.rows.particles, slots)

    def probed(field: Field, probes: np.ndarray) -> Stored:
        return Stored(field, axes, probes.shape[1], slots, probes=probes)

    if not problem.rows.has_spin:
        return {
            "susceptibility/bare": plain(chi["bare"]),
            "susceptibility/spin": plain(chi["magnetic"]),
            "susceptibility/charge": plain(chi["density"]),
        }
    charge, spin = np.split(problem.probes, [1])  # 1, and σx, σy, σz
    screened = chi["particle-hole"]
    return {
        "susceptibility/bare": probed(chi["bare"], charge),
        "susceptibility/spin": probed(screened, spin / 3**0.5),  # the mean of the three directions
        "susceptibility/charge": probed(screened, charge),
        "susceptibility/spin_tensor": probed(screened, np.concatenate(spin)[None]),
    }


def bands_tree(
    problem: Problem, energy_kn: np.ndarray, weight_kn: np.ndarray, projectors_kabn: np.ndarray
) -> Tree:
    """The bare bands, and the quasiparticles with their weights and their projectors on the orbitals."""
    zone = problem.zone
    shape = (problem.mesh.size, problem.rows.particles)
    axes = ("k", "band")

    def of_bands(x_kn: np.ndarray) -> Distributed:
        return Distributed(
            shape, axes, lambda k: zone.irreducible_values(x_kn, zone.stars.number[k]).real, float
        )

    def traces(points: np.ndarray) -> np.ndarray:
        """[μ, k, band, orbital]."""
        projectors = np.moveaxis(zone.values_at(projectors_kabn, points), 3, 1)
        return problem.rows.spin_traces(projectors)

    tree: Tree = {
        "bands": of_bands(np.linalg.eigvalsh(problem.h_kab)),
        "quasiparticles/energy": of_bands(energy_kn),
        "quasiparticles/weight": of_bands(weight_kn),
        "quasiparticles/orbital_weights": Distributed(
            (*shape, len(problem.model.orbitals)), (*axes, "orbital"), lambda k: traces(k)[0], float
        ),
    }
    if problem.rows.has_spin:
        tree["quasiparticles/spin"] = Distributed(
            (*shape, 3), (*axes, "axis"), lambda k: np.moveaxis(traces(k)[1:].sum(axis=3), 0, 2), float
        )
    return tree


def channel_tree(found: ChannelSolution) -> Tree:
    """With paths relative to the channel's group."""
    problem = found.problem
    axis = found.axis
    tree: Tree = {
        "summary": channel_summary(found),
        "q": Array(np.divide(found.q, problem.mesh.shape) + found.channel.offset, ("axis",)),
        "omega": Array(axis.omega, ("omega",)),
        "eigenvalues": Array([state.value for state in found.states], ("state",)),
        "residuals": Array([state.residual for state in found.states], ("state",)),
    }
    slots = np.arange(axis.slots)
    slot_of_frequency = axis.unfolded(slots, slots)
    is_negative = axis.unfolded(np.zeros(axis.slots, bool), np.ones(axis.slots, bool))
    for n, state in enumerate(found.states):
        tree[f"states/{n}/static"] = Stored(state.static, _ORBITALS, problem.rows.particles)
        for name, field in (("right", state.phi), ("left", state.left)):
            if field is not None:
                tree[f"states/{n}/{name}"] = Stored(
                    field, (*_ORBITALS, "omega"), problem.rows.particles, slot_of_frequency, is_negative
                )
    if found.scan:
        tree["scan/q"] = Array([momentum(problem, q) for q in found.scan], ("q", "axis"))
        tree["scan/eigenvalues"] = Array(list(found.scan.values()), ("q",))
    response = found.response
    if response and response.chi_ab is not None:
        tree["susceptibility"] = Array(response.chi_ab, _ORBITALS[1:])
    if response and response.tensor is not None:
        tree["susceptibility_tensor"] = Array(response.tensor, ("pauli_a", "pauli_b", *_ORBITALS[1:]))
    if found.channel.window is not None:
        tree["tail"] = Array(axis.tail, ("omega",))
    return tree


def _on_orbitals(problem: Problem, x_kabw: np.ndarray) -> Stored:
    return Stored(
        Field(problem.zone, x_kabw), (*_ORBITALS, "omega"), problem.rows.size, np.arange(x_kabw.shape[3])
    )
