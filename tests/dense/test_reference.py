import json
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse.linalg import eigs

from flexmpi.job.read import load_job
from tests.dense.flex import solve
from tests.dense.kernels import Kernel

REFERENCE = Path(__file__).parents[1] / "reference"


def test_the_model_without_symmetry_gives_its_reference_values():
    job = load_job(REFERENCE / "low_symmetry_4x3.toml")
    expected = json.loads((REFERENCE / "low_symmetry_4x3.json").read_text())
    solution = solve(job.model, job.grid.mesh, job.grid.temperature, tolerance=1e-8)
    assert solution.mu == pytest.approx(expected["mu"], abs=2e-5)
    assert solution.occupations == pytest.approx(expected["occupations"], abs=2e-5)
    assert solution.stoner == pytest.approx(expected["stoner"], abs=2e-5)
    for channel, answer in zip(job.channels, expected["channels"], strict=True):
        matrix = Kernel(solution, channel.kind, channel.q).matrix()  # too large to diagonalize quickly
        start = np.random.default_rng(0).normal(size=len(matrix))
        values = eigs(matrix, 2, which="LR", v0=start, tol=1e-7, return_eigenvectors=False)
        assert sorted(values.real, reverse=True) == pytest.approx(answer["leading"], abs=2e-5)
