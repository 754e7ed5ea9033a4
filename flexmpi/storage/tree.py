"""What a file is to hold, and how each kind of entry is put into HDF5."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.storage.sealed import hdf5

_HEADER_BYTES = 2048  # more than HDF5 needs to describe an entry


@dataclass(frozen=True)
class Array:
    """A small array that every rank has."""

    values: Any
    axes: tuple[str, ...]


@dataclass(frozen=True)
class Distributed:
    """An array, split across ranks. `rows` gives any of its first-axis entries, collectively."""

    shape: tuple[int, ...]
    axes: tuple[str, ...]
    rows: Callable[[np.ndarray], np.ndarray]
    dtype: type = complex

    @property
    def nbytes(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.shape)


# By path. "group@name" is an attribute, and a dict is stored as JSON.
Tree = dict[str, Any]


def with_dicts_as_json(tree: Tree) -> Tree:
    return {
        name: np.bytes_(json.dumps(item)) if isinstance(item, Mapping) else item
        for name, item in tree.items()
    }


def room_for(tree: Tree) -> int:
    """At least the bytes that it takes in a file."""
    contents = (item.values if isinstance(item, Array) else item for item in tree.values())
    sizes = (x.nbytes if isinstance(x, Distributed) else np.asarray(x).nbytes for x in contents)
    return sum(sizes) + _HEADER_BYTES * len(tree)


def create(file: Any, name: str, item: Any) -> None:
    """A distributed array gets its place in the file, in one piece, but no values yet."""
    h5py = hdf5()
    if "@" in name:
        group, attribute = name.split("@")
        file.require_group(group or "/").attrs[attribute] = item
        return
    if name in file:
        del file[name]
    if isinstance(item, Distributed):
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        layout.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dataset = file.create_dataset(name, item.shape, item.dtype, dcpl=layout)
    else:
        dataset = file.create_dataset(name, data=item.values if isinstance(item, Array) else item)
    if isinstance(item, Distributed | Array):
        dataset.attrs["axes"] = list(item.axes)
