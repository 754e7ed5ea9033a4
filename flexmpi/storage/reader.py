"""Reading result.h5, a few rows at a time where a field is large."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.storage.fields import rows_of, shape_of
from flexmpi.storage.folder import CHECKPOINT, RESULT
from flexmpi.storage.sealed import open_to_read, seal_of, verify

_BLOCK_BYTES = 1 << 24


class ResultFile:
    """The result in a folder, or a result.h5 under any name. It is opened anew for each reading."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
        if not file.exists() and (Path(path) / CHECKPOINT).exists():
            raise InputError(f"{path} holds a checkpoint, but no result yet: run the same command again")
        if file.suffix.lower() == ".toml":
            raise InputError(f"{path} is a job file: name its output folder, by default results/{file.stem}")
        verify(file)
        self.path = file.absolute()
        self._seal = seal_of(file)
        self.scratch: object = None  # keeps a folder that nobody named
        with self.opened() as stored:
            if "green" not in stored:
                raise InputError(f"{file} is a checkpoint, not a result: run the same command again")

    def opened(self) -> Any:
        return open_to_read(self.path, self._seal)

    def rows(self, name: str, points: np.ndarray) -> np.ndarray:
        """Of a field, at these numbers of mesh points."""
        with self.opened() as file:
            return rows_of(file[name], points)

    def blocks(self, name: str, points: np.ndarray, frequencies: int) -> Iterator[np.ndarray]:
        """The points in runs that take little memory, as stored and on so many other frequencies."""
        with self.opened() as file:
            _, a, b, stored = shape_of(file[name])
        bytes_of_a_point = np.dtype(complex).itemsize * a * b * (stored + frequencies)
        size = max(1, _BLOCK_BYTES // bytes_of_a_point)
        return (points[start : start + size] for start in range(0, max(1, len(points)), size))
