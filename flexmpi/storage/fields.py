"""A symmetric field in a file: on the whole mesh, or compact.

The compact form holds the field on its irreducible zone, with the rules to unfold it. For the pair
c = (a, b) and the frequency w, with s = sign[w] and r = relation[s, k],

    x[k, c, w] = exp(2πi wave[r, c]·k) Σ_t factor[r, c, t] values[row[s, k], source[r, c, t], slot[w]],

where the values are conjugated if conjugates[r] is set.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from flexmpi.compiled.links import Links, linked
from flexmpi.fields.zone import Field
from flexmpi.storage.tree import Array, Distributed, Tree


class _Sums(NamedTuple):
    """Each stored component is a weighted sum of some of the field's: both arrays are [stored, term]."""

    components: np.ndarray
    weights: np.ndarray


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
        if not compact:
            return {name: Distributed(self._shape, self.axes, self._at)}
        parts = {f"{name}/{part}": item for part, item in self._compact_parts().items()}
        return parts | {f"{name}@shape": self._shape, f"{name}@axes": list(self.axes)}

    @cached_property
    def _slots(self) -> np.ndarray:
        return np.zeros(1, int) if self.slots is None else self.slots

    @cached_property
    def _signs(self) -> np.ndarray:
        """Of each stored frequency: 0 for a positive one, and 1 for a negative one."""
        if self.is_negative is None:
            return np.zeros(len(self._slots), int)
        return self.is_negative.astype(int)

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        with_frequencies = (self.field.zone.mesh.size, self.size, self.size, len(self._slots))
        return with_frequencies[: len(self.axes)]

    @cached_property
    def _sums(self) -> _Sums:
        rows = self.field.values.shape[1]
        if self.probes is None:
            kept = np.arange(rows**2).reshape(rows, rows)[: self.size, : self.size].reshape(-1, 1)
            return _Sums(kept, np.ones(kept.shape))
        weights = np.einsum("tai,tbj->abij", self.probes, self.probes.conj()).reshape(self.size**2, rows**2)
        most_terms = np.count_nonzero(weights, axis=1).max()
        nonzero_first = np.argsort(weights == 0, axis=1, kind="stable")
        components = nonzero_first[:, :most_terms]
        return _Sums(components, np.take_along_axis(weights, components, axis=1))

    def _compact_parts(self) -> Tree:
        zone, x_kabw = self.field
        x_kcw = x_kabw.reshape(len(x_kabw), zone.relations.components, x_kabw.shape[3])
        values = Distributed(
            (zone.count, *x_kcw.shape[1:]),
            ("row", "component", "slot"),
            lambda rows: zone.irreducible_values(x_kcw, rows),
        )
        signs_used = 2 if self._signs.any() else 1

        # The terms of a relation and those of a stored component become one axis.
        components, weights = self._sums
        source = zone.relations.source[:, components]
        factor = zone.moves.factor[:, components] * weights[..., None]
        by_term = (len(factor), len(components), -1)
        wave = zone.moves.wave[:, components[:, 0]]  # the terms of a sum have the same orbitals
        return {
            "values": values,
            "row": Array(zone.stars.number.reshape(2, -1)[:signs_used], ("sign", "k")),
            "relation": Array(zone.stars.relation.reshape(2, -1)[:signs_used], ("sign", "k")),
            "sign": Array(self._signs, ("omega",)),
            "slot": Array(self._slots, ("omega",)),
            "source": Array(source.reshape(by_term), ("relation", "ab", "term")),
            "factor": Array(factor.reshape(by_term), ("relation", "ab", "term")),
            "wave": Array(wave.astype(int), ("relation", "ab", "axis")),
            "conjugates": Array(zone.moves.conjugates, ("relation",)),
        }

    def _at(self, momenta: np.ndarray) -> np.ndarray:
        """What is stored for these momenta of the whole mesh. Collective."""
        if self.probes is not None:
            stored = self._probed_at(momenta)
        elif self._signs.any():
            stored = self._with_both_signs_at(momenta)
        else:
            stored = self.field.at(momenta)[:, : self.size, : self.size]
        return stored.reshape(len(momenta), *self._shape[1:])

    def _probed_at(self, momenta: np.ndarray) -> np.ndarray:
        x_kabw = self.field.at(momenta)
        components, weights = self._sums
        rows = components + self.field.zone.relations.components * np.arange(len(momenta))[:, None, None]
        return linked(x_kabw, Links(2 * rows.astype(np.int32), np.tile(weights + 0j, (len(momenta), 1, 1))))

    def _with_both_signs_at(self, momenta: np.ndarray) -> np.ndarray:
        positive = self.field.at(momenta)
        negative = self.field.at(momenta + self.field.zone.mesh.size)  # those points are numbered next
        side_by_side = np.concatenate([positive, negative], axis=-1)
        return side_by_side.take(self._slots + self._signs * positive.shape[-1], axis=-1)


def shape_of(item: Any) -> tuple[int, ...]:
    """Of a field in an open file, in either form."""
    return tuple(item.attrs["shape"] if _is_compact(item) else item.shape)


def rows_of(item: Any, points: np.ndarray) -> np.ndarray:
    """Its values at these numbers of mesh points."""
    return _unfolded(item, points) if _is_compact(item) else _read(item, points)


def _is_compact(item: Any) -> bool:
    """Then it is a group, and no dataset."""
    return not hasattr(item, "shape")


def _unfolded(group: Any, points: np.ndarray) -> np.ndarray:
    """By the equation at the top."""
    signs = group["sign"][()]
    slots = group["slot"][()]
    source = group["source"][()]
    mesh = group.file.attrs["mesh"]
    k = np.transpose(np.unravel_index(points, mesh)) / mesh
    _, components, terms = source.shape

    x_kcw = np.empty((len(points), components, len(slots)), complex)
    for sign in np.unique(signs):
        has_sign = signs == sign
        rows = group["row"][sign][points]
        relations = group["relation"][sign][points]
        values_kcw = _read(group["values"], rows)[..., slots[has_sign]]
        values_kcw.imag *= np.where(group["conjugates"][()][relations], -1, 1)[:, None, None]
        phases = np.exp(2j * np.pi * group["wave"][()][relations] @ k[:, :, None])
        weights = group["factor"][()][relations] * phases
        sources = source[relations]
        x_kcw[..., has_sign] = sum(
            weights[..., term, None] * np.take_along_axis(values_kcw, sources[..., term, None], axis=1)
            for term in range(terms)
        )
    return x_kcw.reshape(len(points), *shape_of(group)[1:])


def _read(dataset: Any, rows: np.ndarray) -> np.ndarray:
    """HDF5 takes only ascending rows, and reads a slice much faster than a list of them."""
    distinct, which = np.unique(rows, return_inverse=True)
    is_dense = len(distinct) > 0 and distinct[-1] - distinct[0] < 2 * len(distinct)
    if is_dense:
        return dataset[distinct[0] : distinct[-1] + 1][rows - distinct[0]]
    return dataset[distinct][which]
