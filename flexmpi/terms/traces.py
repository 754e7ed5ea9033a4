"""The trace of a vertex with a matrix on bonds, which gives the mean of a part of the interaction."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from flexmpi.model.bonds import Bonds, VertexTerms
from flexmpi.model.hamiltonian import Cell


def traced(vertex: VertexTerms, bonds: Bonds, matrices: Mapping[Cell, np.ndarray]) -> float:
    """Σ V(i, j, cell) M(cell)[j, i].

    It is NaN if V reaches beyond the bonds, as a part of no strength can.
    """
    total = 0.0
    for (left, right, cell), value in vertex.items():
        if not value:
            continue
        if left not in bonds.index or right not in bonds.index:
            return np.nan
        total += value * matrices[cell][bonds.index[right], bonds.index[left]]
    return total
