"""The memory estimate, and the refusal of jobs that cannot fit."""

import json
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexmpi
from flexmpi.costs.memory import _INTERPRETER, largest_point, peak_bytes, ranks_that_fit, require_memory
from flexmpi.costs.sizes import Sizes
from flexmpi.errors import InputError
from flexmpi.job.read import load_job
from flexmpi.kernels.sector import reversals_for, rows_for
from flexmpi.parallel.node import Allowance, bytes_in, memory_per_rank
from flexmpi.parallel.team import Team
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.studies.workspace import Workspace
from flexmpi.terms.particle_hole import ParticleHoleLadders
from flexmpi.terms.theory import Theory
from tests import launch
from tests.solving import JOBS

CUO2 = JOBS / "cuo2.toml"
REFERENCES = launch.ROOT / "tests" / "reference"


@pytest.mark.parametrize(
    "path, mesh",
    [
        (CUO2, [32, 32]),
        (CUO2, [24, 40]),
        (REFERENCES / "low_symmetry_4x3.toml", [20, 15]),
        (REFERENCES / "kanamori_4x4.toml", [32, 32]),
        (REFERENCES / "tetragonal_3x3x4.toml", [12, 12, 16]),
    ],
)
def test_sizes_are_those_of_the_real_problem(path, mesh):
    job = load_job(path, {"grid.mesh": mesh, "channels": None})
    sizes, theory = Sizes(job, job.grid.temperature), Theory.of(job, Team())
    small, real = (ParticleHoleLadders(x.problem).layout.transform for x in (sizes.theory, theory))
    assert sizes.of(sizes.theory.problem.transform).points == pytest.approx(
        theory.problem.zone.count, rel=0.1
    )
    assert sizes.of(small).on_lattice == pytest.approx(len(real.cells), rel=0.15)
    assert sizes.times == pytest.approx(theory.basis(sizes.beta).size, abs=2)


@pytest.mark.parametrize("kind", ["singlet", "density"])
@pytest.mark.parametrize("q", [[0, 0], [0.5, 0.5], [0.25, 0], [0.25, 0.25], [0.125, 0.25]])
def test_sectors_are_those_of_the_real_kernel(kind, q):
    job = load_job(CUO2, {"grid.mesh": [64, 64], "channels": [{"kind": kind, "q": q}]})
    problem, (channel,) = Problem(job, Team()), job.channels
    points = [
        len(PairSpace(problem, kind, channel.q, row, reversal).zone.points)
        for _, row in rows_for(problem, channel, problem.little_group(channel.q))
        for reversal in reversals_for(problem, channel)
    ]
    assert sorted(Sizes(job, 0.5).sectors(channel)) == pytest.approx(sorted(points), rel=0.15)


def test_the_estimate_is_within_a_quarter(tmp_path):
    changes = ["grid.beta=2", "channels.0.count=1", "solver.tolerance=1e-2", "solver.eigen_tolerance=1e-2"]
    flexmpi.run(load_job(CUO2, [*changes, "grid.mesh=[8,8]"]))  # compiling would take memory of its own
    changes.append("grid.mesh=[64,64]")
    done = launch.flexmpi("run", CUO2, "--out", tmp_path, *(f"--set={change}" for change in changes), ranks=2)
    assert done.returncode == 0, done.stderr
    job = load_job(CUO2, changes)
    measured = json.loads((tmp_path / "summary.json").read_text())["peak_memory_bytes"]
    assert peak_bytes(job, Sizes(job, 0.5), 2) == pytest.approx(measured, rel=0.25)


