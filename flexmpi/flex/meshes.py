"""When a mesh is fine enough: to stand in for the job's own while hot, or to have one solution only.

A mesh is a periodic lattice. It is large enough while G(R, iπT) has died away at its edge. Second
solutions, which a small lattice can have, have been seen only with more than half of G left there, and
close to an instability.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.flex.problem import Problem
from flexmpi.grids.mesh import stretched
from flexmpi.job.values import padded
from flexmpi.model.hamiltonian import Cell
from flexmpi.symmetry.groups import on_mesh

MOST_AT_EDGE = 0.1
_TOO_MUCH_AT_EDGE, _CLOSE = 0.45, 0.15  # the second is a margin
_SHORTEST_AXIS = 16


def coarser_meshes(problem: Problem) -> list[Cell]:
    """Each about half as fine as the next, with the same symmetry, and last the problem's own."""
    meshes = [problem.mesh.shape]
    shortest = max(_SHORTEST_AXIS, 4 * int(np.abs(problem.bonds.cells).max()))
    while True:
        halved = (
            half if half >= shortest else n
            for n, half in zip(meshes[0], stretched(meshes[0], 0.5), strict=True)
        )
        mesh = padded(tuple(halved), 1)
        if mesh == meshes[0] or len(on_mesh(problem.operations, mesh)) < len(problem.operations):
            return meshes
        meshes.insert(0, mesh)


def left_at_edge(solution: Solution, whole: Cell | None = None) -> float:
    """The largest |G(R, iπT)| half way round an axis, over the largest of all.

    Axes as long as in `whole` do not count. Without it, those do not that are far shorter than the longest.
    """
    problem, shape = solution.problem, solution.problem.mesh.shape
    g_kab = problem.green_at(solution.g_kabw[..., :1], np.arange(problem.mesh.size * problem.team.is_root))

    def on_root() -> float:
        size = np.abs(np.fft.ifftn(g_kab.reshape(*shape, -1), axes=(0, 1, 2)))
        counts = [4 * n >= max(shape) if whole is None else n < whole[axis] for axis, n in enumerate(shape)]
        axes = [(axis, n) for axis, n in enumerate(shape) if n > 1 and counts[axis]]
        # G oscillates, and may vanish in one plane.
        edges = [size.take([n // 2 - (n >= 8), n // 2], axis).max() for axis, n in axes]
        return max(edges, default=0.0) / size.max()

    return problem.team.on_root(on_root)


def may_have_two_solutions(solution: Solution, margin: float = 1.0) -> bool:
    """`margin` is the least on the way to it. Collective."""
    return min(margin, solution.state.margin) < _CLOSE and left_at_edge(solution) > _TOO_MUCH_AT_EDGE
