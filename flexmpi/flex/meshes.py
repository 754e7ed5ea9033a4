"""When a mesh is fine enough: to stand in for the job's own while hot, or to have one solution only.

A mesh is a periodic lattice. It is large enough while G(R, iπT) has died away at its edge. Second
solutions that come of a small lattice have been seen only with more than half of G left there, and
close to an instability.
"""

from __future__ import annotations

import numpy as np

from flexmpi.fields.mesh import stretched
from flexmpi.flex.solution import Solution
from flexmpi.job.values import padded
from flexmpi.model.hamiltonian import Cell
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.groups import on_mesh

MOST_AT_EDGE = 0.1  # for a coarser mesh to stand in
_TWO_SOLUTIONS_AT_EDGE = 0.45
_TWO_SOLUTIONS_MARGIN = 0.15
_SHORTEST_AXIS = 16  # a smaller mesh saves less than it takes to set up
_SHORTEST_AXIS_WITH_MANY_BONDS = 8
_MANY_PAIRS_OF_BONDS = 1000


def coarser_meshes(problem: Problem) -> list[Cell]:
    """Each about half as fine as the next, and the last as the problem's. All have its symmetry."""
    operations = problem.symmetries.operations
    has_many_bonds = len(problem.bonds.pairs) >= _MANY_PAIRS_OF_BONDS
    shortest = _SHORTEST_AXIS_WITH_MANY_BONDS if has_many_bonds else _SHORTEST_AXIS
    shortest = max(shortest, 4 * int(np.abs(problem.bonds.cells).max()))  # no bond reaches half way round
    meshes: list[Cell] = []
    finer = problem.mesh.shape
    while True:
        halves = zip(finer, stretched(finer, 0.5), strict=True)
        mesh = padded(tuple(half if half >= shortest else n for n, half in halves), 1)
        if mesh == finer or len(on_mesh(operations, mesh)) < len(operations):
            return meshes
        meshes.insert(0, mesh)
        finer = mesh


def left_at_edge(solution: Solution, whole: Cell | None = None) -> float:
    """The largest |G(R, iπT)| half way round an axis, over the largest of all.

    Axes as long as in `whole` do not count. Without it, those do not that are far shorter than the longest.
    """
    shape = solution.problem.mesh.shape
    g_kab = solution.green.field.lowest_on_root()

    def on_root() -> float:
        size = np.abs(np.fft.ifftn(g_kab.reshape(*shape, -1), axes=(0, 1, 2)))
        edges = [0.0]
        for axis, n in enumerate(shape):
            counts = 4 * n >= max(shape) if whole is None else n < whole[axis]
            if n > 1 and counts:
                planes = [n // 2 - 1, n // 2] if n >= 8 else [n // 2]  # G oscillates, and may vanish in one
                edges.append(size.take(planes, axis).max())
        return max(edges) / size.max()

    return solution.problem.team.on_root(on_root)


def may_have_two_solutions(solution: Solution, margin: float = 1.0) -> bool:
    """`margin` is the least distance of a Stoner or Thouless factor from 1 on the way to it. Collective."""
    is_close = min(margin, solution.state.margin) < _TWO_SOLUTIONS_MARGIN
    return is_close and left_at_edge(solution) > _TWO_SOLUTIONS_AT_EDGE
