"""Coarser meshes, for the temperatures at which they give the same solution as the job's own.

A mesh is a periodic lattice. It is large enough while G(R, iπT) has died away at its edge. Second
solutions, which a small lattice can have, have been seen only with 30% or more of G left there.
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


def left_at_edge(solution: Solution, whole: Cell) -> float:
    """The largest |G(R, iπT)| half way round any axis that is shorter than in `whole`, over the largest of
    all.
    """
    problem, shape = solution.problem, solution.problem.mesh.shape
    g_kab = problem.green_at(solution.g_kabw[..., :1], np.arange(problem.mesh.size * problem.team.is_root))

    def on_root() -> float:
        size = np.abs(np.fft.ifftn(g_kab.reshape(*shape, -1), axes=(0, 1, 2)))
        edges = [
            size.take([n // 2 - 1, n // 2], axis).max() for axis, n in enumerate(shape) if n < whole[axis]
        ]
        return max(edges) / size.max()

    return problem.team.on_root(on_root)
