"""The onset of a ladder's order on ever finer meshes, until two of them agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from flexmpi.costs.memory import admit
from flexmpi.errors import InputError, NotConverged
from flexmpi.fields.mesh import stretched
from flexmpi.flex.observer import Observer
from flexmpi.flex.solution import Solution, State
from flexmpi.job.values import padded
from flexmpi.model.hamiltonian import Cell
from flexmpi.problem.problem import Problem
from flexmpi.studies.lines import Line, OnsetLine
from flexmpi.studies.transition import TransitionSearch
from flexmpi.symmetry.groups import on_mesh

_FINER = 1.5  # along each axis, from one mesh to the next
_AGREEMENT = 0.01  # relative
_MOST_MESHES = 3  # beyond the job's
_FIRST_STEP = math.log(1.03)  # from the last mesh's transition
_DEEPEST = 0.25  # of that temperature: how far down a finer mesh is searched


def refine(
    line: OnsetLine,
    state: State,
    floor: float,
    observer: Observer,
    restore: Callable[[Line], None],
    save: Callable[[Line, Solution], None],
) -> None:
    """Fill in its `finer` lines. `state` lies near its transition. `restore` gives a line its old trials."""
    problem = state.problem
    theory = state.theory
    found = line.on_own_mesh()
    mesh = problem.mesh.shape
    while found is not None:
        mesh = _finer(problem, mesh)
        job = replace(line.job, grid=replace(line.job.grid, mesh=mesh), channels=())
        finer = OnsetLine(job, line.criterion)
        finer.first_step = _FIRST_STEP
        restore(finer)
        last = found["value"]
        try:
            admit(job, last, problem.team)
            search = TransitionSearch(
                theory.moved_to(mesh, problem.team), [finer], max(floor, _DEEPEST * last), observer, save
            )
            search.state = state
            search.begin_near(last)
            search.close_in()
        except (InputError, NotConverged) as failure:
            line.unchecked_because = f"warning: it could not be checked on {_in_words(mesh)}: {failure}"
            return
        line.finer.append(finer)
        state = search.state or state
        del search  # its fields are large

        found = finer.on_own_mesh()
        change = 0.0 if found is None else abs(found["value"] / last - 1)
        if change < max(_AGREEMENT, job.tc.precision):
            return
        if len(line.finer) == _MOST_MESHES:
            line.unchecked_because = (
                f"warning: it still changes by {change:.0%} on {_in_words(mesh)}. Try a finer grid.mesh"
            )
            return


def _finer(problem: Problem, mesh: Cell) -> Cell:
    """It keeps the symmetry of the problem's own mesh."""
    operations = problem.symmetries.operations
    finer = padded(
        tuple(max(longer, n + 1) for longer, n in zip(stretched(mesh, _FINER), mesh, strict=True)), 1
    )
    return (
        finer if len(on_mesh(operations, finer)) == len(operations) else padded(tuple(2 * n for n in mesh), 1)
    )


def _in_words(mesh: Cell) -> str:
    return "×".join(map(str, mesh))