@pytest.mark.parametrize(
    "kind, parameters, grid, rows",
    [
        pytest.param("singlet", {"U": -3}, {"mesh": [48, 48], "temperature": 0.1}, 2, id="singlet"),
        pytest.param(
            "pairing", {"U": 1, "V": -0.8}, {"mesh": [8, 8], "temperature": 0.01}, 4, id="a triplet"
        ),
    ],
)
def test_the_arrays_of_a_paired_state_are_estimated_within_a_quarter(
    kind, parameters, grid, rows, tmp_path, monkeypatch
):
    """A triplet needs spin as an index, also where the job leaves it to the kernel which state pairs."""
    job = load_job(
        {
            "model": {"preset": "hubbard", "filling": 0.65, "parameters": parameters},
            "grid": grid,
            "solver": {"tolerance": 1e-4, "eigen_tolerance": 1e-3},
            "channels": [{"kind": kind}],
            "superconducting": {},
        }
    )

    def stop_once_every_array_is_there(workspace, solution, count):
        if solution.problem.rows.is_nambu and count == 3:
            assert solution.problem.rows.size == rows
            raise flexmpi.Stopped("enough")

    def run(name):
        with pytest.raises(flexmpi.Stopped):
            flexmpi.run(job, tmp_path / name)

    monkeypatch.setattr(Workspace, "iterated", stop_once_every_array_is_there)
    run("imports and compiles")
    tracemalloc.start()
    try:
        run("measured")
        _, measured = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    estimate = peak_bytes(job, Sizes(job, job.grid.temperature), 1) - _INTERPRETER
    assert estimate == pytest.approx(measured, rel=0.25)


@settings(max_examples=10)
@given(mesh=st.integers(64, 1024), gigabytes=st.floats(2, 64))
def test_the_ranks_named_are_enough_and_half_of_them_are_not(mesh, gigabytes):
    job, sizes = largest_point(load_job(CUO2, {"grid.mesh": [mesh, mesh]}))
    ranks = ranks_that_fit(job, sizes, gigabytes * 1e9)
    assert peak_bytes(job, sizes, ranks) <= gigabytes * 1e9
    assert ranks == 1 or peak_bytes(job, sizes, ranks // 2) > gigabytes * 1e9


def test_a_sweep_is_judged_by_its_largest_point():
    axes = {"grid.mesh": [[8, 8], [32, 32], [16, 16]], "grid.temperature": [0.01, 0.001, 0.1]}
    job, _ = largest_point(load_job(CUO2, {"sweep": axes}))
    assert (job.grid.mesh, job.grid.temperature) == ((32, 32, 1), 0.001)


def test_a_job_that_cannot_fit_is_refused_before_it_starts(tmp_path):
    arguments = ("run", CUO2, "--set=grid.mesh=[4096,4096]", "--out", tmp_path / "out")
    done = launch.flexmpi(*arguments, ranks=2, env={"FLEXMPI_MEMORY": "64GB"})
    assert done.returncode == 2
    assert done.stderr.count("ranks with 64.0 GB each") == 1
    assert not (tmp_path / "out").exists()


def test_check():
    large = ("check", CUO2, "--set=grid.mesh=[128,128]", "--memory=1GB")
    assert launch.flexmpi_here(*large).returncode == 2
    assert "the job is valid" in launch.flexmpi_here(*large, "--ranks=8").stdout
    assert "B7g" in launch.flexmpi_here("check", CUO2, "--set=channels.0.symmetry=B7g").stderr


def test_sizes_as_people_write_them():
    assert [bytes_in(text, "") for text in ("4G", "1.5 gb", "512MiB")] == [4e9, 1.5e9, 2**29]
    with pytest.raises(InputError, match="--memory: '4000' is not a size"):
        bytes_in("4000", "--memory")


@pytest.mark.parametrize(
    "variables, planned, megabytes",
    [
        ({"SLURM_MEM_PER_CPU": 150, "SLURM_CPUS_ON_NODE": 4}, 1, 600),
        ({"SLURM_MEM_PER_CPU": 150, "SLURM_CPUS_ON_NODE": 4}, 16, 150),
        ({"SLURM_MEM_PER_CPU": 150, "SLURM_CPUS_ON_NODE": 4, "SLURM_STEP_TASKS_PER_NODE": "2(x3)"}, 1, 300),
        ({"SLURM_MEM_PER_NODE": 900, "PALS_LOCAL_SIZE": 3}, 1, 300),
        ({"SLURM_MEM_PER_NODE": 900, "PMI_LOCAL_SIZE": 9}, 1, 100),
    ],
)
def test_slurm_says_what_a_rank_may_use(variables, planned, megabytes, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    assert memory_per_rank(planned) == megabytes << 20


def test_vectors_that_no_index_can_number_are_refused_whatever_the_ranks():
    job = load_job(
        CUO2, {"grid.mesh": [4096, 4096], "channels.0.q": [1 / 4096, 3 / 4096], "model.parameters.U_pd": 0}
    )
    with pytest.raises(InputError, match="channels.0: its vectors .*64-bit"):
        require_memory(job, Sizes(job, 0.01), 4096, Allowance(10**13))
