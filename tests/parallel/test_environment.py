import os
import platform

import pytest

from tests import launch

UNSET = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"])
PREPARE = "from flexmpi.parallel.environment import prepare_environment; prepare_environment()\n"
THREADS = """
import scipy.linalg, threadpoolctl
print(*{pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"})
"""


@pytest.mark.parametrize("before", ["", "import numpy\n"])
@pytest.mark.parametrize("chosen", [{}, {"OMP_NUM_THREADS": 2}, {"OPENBLAS_NUM_THREADS": 2}])
def test_blas_has_one_thread_unless_the_user_chose(before, chosen):
    done = launch.python(before + PREPARE + THREADS, env=UNSET | chosen)
    cores = len(os.sched_getaffinity(0))
    assert done.stdout.split() == [str(min(2, cores) if chosen else 1)], done.stderr


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="tunes glibc's allocator")
def test_repeated_temporaries_fault_in_no_new_pages():
    script = """
import resource, numpy
from flexmpi.parallel.environment import freed_memory_kept
(kept := freed_memory_kept()).__enter__()
for _ in range(4):
    faults = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    arrays = [numpy.ones(5 << 20) for _ in range(3)]
    del arrays
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - faults)
"""
    assert int(launch.python(script).stdout) < 20  # the arrays fill 60 of the largest pages
