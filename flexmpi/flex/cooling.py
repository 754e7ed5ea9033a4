"""From a hot start, or from a nearby solution, to the temperature asked for.

Cooling goes in stages, each of which starts from the last. While it is hot, coarser meshes *stand in* for the
job's own: for as long as G(R) has died away at the edge of their lattice (meshes.py). A coarser mesh also
*guides* the last stage, by giving it a start and the history of its mixer (guide.py).

The equations can have two stable solutions over a range of low temperatures, and the aim is the
one that slow cooling reaches: the hot branch for as long as it exists.
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace

from flexmpi.errors import NotConverged
from flexmpi.flex.branches import compare_branches, has_jumped
from flexmpi.flex.equations import Equations
from flexmpi.flex.guide import Guiding
from flexmpi.flex.iteration import Stage
from flexmpi.flex.meshes import MOST_AT_EDGE, coarser_meshes, left_at_edge, may_have_two_solutions
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.flex.stages import Precision, converged, report
from flexmpi.terms.theory import Theory

# A step is the ratio of two stages' β.
_LONGEST_STEP = 3.0
_SLOW_STEP = 1.12  # where the mesh may have two solutions, and a longer one could end on either
_LONGEST_JUMP = 1.35  # a change of branch is believed only of a step as short as this
_SHORTEST_FAILED_STEP = 1.2  # a failure halves the logarithm of the step, but of no less than this
_RECOVERY = 1.3  # the power to which a success raises the step

_HOT_START = 16  # β times the energy scale, at which the bare bands are a good enough guess
_MOST_SETBACKS = 8
_GROWTH_AT_EDGE = 2  # the least factor by which a step raises what is left of G there
_JUMP_REFUSED = "the Stoner factor fell, so the step may have changed branches"


def solve(
    theory: Theory,
    temperature: float,
    start: State | None = None,
    observer: Observer | None = None,
    resuming: bool = False,
) -> Solution:
    """The converged, causal solution; or for RPA the bare one, which may be past its instability.

    When `resuming`, the start may be unfinished, and is first converged at its own temperature.
    """
    observer = observer or Observer()
    beta = 1 / temperature
    if theory.problem.job.solver.method == "rpa":
        return Equations(theory, theory.basis(beta)).on_bare_bands()
    if start is not None and start.jumped_at is not None and temperature > start.jumped_at:
        observer.say("the given start lies beyond a jump in the solution; cooling from a high temperature")
    elif start is not None:
        try:
            return _Cooling(theory, beta, observer, _MOST_SETBACKS // 2).run(start, resuming)
        except NotConverged:
            observer.say("the given start did not converge; cooling from a high temperature")
    return _Cooling(theory, beta, observer, _MOST_SETBACKS).run(None, resuming=False)


def planned_stages(theory: Theory, temperature: float) -> list[float]:
    """The β of each stage before the last, if cooling from the bare bands meets no trouble."""
    if theory.problem.job.solver.method == "rpa":
        return []
    first = min(_HOT_START / theory.problem.scales.energy, 1 / temperature)
    ratio = 1 / temperature / first
    steps = _steps(ratio, _LONGEST_STEP)
    return [first * ratio ** (n / steps) for n in range(steps)]


def _steps(ratio: float, longest: float) -> int:
    """The fewest that change β by this ratio."""
    return math.ceil(abs(math.log(ratio)) / math.log(longest) - 1e-9)


class _Cooling:
    """One attempt to reach β = `target`.

    Each setback shortens the step, and makes the mixing more careful.
    """

    def __init__(self, theory: Theory, target: float, observer: Observer, most_setbacks: int) -> None:
        self._theory = theory
        self._target = target
        self._observer = observer
        self._most_setbacks = most_setbacks
        self._setbacks = 0
        self._first_beta = min(_HOT_START / theory.problem.scales.energy, target)
        self._step = _LONGEST_STEP
        self._longest_step = _LONGEST_STEP
        self._last_told = 0.0  # the β of the last stage that the observer heard of
        self._guiding: Guiding | None = None  # the last stage, as it went on a coarser mesh

    def run(self, state: State | None, resuming: bool) -> Solution:
        was_stopped_on_coarser_mesh = resuming and state is not None and state.theory is not self._theory
        if state is None or was_stopped_on_coarser_mesh:
            state = self._on_coarser_meshes(state)
            resuming = False
        while True:
            beta = self._next_beta(state, resuming)
            try:
                solution = self._on_own_mesh(state, beta)
            except NotConverged as failure:
                self._set_back(state, beta, failure)
                continue
            if solution is None:
                continue
            if beta == self._target:
                return solution
            state = solution.state
            resuming = False
            self._step = min(self._step**_RECOVERY, self._longest_step)
            del solution  # its fields are large

    def _next_beta(self, state: State | None, is_unfinished: bool) -> float:
        """That of the next of as few equal steps as reach the target."""
        if state is None:
            return self._first_beta
        if is_unfinished:
            return state.beta
        ratio = self._target / state.beta
        steps = _steps(ratio, self._step)
        return self._target if steps <= 1 else state.beta * ratio ** (1 / steps)

    def _on_coarser_meshes(self, state: State | None) -> State | None:
        """Cool for as long as one of them will do. A step that meets any trouble is left to the next mesh."""
        problem = self._theory.problem
        is_unfinished = state is not None  # it comes from a checkpoint
        meshes = coarser_meshes(problem)
        for shape in meshes:
            if state is not None and math.prod(shape) < state.problem.mesh.size:
                continue
            coarse = self._theory.moved_to(shape, problem.team)
            at_edge = 0.0
            while True:
                beta = self._next_beta(state, is_unfinished)
                # The finest of them can guide the last stage, even if it is too small to stand in for it.
                only_has_to_guide = beta == self._target and shape == meshes[-1]
                will_outgrow_mesh = at_edge * _GROWTH_AT_EDGE > MOST_AT_EDGE
                if will_outgrow_mesh and not only_has_to_guide:
                    break
                if (stage := self._on_coarser_mesh(coarse, state, beta)) is None:
                    break
                at_edge = left_at_edge(stage.solution, problem.mesh.shape)
                if at_edge > MOST_AT_EDGE:
                    if only_has_to_guide and not may_have_two_solutions(stage.solution):
                        self._accept_coarse(stage)
                    break
                self._accept_coarse(stage)
                self._observer.reached(stage.solution)
                state = stage.solution.state
                is_unfinished = False
                if beta == self._target:
                    return state
        return state

    def _on_coarser_mesh(self, coarse: Theory, state: State | None, beta: float) -> Stage | None:
        """One stage. None if it fails or changes branches."""
        precision = Precision.guiding(coarse) if beta == self._target else Precision.rough(coarse)
        try:
            stage = converged(coarse, beta, state, precision, 0, self._observer)
            return stage._replace(solution=self._watched_for_jump(state, stage.solution, longest_jump=0.0))
        except NotConverged:
            return None

    def _accept_coarse(self, stage: Stage) -> None:
        """Report it, and keep it as the guide if it lies at the target. Only such a stage has a history."""
        problem = stage.solution.problem
        mesh = "×".join(map(str, problem.mesh.shape[: problem.model.dimension]))
        self._observer.say(f"{report(stage)}   on {mesh}")
        if stage.history is not None:
            self._guiding = Guiding(stage.solution.state, stage.fixed_point, stage.history)

    def _on_own_mesh(self, state: State | None, beta: float) -> Solution | None:
        """One stage. None if its step was too long for a mesh that may have two solutions."""
        theory = self._theory
        is_last = beta == self._target
        precision = Precision.full(theory) if is_last else Precision.rough(theory, self._setbacks)
        stage = self._guided(beta, precision) if is_last else None
        stage = stage or converged(theory, beta, state, precision, self._setbacks, self._observer)
        if state is not None and self._must_slow_down(state, stage):
            return None

        # Slow cooling has many stages, and one for each factor of 2 is enough to show and to store.
        is_told = is_last or self._longest_step > _SLOW_STEP or beta > 2 * self._last_told
        if is_told:
            self._observer.say(report(stage))
        has_tries_left = self._setbacks < self._most_setbacks
        solution = self._watched_for_jump(
            state, stage.solution, _LONGEST_JUMP if has_tries_left else math.inf
        )
        if is_told and not is_last:
            self._observer.reached(solution)
            self._last_told = beta
        return solution

    def _guided(self, beta: float, precision: Precision) -> Stage | None:
        """The last stage from that on a coarser mesh, if there is one and it leads there. It has one try."""
        guiding = self._guiding
        self._guiding = None
        if guiding is not None:
            with contextlib.suppress(NotConverged):
                return converged(self._theory, beta, guiding.state, precision, 0, self._observer, guiding)
        return None

    def _must_slow_down(self, before: State, stage: Stage) -> bool:
        """Whether a long step ended where the mesh may have two solutions. Further steps are then slow."""
        solution = stage.solution
        is_long = solution.state.beta > before.beta * _SLOW_STEP * 1.001
        if not (is_long and may_have_two_solutions(solution, before.margin)):
            return False
        self._observer.say(
            f"T = {solution.temperature:<11.5g} "
            "the mesh is coarse enough to have two solutions; cooling slowly"
        )
        self._step = self._longest_step = _SLOW_STEP
        return True

    def _watched_for_jump(self, before: State | None, solution: Solution, longest_jump: float) -> Solution:
        """With the record of a change of branch, now or earlier. One in a longer step is a failure."""
        if before is None:
            return solution
        after = replace(solution.state, jumped_at=before.jumped_at, branches=before.branches)
        if has_jumped(before, after):
            if after.beta / before.beta > longest_jump:
                raise NotConverged(_JUMP_REFUSED)
            temperature = solution.temperature
            self._observer.say(
                f"the solution jumped to another branch above T = {temperature:.4g}; try a finer mesh"
            )
            after = replace(after, jumped_at=temperature, branches=compare_branches(before, solution.state))
        return replace(solution, state=after)

    def _set_back(self, state: State | None, beta: float, failure: NotConverged) -> None:
        """Prepare a more careful try after the stage at `beta` has failed, or give up."""
        if self._setbacks == self._most_setbacks:
            raise NotConverged(self._advice(state, beta, failure)) from None
        self._observer.say(f"T = {1 / beta:<11.5g} {failure}; trying again with more care")
        self._setbacks += 1
        if state is None:  # start hotter, but not above the band width
            self._first_beta = min(beta, max(beta / 4, 1 / self._theory.problem.scales.energy))
        else:
            failed_step = max(beta / state.beta, state.beta / beta, _SHORTEST_FAILED_STEP)
            self._step = min(math.sqrt(failed_step), self._longest_step)

    def _advice(self, reached: State | None, beta: float, failure: NotConverged) -> str:
        where = f"T = {1 / beta:.5g}"
        if beta != self._target:
            where += f", on the way to {1 / self._target:.5g}"
        last = "" if reached is None else f" The last solution found was at T = {1 / reached.beta:.5g}."
        return (
            f"FLEX did not converge at {where}: {failure}.{last} Try a higher temperature, "
            "a finer mesh, a larger solver.max_iterations, a smaller grid.accuracy, "
            "or solver.seed with a converged neighbour."
        )
