"""Runs the small job in many folders, each time in a fork that SIGKILL ends at a seeded moment.

Moments are counted in function calls, so that they do not depend on the machine's load.
"""

import os
import random
import signal
import sys
from pathlib import Path

import flexmpi
from flexmpi.parallel import timing
from flexmpi.studies.workspace import Workspace
from tests.small_job import before_call, job

MANY_STAGES = "model.filling=0.85"  # so that checkpoints are a fair share of what is written


def run_until(folder, writing, moment):
    """Returns the number of moments, in or outside of writing, if the run outlives them."""
    count, small = 0, job(MANY_STAGES)

    def tick(*_):
        nonlocal count
        count += (timing._running[-1] == "output") == writing
        if count == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    before_call(setattr, Workspace, "start", 1, lambda: sys.setprofile(tick))
    flexmpi.run(small, folder)
    sys.setprofile(None)
    return count


def main(folder, kills):
    flexmpi.run(job(MANY_STAGES), folder / "warm")
    chance = random.Random(1997)
    for writing in (True, False):
        moments = run_until(folder / f"whole-{writing}", writing, -1)
        for index in range(kills // 2):
            moment = 1 + int((index + chance.random()) / (kills // 2) * 0.99 * moments)
            if (child := os.fork()) == 0:
                run_until(folder / f"killed-{writing}-{index}", writing, moment)
                os._exit(0)
            assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
