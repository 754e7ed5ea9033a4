"""The compiled loops as plain Python, where every offset is checked."""

import json

import numpy as np
import pytest

from flexmpi.compiled import checked_lanes
from tests import launch

# Odd numbers of frequencies and times, a radix of 3, orbitals that mix, and every loop.
PROGRAM = """
import json
import numpy as np
from flexmpi.flex.equations import Equations
from flexmpi.job.spec import Channel, Grid, Job
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.parallel.team import Team
from flexmpi.problem.pair_space import PairSpace
from flexmpi.symmetry.induction import EVERYTHING
from flexmpi.terms.theory import Theory
from tests.solving import preset

theory = Theory.of(Job(preset("cuo2", filling=1.16, U_pd=0), Grid((4, 6, 1), omega_max=16)), Team())
equations = Equations(theory, theory.basis(1.0, 1e-3))
start = equations.first_state()
solution = equations(start.sigma_kabw, start.values, start.mu)
space = PairSpace(theory.problem, "singlet", (2, 0, 0), EVERYTHING)
kernel = Kernel(Vertex(solution, Channel("singlet"), "singlet"), space)
image = kernel(kernel.space.zone.symmetrize(np.ones(kernel.shape, complex)))
print(json.dumps([solution.state.mu, np.linalg.norm(solution.sigma_change), np.linalg.norm(image)]))
"""


def test_an_iteration_and_a_product_stay_within_their_arrays_and_equal_the_compiled_ones():
    compiled, checked = (launch.python(PROGRAM, env={"NUMBA_DISABLE_JIT": flag}) for flag in "01")
    assert checked.returncode == 0, checked.stderr
    assert json.loads(checked.stdout) == pytest.approx(json.loads(compiled.stdout), rel=1e-10)


@pytest.mark.parametrize("offset", [-1, 3])
def test_an_offset_outside_the_array_is_an_error(offset):
    with pytest.raises(IndexError):
        checked_lanes.load(np.zeros(6, complex), offset, 4)
