"""The exchange between the two layouts."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.grids.layouts import seats
from flexmpi.grids.mesh import Mesh
from flexmpi.grids.planes import LatticeTransform, Planes
from tests import launch
from tests.solving import on_one_and_three_ranks


@given(units=st.integers(1, 60), ranks=st.integers(1, 1100), slabs=st.integers(1, 65))
def test_every_slice_has_one_group_and_every_rank_a_seat(units, ranks, slabs):
    seated = seats(units, 2, ranks, slabs)
    assert [seat.group[seat.slab] for seat in seated] == list(range(ranks))
    leaders = [seat.slices for seat in seated if seat.slab == 0]
    assert [t for taken in leaders for t in range(taken.start, taken.stop)] == list(range(2 * units))


@on_one_and_three_ranks
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("slices", [1, 2, 7])
@pytest.mark.parametrize("shape", [(8, 6, 1), (5, 3, 2), (2, 1, 1), (1, 1, 1)])
def test_it_is_a_fourier_transform(shape, slices, real, team, _):
    mesh, random = Mesh(shape), np.random.default_rng(3)
    x_rct = random.normal(size=(mesh.size, 2, slices)) + (
        0 if real else 1j * random.normal(size=(mesh.size, 2, slices))
    )
    x_kct = np.fft.fftn(x_rct.reshape(*shape, 2, slices), axes=(0, 1, 2)).reshape(x_rct.shape)
    planes = Planes(mesh, team, slices, unit=1, real=real, reach=1)
    if real:  # the half mesh comes from the irreducible zone, not from owners
        transform, given = planes, x_kct[planes.momenta(planes.seat)][..., planes.seat.slices]
    else:
        owner = random.integers(team.size, size=mesh.size)
        transform, given = LatticeTransform(planes, owner), x_kct[owner == team.rank]
    mine = x_rct[..., planes.seat.slices]
    on_cells = transform.to_cells(given.copy())
    assert on_cells == pytest.approx(mine[planes.cells_with_halo])
    shift = np.array([[-1, 2, 0]])
    assert on_cells[planes.neighbours(shift)[:, 0]] == pytest.approx(
        mine[mesh.index(mesh.points[planes.cells] + shift)]
    )
    assert transform.to_momenta(np.ascontiguousarray(mine[planes.cells])) == pytest.approx(given)


SCRIPT = """
import json
from flexmpi.parallel.launch import team_for
team = team_for()
from tests.solving import *
grid = {"accuracy": 1e-4, "omega_max": 16}
solution = solved(preset("hubbard", filling=0.9, U=2, V=0.4), (6, 4), 1.0, team, grid, tolerance=1e-9)
found = [channel(solution, "singlet"), channel(solution, "magnetic", (3, 1), vertex="conserving")]
values = [x.states[0].value.real for x in found]
if team.is_root:
    print(json.dumps([solution.basis.times.size, solution.state.mu, *values]))
"""


def test_more_ranks_than_frequencies_and_momenta():
    runs = [launch.python(SCRIPT, ranks=ranks) for ranks in (None, 13)]
    alone, shared = (json.loads(run.stdout or repr(run.stderr)) for run in runs)
    assert alone[0] < 13
    assert shared == pytest.approx(alone, abs=1e-6)
