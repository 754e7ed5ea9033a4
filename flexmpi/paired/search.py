"""The paired state of least free energy, among those that grow from some starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.fields.zone import Field
from flexmpi.flex.equations import Equations
from flexmpi.flex.observer import Notes, Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.flex.thermodynamics import potential
from flexmpi.paired.amplitude import size_of
from flexmpi.paired.growing import HeldSize, grow
from flexmpi.paired.order import condensate_of, described
from flexmpi.paired.starts import Start
from flexmpi.problem.nambu import anomalous_blocks, nambu_matrix
from flexmpi.problem.problem import Problem
from flexmpi.terms.theory import Theory

_TIE = 1e-5  # of the condensation energy


@dataclass(frozen=True)
class Paired:
    solution: Solution
    start: Start
    condensation_energy: float
    order: dict[str, object]  # the symmetry of its Δ
    tried: list[dict[str, Any]]  # how each start has ended


def most_stable(
    normal: Solution,
    starts: Sequence[Start],
    with_spin: Callable[[], Problem],
    observer: Observer,
    notes: Notes,
    save: Callable[[], None],
) -> Paired:
    """`notes` are kept up with each stage, and then saved."""
    best: Paired | None = None
    tried: list[dict[str, Any]] = []
    reference = potential(normal)
    for start in starts:
        observer.say(f"pairing from {start.name}, where λ = {start.eigenvalue:.5f}")
        whole = with_spin() if start.needs_spin else normal.problem
        try:
            solution = _grown(normal, whole, start, observer, notes, save)
        except NotConverged as failure:
            observer.say(f"  {failure}")
            tried.append({"start": start.name, "condensation_energy": None, "failure": str(failure)})
            continue
        gain = reference - potential(solution)
        order = _order_of(solution, whole)
        tried.append({"start": start.name, "condensation_energy": gain, **order})
        if best is None or gain > best.condensation_energy + _TIE * abs(gain):
            best = Paired(solution, start, gain, order, tried)
        del solution
    if best is None:
        raise NotConverged(
            f"superconducting: the state that starts from {tried[0]['start']} did not converge: "
            f"{tried[0]['failure']}. Try another superconducting.start, mesh or temperature."
        )
    return best


def _order_of(solution: Solution, whole: Problem) -> dict[str, object]:
    delta, _ = anomalous_blocks(solution.state.sigma.lowest_on_root(both_signs=True))
    return whole.team.on_root(lambda: described(whole, delta))


def _grown(
    normal: Solution, whole: Problem, start: Start, observer: Observer, notes: Notes, save: Callable[[], None]
) -> Solution:
    """From the start, or from the last stage that the notes have of it."""
    equations, state = seeded(normal, whole, start)
    zone = equations.problem.zone
    seed_kabw = state.sigma_kabw
    names = [unknown.name for unknown in equations.theory.unknowns]

    facts = notes.facts.setdefault(start.name, {"passed": [HeldSize(0.0, math.log(start.eigenvalue))]})
    facts["passed"] = [HeldSize(*stage) for stage in facts["passed"]]  # JSON gives lists
    if "mu" in facts and notes.read:
        stored = notes.read(start.name, zone).reshape(seed_kabw.shape)
        values = dict(zip(names, facts["margins"], strict=True))
        state = replace(state, sigma_kabw=stored, mu=facts["mu"], values=values)

    def note(reached: State) -> None:
        facts.update(mu=reached.mu, margins=[reached.values[name] for name in names])
        points, *others = seed_kabw.shape
        notes.fields[start.name] = Field(zone, reached.sigma_kabw.reshape(points, math.prod(others)))

    def note_and_save(reached: State) -> None:
        note(reached)
        save()

    was_done = "is_done" in facts
    mixture = seed_kabw if start.joins_levels and not was_done else None
    solution = grow(equations, state, facts["passed"], observer, note_and_save, mixture)
    note(solution.state)
    if not was_done:
        # With λ = 1 at its own size and more at none, a later run goes straight to the last stage.
        facts.update(passed=[HeldSize(0.0, 1.0), HeldSize(size_of(solution.state), 0.0)], is_done=True)
        save()
    return solution


def seeded(normal: Solution, whole: Problem, start: Start) -> tuple[Equations, State]:
    """The normal state in Nambu space, with the start as its Δ.

    `whole` is its problem, with spin if needed.
    """
    mesh = whole.mesh
    team = whole.team
    points_on_root = np.arange(2 * mesh.size if team.is_root else 0)
    delta = start.at(points_on_root, slots=slice(1))[..., 0]
    problem = whole.paired(team.on_root(lambda: condensate_of(whole, delta)))
    points = problem.zone.points
    new_spins = np.eye(whole.rows.size // normal.problem.rows.size)[..., None]

    def lifted(x_kabw: np.ndarray, *pairs: np.ndarray) -> np.ndarray:
        """A field of the normal state in Nambu space, with any Δ and Δ̄."""
        field = Field(normal.problem.zone, x_kabw)
        here = np.kron(field.at(points), new_spins)
        opposite = np.kron(field.at(mesh.opposite(points)), new_spins)
        return nambu_matrix(here, opposite, *pairs)

    theory = Theory(problem, [x.in_nambu_space(problem, lifted) for x in normal.contributions])
    delta_kabw = start.at(points)
    adjoint_kabw = start.at(points + mesh.size).conj().swapaxes(1, 2)  # Δ̄(ω) = Δ(-ω)†
    sigma_kabw = problem.zone.symmetrize(lifted(normal.state.sigma_kabw, delta_kabw, adjoint_kabw))
    return Equations(theory, normal.basis), replace(normal.state, theory=theory, sigma_kabw=sigma_kabw)
