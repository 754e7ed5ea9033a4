import csv
from pathlib import Path

from tests.releases.common import Release, assert_as_released, summary

RELEASE = Release(Path(__file__).parent)
JOBS = RELEASE.jobs
FOLDERS = RELEASE.folders

FINISHED = ("spin", "spin-orbit", "terms", "ladder", "compact", "singlet", "triplet")

# The shares by which large numbers may differ from the release's.
SOLVED = 1e-4
TRACED = 1e-3  # a Fermi surface is traced on a grid
CONTINUED = 1e-2  # continuing to the real axis magnifies the solver's rounding

# Entries whose values may change: words, and what tells how the answer was reached.
WORDS = {"notes", "note", "warnings", "message"}
PRECISION = {"residual", "basis_size", "bracket", "tc_low", "tc_high", "passed"}
COSTS = {"iterations", "products", "seconds", "seconds_per_iteration", "seconds_per_product"}
MACHINE = {"ranks", "eigensolver", "peak_memory_bytes", "bytes_sent"}
FREE = WORDS | PRECISION | COSTS | MACHINE | {"identity"}


def held(entries):
    """A summary or a table, with None for each value that may change. Its keys may not."""
    if isinstance(entries, list):
        return [held(entry) for entry in entries]
    if not isinstance(entries, dict):
        return entries
    kept = {key: None if key in FREE else held(value) for key, value in entries.items()}
    if kept.get("nodes"):  # they come in no stated order
        kept["nodes"].sort(key=lambda k: [round(x, 2) for x in k])
    return kept


def assert_same_summary(folder, name):
    """As that of the release's folder of this name."""
    assert_as_released(held(summary(folder)), held(summary(FOLDERS / name)), SOLVED)


def read_table(path):
    with open(path, encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file, quoting=csv.QUOTE_NONNUMERIC)
        return [{name: None if cell == "" else cell for name, cell in row.items()} for row in rows]
