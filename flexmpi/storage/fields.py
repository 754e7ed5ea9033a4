"""A symmetric field in a file: on the whole mesh, or compact, on its irreducible zone with the rules to
unfold it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flexmpi.fields.zone import Field
from flexmpi.storage.tree import Array, Distributed, Tree


@dataclass(frozen=True)
class Stored:
    """x[k, a, b, ω] of a square matrix field, of which the first `size` rows and columns are kept.

    Each stored frequency is one of the field's `slots`, with a sign. Without them there is no such axis.
    `probes` P[term, a, i] store Σ_term P x P† in its place. Each row must keep to the bonds of one orbital.
    """

    field: Field
    axes: tuple[str, ...]
    size: int
    slots: np.ndarray | None = None
    is_negative: np.ndarray | None = None
    probes: np.ndarray | None = None

    def tree(self, name: str, compact: bool) -> Tree:
        zone, slots = self.field.zone, np.zeros(1, int) if self.slots is None else self.slots
        signs = np.zeros(len(slots), int) if self.is_negative is None else self.is_negative.astype(int)
        shape = (zone.mesh.size, self.size, self.size, len(slots))[: len(self.axes)]
        if not compact:
            return {
                name: Distributed(
                    shape, self.axes, lambda k: self._rows(k, slots, signs).reshape(len(k), *shape[1:])
                )
            }
        values, relations = self.field.values, zone.relations
        kept, weights = self._terms
        factor = zone.moves.factor[:, kept] * weights[..., None]
        flat = values.reshape(len(values), relations.components, values.shape[3])
        axes = ("row", "component", "slot")
        parts = {
            "values": Distributed(
                (zone.count, *flat.shape[1:]), axes, lambda n: zone.irreducible_values(flat, n)
            ),
            "row": Array(zone.stars.number.reshape(2, -1)[: 1 + signs.any()], ("sign", "k")),
            "relation": Array(zone.stars.relation.reshape(2, -1)[: 1 + signs.any()], ("sign", "k")),
            "sign": Array(signs, ("omega",)),
            "slot": Array(slots, ("omega",)),
            "source": Array(
                relations.source[:, kept].reshape(len(factor), len(kept), -1), ("relation", "ab", "term")
            ),
            "factor": Array(factor.reshape(len(factor), len(kept), -1), ("relation", "ab", "term")),
            "wave": Array(zone.moves.wave[:, kept[:, 0]].astype(int), ("relation", "ab", "axis")),
            "conjugates": Array(zone.moves.conjugates, ("relation",)),
        }
        return {f"{name}/{part}": x for part, x in parts.items()} | {
            f"{name}@shape": shape,
            f"{name}@axes": list(self.axes),
        }

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The field's components in each stored one, and their weights."""
        rows = self.field.values.shape[1]
        if self.probes is None:
            kept = np.arange(rows**2).reshape(rows, rows)[: self.size, : self.size].reshape(-1, 1)
            return kept, np.ones(kept.shape)
        weights = np.einsum("tai,tbj->abij", self.probes, self.probes.conj()).reshape(self.size**2, rows**2)
        kept = np.argsort(weights == 0, axis=1, kind="stable")[:, : np.count_nonzero(weights, axis=1).max()]
        return kept, np.take_along_axis(weights, kept, axis=1)

    def _rows(self, momenta: np.ndarray, slots: np.ndarray, signs: np.ndarray) -> np.ndarray:
        zone, values = self.field
        if self.probes is not None:
            (kept, weights), x = self._terms, self.field.at(momenta)
            x = x.reshape(len(x), zone.relations.components, x.shape[3])
            return np.einsum("kctw,ct->kcw", x[:, kept], weights)
        if not signs.any():
            return self.field.at(momenta)[:, : self.size, : self.size]
        parts = [Field(zone, values).at(momenta + sign * zone.mesh.size) for sign in (0, 1)]
        return np.concatenate(parts, axis=-1).take(slots + signs * values.shape[-1], axis=-1)


def shape_of(item: Any) -> tuple[int, ...]:
    """Of a field in an open file, in either form."""
    return tuple(item.shape if hasattr(item, "shape") else item.attrs["shape"])


def rows_of(item: Any, points: np.ndarray) -> np.ndarray:
    """Its values at these numbers of mesh points."""
    if hasattr(item, "shape"):
        return _read(item, points)
    names = ("row", "relation", "sign", "slot", "source", "factor", "wave", "conjugates")
    row, relation, signs, slots, source, factor, wave, conjugates = (item[name][()] for name in names)
    mesh = item.file.attrs["mesh"]
    k, found = (
        np.transpose(np.unravel_index(points, mesh)) / mesh,
        np.empty((len(points), source.shape[1], len(slots)), complex),
    )
    for sign in np.unique(signs):
        values, by = (
            _read(item["values"], row[sign, points])[..., slots[signs == sign]],
            relation[sign, points],
        )
        values.imag *= 1 - 2 * conjugates[by, None, None]
        weights = factor[by] * np.exp(2j * np.pi * wave[by] @ k[:, :, None])
        terms = (
            weights[..., t, None] * np.take_along_axis(values, source[by][..., t, None], 1)
            for t in range(source.shape[2])
        )
        found[..., signs == sign] = sum(terms)
    return found.reshape(len(points), *shape_of(item)[1:])


def _read(dataset: Any, rows: np.ndarray) -> np.ndarray:
    distinct, which = np.unique(rows, return_inverse=True)
    if len(distinct) and distinct[-1] - distinct[0] < 2 * len(distinct):
        return dataset[distinct[0] : distinct[-1] + 1][rows - distinct[0]]
    return dataset[distinct][which]
