"""Symmetric fields between the zone and the lattice, against plain FFTs of the whole mesh."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexmpi.compiled.links import Links
from flexmpi.fields import stars
from flexmpi.fields.resampling import resampled
from flexmpi.fields.zone import Field
from flexmpi.frequencies.steps import MatrixStep
from flexmpi.job.spec import Grid, Job, Solver
from flexmpi.parallel import groups
from flexmpi.parallel.team import Team
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import EVERYTHING, row_of
from flexmpi.terms.particle_hole import ParticleHoleLadders
from flexmpi.terms.particle_particle import ParticleParticleLadders
from flexmpi.transforms import layouts
from flexmpi.transforms.fourier import transform_lines
from tests import launch
from tests.dense.models import NON_LOCAL
from tests.parallel.teams import in_groups
from tests.solving import channel, on_one_and_three_ranks, padded, preset, solved
from tests.symmetry.models import triangular_p

PROBLEMS = {
    "shifts": (preset("cuo2"), (6, 6), (3, 3, 0)),
    "a line of the zone": (preset("cuo2"), (5, 4), (2, 0, 0)),
    "mixed orbitals": (triangular_p(), (6, 6), (2, 2, 0)),
    "three axes": (preset("hubbard", 3), (4, 4, 4), (2, 2, 2)),
    "complex": (NON_LOCAL, (7,), (2, 0, 0)),
    "one point": (preset("cuo2"), (1, 1), (0, 0, 0)),
}


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


@settings(max_examples=40)
@given(length=st.integers(1, 100), lanes=st.sampled_from([1, 3, 4, 9, 70]), sign=st.sampled_from([1, -1]))
def test_lines_of_any_length(length, lanes, sign):
    x, rows = noise(2, length, lanes), np.arange(2 * length, dtype=np.int32).reshape(2, length)
    links = Links(2 * rows + np.array([[0], [1]], np.int32), noise(2, length, seed=1))
    values = np.array([x[0], x[1].conj()]) * links.factors[..., None]
    expected = np.fft.fft(values, axis=1) if sign < 0 else length * np.fft.ifft(values, axis=1)
    found = np.empty((rows.size, lanes), complex)
    transform_lines(x.reshape(-1, lanes), links, found, rows, sign)
    assert np.abs(found - expected.reshape(-1, lanes)).max() < 1e-12


def transforms(name, team):
    model, mesh, q = PROBLEMS[name]
    problem = Problem(Job(model, Grid(padded(mesh, 1)), Solver(particle_particle=True)), team)
    group = problem.little_group(q)
    yield from (
        problem.transform,
        *(kind(problem).layout.transform for kind in (ParticleHoleLadders, ParticleParticleLadders)),
    )
    for row in [row_of(irrep, group) for irrep in group.irreps] or [EVERYTHING]:
        yield PairSpace(problem, "triplet", q, row).transform
        yield PairSpace(problem, "density", q, row, -1 if model.is_real else 0).transform


@pytest.fixture(params=["alone", *(pytest.param(size, marks=pytest.mark.mpi) for size in (1, 2, 3))])
def grouped_team(request, team, monkeypatch):
    """With groups of at most so many ranks, which exchange several batches of several messages."""
    monkeypatch.setattr(groups, "_WORTH_SHARING", 0)
    monkeypatch.setattr(stars, "_FEWEST_STARS", 1)
    monkeypatch.setattr(layouts, "_NUMBERS_PER_MESSAGE", 100)
    with in_groups(team, request.param) as grouped:
        yield grouped


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_is_a_fourier_transform(name, grouped_team):
    team = grouped_team
    both = noise(2, 5, 5).real.copy()
    for transform in transforms(name, team):
        zone, mesh = transform.zone, transform.mesh
        x = zone.symmetrize(noise(len(zone.points), *transform.shape, 5, seed=team.rank))
        plus, minus = np.split(zone.values_at(x, np.arange(2 * mesh.size)), 2)
        even, odd = (plus + minus) @ both[0], (plus - minus) @ both[1]
        whole = np.stack([even - 1j * odd, even + 1j * odd], axis=-2).reshape(*mesh.shape, -1, 5)
        whole = np.fft.ifftn(whole, axes=(0, 1, 2)).reshape(mesh.size, -1, 5)

        on_cells = transform.to_cells(x, MatrixStep(both))
        independent = whole[transform.cells.tables.point, transform.cells.tables.signed_component]
        assert np.abs(on_cells.rows - independent[:, team.group.times(5)]).max(initial=0) < 1e-12
        back = transform.to_zone(on_cells, MatrixStep(np.linalg.inv(both) / 4))
        assert np.abs(back - x).max(initial=0) < 1e-10

        every_cell = mesh.steps_of(np.arange(mesh.size)[:, None])
        codes, factors = transform.cells.links(np.arange(whole.shape[1]), every_cell)
        rows = np.append(independent, np.zeros((1, 5)), axis=0)[codes >> 1]
        assert (
            np.abs(factors[..., None] * np.where(codes[..., None] % 2, rows.conj(), rows) - whole).max()
            < 1e-12
        )


def eigenvalues(team):
    """They take every product, with and without a total momentum."""
    model = preset("hubbard", filling=0.9, U=2, V=0.4)
    solution = solved(model, (6, 4), 1.0, team, dict(accuracy=1e-4, omega_max=16), tolerance=1e-9)
    found = [
        channel(solution, "singlet", max_displacement=2),
        channel(solution, "magnetic", (3, 1), vertex="conserving"),
    ]
    return [solution.basis.size, solution.state.mu, *(x.states[0].value.real for x in found)]


@pytest.mark.mpi
@pytest.mark.parametrize("size", [1, 2])
def test_products_across_groups_of_ranks(team, size):
    with in_groups(team, size) as grouped:
        assert len(grouped.group.everyone) > 1
        assert eigenvalues(grouped) == pytest.approx(eigenvalues(Team()), abs=1e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_sectors_together_hold_every_wave_function(name, team):
    model, mesh, q = PROBLEMS[name]
    problem = Problem(Job(model, Grid(padded(mesh, 1)), Solver(particle_particle=True)), team)
    group, total = problem.little_group(q), 0
    for row in [row_of(irrep, group) for irrep in group.irreps] or [EVERYTHING]:
        zone = PairSpace(problem, "singlet", q, row).zone
        size = len(zone.points) * problem.rows.particles**2
        projector = zone.symmetrize(np.eye(size, dtype=complex).reshape(len(zone.points), -1, size))
        total += len(row.partners) * np.trace(projector.reshape(size, size))
    assert total == pytest.approx(problem.mesh.size * problem.rows.particles**2)


@on_one_and_three_ranks
def test_resampling_is_of_fourth_order(team, _):
    def error(n):
        coarse = Problem(Job(preset("cuo2"), Grid((n, n, 1))), team)
        fine = coarse.moved_to((48, 48, 1), team)
        found = resampled(Field(coarse.zone, coarse.h_kab[..., None]).at, coarse.mesh, fine.zone)
        return team.max(np.abs(found[..., 0] - fine.h_kab).max())

    assert error(12) / error(24) == pytest.approx(16, rel=0.1)
    assert error(96) < 1e-13


SCRIPT = """
import json
from flexmpi.parallel.launch import team_for
team = team_for()
from tests.transforms.test_transform import eigenvalues
found = eigenvalues(team)
if team.is_root:
    print(json.dumps(found))
"""


@pytest.mark.slow
@pytest.mark.parametrize("size", ["1", "2", "13"])
def test_more_ranks_than_frequencies_and_momenta(size):
    run = launch.python(SCRIPT, ranks=13, env={"FLEXMPI_GROUP_SIZE": size})
    alone = eigenvalues(Team())
    assert alone[0] < 13
    assert json.loads(run.stdout or repr(run.stderr)) == pytest.approx(alone, abs=1e-6)
