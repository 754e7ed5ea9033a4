"""The models of PythTB and TBmodels, as the [model] table of a job. Neither package is imported."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.spin import AXES, pauli_components

Hop = tuple[Any, int, int, Any]  # ⟨i 0|H|j R⟩ as (value, i, j, R), whose conjugate is implied


def model_from(source: Any, orbitals: list[str] | None = None, **more: Any) -> dict[str, Any]:
    """The table for a PythTB or TBmodels model, with `more` keys such as filling and kanamori.

    The orbitals are called o1, o2, ... unless they are named.
    """
    if hasattr(source, "hop") and hasattr(source, "pos"):
        blocks = (
            (cell, np.asarray(x.toarray() if hasattr(x, "toarray") else x)) for cell, x in source.hop.items()
        )
        hops = [(block[i, j], i, j, cell) for cell, block in blocks for i, j in np.argwhere(block)]
        lattice, positions, periodic, levels = source.uc, source.pos, range(source.dim), []
    elif hasattr(source, "orb_vecs"):  # PythTB 2
        if source.parameters:
            raise InputError("this PythTB model has parameters without values: set them first")
        zero = [0] * source.dim_r
        hops = [
            (x["amplitude"], x["from_orbital"], x["to_orbital"], x.get("lattice_vector", zero))
            for x in source.hoppings
        ]
        lattice, positions, periodic, levels = (
            source.lat_vecs,
            source.orb_vecs,
            source.periodic_dirs,
            source.onsite,
        )
    elif hasattr(source, "_site_energies"):
        lattice, positions, periodic, levels = source._lat, source._orb, source._per, source._site_energies
        hops = source._hoppings
    else:
        raise InputError(f"model_from takes a model of PythTB or TBmodels, not a {type(source).__name__}")
    if not 1 <= len(periodic) <= np.shape(positions)[1] <= 3:
        raise InputError(
            "the model has to be periodic in one to three directions, in a space of at most three"
        )
    names = list(orbitals or (f"o{n + 1}" for n in range(len(positions))))
    if len(names) != len(positions):
        raise InputError(f"orbitals: names {len(names)}, but the model has {len(positions)}")
    axes = [*periodic, *(axis for axis in range(np.shape(positions)[1]) if axis not in periodic)]
    hops = [*hops, *((np.divide(level, 2), n, n, [0] * len(axes)) for n, level in enumerate(levels))]
    table = {"orbitals": names, "hoppings": _hoppings(hops, names, list(periodic))}
    table["positions"] = np.asarray(positions)[:, axes].tolist()
    return table | ({} if lattice is None else {"lattice": np.asarray(lattice)[axes].tolist()}) | more


def _hoppings(hops: list[Hop], names: list[str], periodic: list[int]) -> list[dict[str, Any]]:
    """Each bond once. Their R points from i to j, so it is minus our cell."""
    total: dict[tuple, Any] = defaultdict(complex)
    for value, i, j, vector in hops:
        cell = tuple(-int(vector[axis]) for axis in periodic)
        total[int(i), int(j), cell] += np.asarray(value)
        total[int(j), int(i), tuple(-n for n in cell)] += np.conj(value).T
    entries = []
    for (i, j, cell), value in sorted(total.items()):
        parts = pauli_components(value).ravel() if np.ndim(value) else [value]
        for part, axis in zip(parts, (None, *AXES), strict=False):
            if part and (i, j, cell) >= (j, i, tuple(-n for n in cell)):
                number = [float(part.real), float(part.imag)] if part.imag else float(part.real)
                entry = {"orbitals": [names[i], names[j]], "cell": list(cell), "value": number}
                entries.append(entry | ({"spin": axis} if axis else {}))
    return entries
