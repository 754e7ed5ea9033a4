"""Finding the leading states among sectors."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexmpi
from flexmpi.job.spec import Grid, Job
from flexmpi.kernels import krylov
from flexmpi.kernels.search import Search
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.spectrum import JointSearch
from flexmpi.parallel.team import Team
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.groups import multiplication_table
from flexmpi.symmetry.induction import matrices_of, row_of
from tests import launch
from tests.solving import channel, eigenvalues, preset, solved
from tests.symmetry.models import triangular_p

pytestmark = pytest.mark.petsc

STALLS = next((launch.ROOT / "tests/cases/eigensolver-stalls").glob("*.toml"))


class Diagonal:
    """Like a kernel: a few large eigenvalues of either sign, and a crowd towards zero."""

    def __init__(self, seed, copies, top):
        self._random, self.copies = np.random.default_rng(seed), copies
        crowd = 0.3 * self._random.normal(size=300) / np.arange(1, 301)
        self.values = np.concatenate([top, -self._random.uniform(1, 30, 12), crowd, np.zeros(2000)])

    def operator(self):
        return Operator(lambda x: self.values * x, len(self.values), len(self.values), Team())

    def fresh_vector(self):
        return self._random.normal(size=2 * len(self.values)).view(complex)

    def allowed(self, vector):
        return vector

    def image(self, vector):
        return self.values * vector

    def rest(self):
        pass

    def rough(self):
        return None


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    count=st.integers(1, 5),
    tops=st.lists(
        st.lists(st.sampled_from([0.2, 0.5, 0.501, 0.52, 0.9]), max_size=3), min_size=2, max_size=4
    ),
)
def test_no_sector_hides_a_leading_state_or_a_copy_of_one(seed, count, tops):
    domains = [Diagonal(seed + n, 1 + n % 2, top) for n, top in enumerate(tops)]
    everything = np.sort(np.concatenate([np.repeat(x.values, x.copies) for x in domains]))[::-1]
    sets = JointSearch([Search(x) for x in domains], 1e-8).leading(count, lambda _, level: level)
    found = [
        x.value.real for parts in sets for s, x in parts for _ in range(len(x.vectors) * s.domain.copies)
    ]
    assert found == pytest.approx(everything[everything > everything[count - 1] - 1e-7], abs=1e-7)


@pytest.mark.parametrize(
    "kind, q", [("singlet", (0, 0)), ("triplet", (3, 3)), ("density", (3, 0)), ("magnetic", (1, 1))]
)
def test_the_sectors_give_what_the_whole_zone_gives(kind, q):
    model = preset("cuo2", filling=1.16)
    apart, whole = (
        channel(solved(model, (6, 6), 0.05, symmetry=x), kind, q, count=7).states for x in (True, False)
    )
    assert [x.value for x in apart] == pytest.approx([x.value for x in whole], abs=2e-6)
    assert sorted((x.symmetry, x.multiplicity) for x in apart) == sorted(
        (x.symmetry, x.multiplicity) for x in whole
    )


@pytest.mark.parametrize("model, mesh", [(preset("hubbard", 3), (4, 4, 4)), (triangular_p(), (6, 6, 1))])
def test_the_partners_of_each_irrep_have_its_characters(model, mesh):
    group = Problem(Job(model, Grid(mesh)), Team()).little_group((0, 0, 0))
    table = multiplication_table(np.array([op.rotation for op in group.operations]))
    for irrep in group.irreps:
        d = matrices_of(row_of(irrep, group), group)
        assert np.trace(d, 0, 1, 2) == pytest.approx(irrep.characters)
        assert np.abs(d[:, None] @ d - d[table]).max() < 1e-12


def test_the_triplets_of_a_cube():
    cube = solved(preset("hubbard", 3, 0.5, U=4), (4, 4, 4), 0.2)
    states = channel(cube, "triplet", (0, 0, 0), parity="even").states
    assert [(x.symmetry, x.multiplicity) for x in states] == [("T1u", 3)] * 3
    plain = solved(cube.problem.model, (4, 4, 4), 0.2, symmetry=False)
    assert [x.value for x in states] == pytest.approx(
        eigenvalues(plain, "triplet", (0, 0, 0), parity="even"), abs=1e-6
    )


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=pytest.mark.slow)])
def test_a_leading_eigenvalue_near_zero_is_a_result(ranks, tmp_path):
    line = ("run", STALLS, "--out", tmp_path)
    done = launch.flexmpi(*line, ranks=ranks) if ranks else launch.flexmpi_here(*line)
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "summary.json").read_text())["channels"][0]
    assert found["eigenvalues"][0]["real"] == pytest.approx(2.6e-6, abs=1e-6)  # by a dense kernel
    assert (
        all(x["residual"] < 1e-6 for x in found["eigenvalues"])
        or "could not be told from zero" in found["note"]
    )


def test_a_stall_near_zero_is_told(monkeypatch):
    monkeypatch.setattr(krylov, "_WIDER_BYTES", 0)
    found = flexmpi.run(STALLS).channels[0]
    assert "could not be told from zero" in found.summary["note"]
    assert abs(found.eigenvalues[0]) < 1e-3 and max(x.residual for x in found.states) < 1e-2


def test_the_advice_of_a_failure_works(tmp_path):
    arguments = [
        "run",
        launch.ROOT / "jobs/cuo2.toml",
        "--set=grid.mesh=[4,4]",
        "--set=grid.beta=8",
        "--out",
        tmp_path,
    ]
    options = ["-eps_ncv", "4", "-eps_max_it", "2"]
    for _ in range(3):
        if (done := launch.flexmpi(*arguments, *options)).returncode != 3:
            break
        options = done.stderr.split("Try ")[1].split(",")[0].split()
    assert done.returncode == 0 and options[1] != "4", done.stderr


def test_a_state_with_a_large_true_residual_is_not_reported():
    class Inconsistent(Diagonal):
        """The eigensolver is shown another operator than the true one, as by ranks that disagree."""

        def image(self, vector):
            return self.values * vector + 1e-3 * np.roll(vector, 1)

    with pytest.raises(flexmpi.NotConverged, match="residual of 1.0e-03"):
        JointSearch([Search(Inconsistent(0, 1, [0.9]))], 1e-8).leading(1, lambda _, level: level)
