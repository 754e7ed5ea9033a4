"""Run the parts asked for. Each prints a Markdown table."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from benchmarks import rates, targets, traffic

PARTS = ("headline", "one-band", "ranks", "memory", "growth", "conserving", "rates", "traffic")


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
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
    chosen = arguments.parts or PARTS
    bench = targets.Targets(arguments.baseline, arguments.peer, arguments.repeats)
    if rows := [part for part in PARTS[:-2] if part in chosen]:
        print("| Work | Target | Measured |\n| --- | --- | --- |", flush=True)
        for part in rows:
            print("|", " | ".join(getattr(bench, part.replace("-", "_"))()), "|", flush=True)
    for part, lines in (("rates", rates.table), ("traffic", traffic.tables)):
        if part in chosen:
            print("", *lines(), sep="\n", flush=True)


main()
