"""Compare the variants of many random jobs. It runs alone or under mpirun."""

import argparse
import json
import traceback

from flexmpi import Stopped
from flexmpi.parallel.launch import team_for
from tests.random_models.comparing import NoAnswer, disagreements
from tests.random_models.features import draw

parser = argparse.ArgumentParser("tools/test-random", description=__doc__)
parser.add_argument("--first", type=int, default=0, help="the first seed")
parser.add_argument("--count", type=int, default=2000, help="of seeds")
parser.add_argument("--show", action="store_true", help="print the first seed's job, and solve nothing")
arguments = parser.parse_args()
team = team_for()


def say(line):
    if team.is_root:
        print(line, flush=True)


if arguments.show:
    say(json.dumps(draw(arguments.first).job()))
    raise SystemExit

failed = skipped = 0
for seed in range(arguments.first, arguments.first + arguments.count):
    try:
        lines = disagreements(seed, team)
    except NoAnswer as failure:
        say(f"seed {seed} has no answer: {failure}")
        skipped += 1
        continue
    except Exception as error:
        if team.size > 1 or isinstance(error, Stopped):
            raise
        lines = [traceback.format_exc()]
    failed += bool(lines)
    say("\n    ".join([f"seed {seed} {'DISAGREES' if lines else 'agrees'}", *lines]))
say(f"{arguments.count - failed - skipped} passed, {failed} failed, {skipped} skipped")
raise SystemExit(bool(failed))
