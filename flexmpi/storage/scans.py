"""The momenta that an unfinished scan has solved, one line each, so that it can resume.

A line's checksum covers the scan's key too. So a line that is cut short, damaged or another
scan's is passed over, and its momentum is solved again.
"""

from __future__ import annotations

import contextlib
import json
from pathlib import Path

from flexmpi.model.hamiltonian import Cell
from flexmpi.storage.folder import SCAN, digest


def read_scan(folder: Path, key: str) -> dict[Cell, complex]:
    found = {}
    with contextlib.suppress(OSError):
        for line in (folder / SCAN).read_text(errors="replace").splitlines():
            checksum, _, entry = line.partition(" ")
            if checksum == digest([key, entry]):
                q, real, imaginary = json.loads(entry)
                found[tuple(q)] = complex(real, imaginary)
    return found


def add_to_scan(folder: Path, key: str, q: Cell, value: complex) -> None:
    entry = json.dumps([list(map(int, q)), value.real, value.imag])
    # Writing the result will tell of a full disk.
    with contextlib.suppress(OSError), open(folder / SCAN, "a") as file:
        file.write(f"\n{digest([key, entry])} {entry}")
