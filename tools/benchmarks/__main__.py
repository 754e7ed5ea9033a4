"""Run the parts asked for. Each prints a Markdown table."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from benchmarks import cases, rates, traffic

PARTS = ("release", "cores", "memory", "first-run", "others", "rates", "nodes", "advice")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--against", default="2c0f557", metavar="COMMIT", help="by default release 2")
    parser.add_argument("--plain", metavar="PYTHON", help="of a plain pip install, without MPI")
    parser.add_argument("--baseline", type=Path, metavar="DIR", help="the folder that holds baseline.py")
    parser.add_argument("--peer", type=shlex.split, metavar="COMMAND", help="another code's one-band run")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="ratios to take the median of")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(unknown)}")
    if arguments.baseline and not (arguments.baseline / "baseline.py").is_file():
        parser.error(f"{arguments.baseline} holds no baseline.py")
    if arguments.repeats < 1:
        parser.error("--repeats must be positive")
    bench = cases.Cases(
        arguments.against, arguments.baseline, arguments.peer, arguments.plain, arguments.repeats
    )
    tables = {
        "release": bench.release,
        "cores": bench.cores,
        "memory": bench.memory,
        "first-run": bench.first_run,
        "others": bench.others,
        "rates": rates.table,
        "nodes": lambda: traffic.on_two_nodes(arguments.repeats),
        "advice": traffic.advice,
    }
    for part in arguments.parts or PARTS:
        for line in tables[part]():
            print(line, flush=True)
        print()


main()
