"""Parts of the ladders that ordinary jobs seldom reach."""

import numpy as np
import pytest

from flexmpi.job.spec import Grid, Job
from flexmpi.parallel.team import Team
from flexmpi.problem.problem import Problem
from flexmpi.terms.ladder import bubble as bubbles
from flexmpi.terms.particle_hole import ParticleHoleLadders
from tests.dense.models import KANAMORI


def test_a_ladder_with_a_vanishing_pivot_is_still_summed(monkeypatch):
    """1 + Vχ is made a cyclic permutation, which is regular but has nothing on its diagonal."""
    layout = ParticleHoleLadders(Problem(Job(KANAMORI, Grid((2, 1, 1))), Team())).layout
    (v_qij,) = layout.in_blocks(layout.v_qp("density"), 1)
    unit = np.eye(len(layout.bonds))
    permutation = np.roll(unit, 1, axis=0)
    chi_qij = np.linalg.solve(v_qij, np.broadcast_to(permutation - unit, v_qij.shape))
    bubble = bubbles.Bubble(layout, np.repeat(chi_qij.reshape(len(v_qij), -1, 1), 3, axis=2), None)

    expected = ((permutation.T - unit) @ v_qij).reshape(len(v_qij), -1)
    assert bubble.ladder("density")[..., 1] == pytest.approx(expected, abs=1e-12)
    monkeypatch.setattr(bubbles, "_with_pivoting", lambda chi, *_: np.nan * chi)
    assert np.isnan(bubble.ladder("density")).all()
