"""Which of two solutions is stable, on two made-up branches whose free energies cross at a known
temperature.
"""

import math
from types import SimpleNamespace

import pytest

from flexmpi.flex import branches

HOT, COLD = 0.03, 0.09  # their margins


def on_branch(margin, beta):
    return SimpleNamespace(margin=margin, beta=beta)


@pytest.mark.parametrize(("end_of_cold", "crossing"), [(60, 1 / 80), (90, math.nan)])
def test_the_crossing_is_found_if_both_branches_reach_it(end_of_cold, crossing, monkeypatch):
    def solve(state, beta):
        return SimpleNamespace(state=on_branch(HOT if beta < end_of_cold else state.margin, beta))

    def free_energy(solution):
        entropy = 2 if solution.state.margin == HOT else 1
        return -entropy * (1 / solution.state.beta - 1 / 80)

    monkeypatch.setattr(branches, "free_energy", free_energy)
    found = branches.compared(on_branch(HOT, 100), on_branch(COLD, 120), solve)
    assert found.temperature == pytest.approx(1 / 100)
    assert found.free_energy_cold < found.free_energy_hot
    assert found.crossing == pytest.approx(crossing, nan_ok=True)
