"""What was built from a job, for its author to check."""

from __future__ import annotations

import numpy as np

from flexmpi.model.hamiltonian import Model
from flexmpi.model.placing import unconnected
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.summary import describe
from flexmpi.words import aligned, counted, in_brackets

_MOMENTA = {1: 240, 2: 48, 3: 12}  # to an axis, for the band width


def model_lines(model: Model, mesh: tuple[int, ...]) -> list[str]:
    operations = space_group(model)
    kept = on_mesh(operations, mesh)
    group = describe(model, operations)
    if len(kept) < len(operations):
        group += f"; the mesh keeps {little_group(model, kept, (0, 0, 0), operations).name}"
    rows = [("site", _site(model, first)) for first in np.unique(model.site_numbers).tolist()]
    rows += [
        ("shell", f"{x.entry}: shell {x.number} has {counted(x.bonds, 'bond')} of length {x.length:.4g}")
        for x in model.shells
    ]
    rows += [
        ("bands", _bands(model)),
        ("point group", group),
        *(("not connected", x) for x in unconnected(model)),
    ]
    return aligned([[f"{name}:" for name, _ in rows], [text for _, text in rows]])


def _site(model: Model, first: int) -> str:
    own = np.flatnonzero(model.site_numbers == first)
    names = (model.orbitals[a] + (f" ({model.characters[a]})" if model.characters else "") for a in own)
    if not model.positions:
        return f"{', '.join(names)}, with no position given"
    position = np.round(model.positions[first], 4) + 0.0
    shown = 3 if position[model.dimension :].any() else model.dimension
    return f"{', '.join(names)} at {in_brackets(position[:shown])}"


def _bands(model: Model) -> str:
    dimension = model.dimension
    count = _MOMENTA[dimension]
    k = np.indices((count,) * dimension).reshape(dimension, -1).T / count @ np.eye(dimension, 3)
    levels = np.linalg.eigvalsh(model.bloch_hamiltonian(k)).round(9) + 0.0  # without -0.0
    unit = " eV" if model.electron_volts == 1 else ""
    return f"from {levels.min():.4g} to {levels.max():.4g}, so the band width is {np.ptp(levels):.4g}{unit}"
