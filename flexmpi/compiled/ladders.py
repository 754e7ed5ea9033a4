"""Sums of ladders on a bubble χ[q, pair, ν], whose pairs are the elements of some blocks in turn.

With M = Vχ, a whole ladder is Φ = ((1 + M)⁻¹ - 1) V, and its second order is Φ2 = -M V. V is sparse.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.compiled.jit import compiled
from flexmpi.compiled.lanes import filled, get, load, prefetch, put, scratch, store, width_of
from flexmpi.compiled.tiles import invert, room_to_invert
from flexmpi.parallel.threads import spread


class SparseVertices(NamedTuple):
    """The elements of each ladder's V(q) that do not vanish at every q, by block and then by ladder."""

    first: np.ndarray  # [block · ladders + ladder]: its first element, and at the end their count
    rows: np.ndarray  # within the block
    columns: np.ndarray
    values_qn: np.ndarray

    def at(self, momenta: slice) -> SparseVertices:
        return self._replace(values_qn=self.values_qn[momenta])


def ladders(
    chi_qpw: np.ndarray,
    vertices: SparseVertices,
    sizes: np.ndarray,
    scale: float,
    whole_r: np.ndarray,
    second_order_r: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Σ_r whole_r Φ_r + second_order_r Φ2_r from scale·χ, for blocks of these sizes.

    Also returns Σ 1 / |pivot|² at each q, which tells where elimination without pivoting cannot be trusted.
    """
    out_qpw = np.empty_like(chi_qpw)
    growth_q = np.empty(len(chi_qpw))
    largest = int(sizes.max())

    def work(start: int, stop: int) -> None:
        q = slice(start, stop)
        bubble, m, before_v, total = (scratch(largest**2, chi_qpw) for _ in range(4))
        room = scratch(room_to_invert(largest), chi_qpw)
        _ladders(
            out_qpw[q],
            growth_q[q],
            chi_qpw[q],
            *vertices.at(q),
            sizes,
            scale,
            whole_r,
            second_order_r,
            bubble,
            m,
            before_v,
            total,
            room,
        )

    spread(work, len(chi_qpw), chi_qpw[:1].size * (2 + largest / 2))
    return out_qpw, growth_q


@compiled
def _ladders(
    out: np.ndarray,
    growths: np.ndarray,
    chi: np.ndarray,
    first_element: np.ndarray,
    v_rows: np.ndarray,
    v_columns: np.ndarray,
    v_values: np.ndarray,
    sizes: np.ndarray,
    scale: float,
    whole: np.ndarray,
    second_order: np.ndarray,
    bubble: np.ndarray,
    m: np.ndarray,
    before_v: np.ndarray,
    total: np.ndarray,
    room: np.ndarray,
) -> None:
    """`bubble`, `m`, `before_v` and `total` are tiles."""
    _, pairs, frequencies = chi.shape
    width = width_of(chi)
    zero = filled(0j, chi)
    for q in range(len(chi)):
        growth = zero
        first_pair = 0
        for block in range(len(sizes)):
            size = sizes[block]
            start = (q * pairs + first_pair) * frequencies
            for w in range(0, frequencies, width):
                for n in range(size * size):
                    put(bubble, n, scale * load(chi, start + n * frequencies + w, frequencies - w))
                    put(total, n, zero)
                    prefetch(chi, start + size * size * (frequencies + w) + n * width)  # the next block's

                for r in range(len(whole)):
                    first = first_element[block * len(whole) + r]
                    last = first_element[block * len(whole) + r + 1]
                    if first == last or not (whole[r] or second_order[r]):
                        continue

                    for n in range(size * size):
                        put(m, n, zero)
                    for e in range(first, last):
                        v = filled(v_values[q, e], chi)
                        row = v_rows[e] * size
                        source = v_columns[e] * size
                        for j in range(size):
                            put(m, row + j, get(m, row + j) + v * get(bubble, source + j))

                    # before_v = whole · ((1 + M)⁻¹ - 1) - second_order · M
                    for n in range(size * size):
                        put(before_v, n, -second_order[r] * get(m, n))
                    if whole[r]:
                        for n in range(0, size * size, size + 1):
                            put(m, n, get(m, n) + filled(1 + 0j, chi))
                            put(before_v, n, get(before_v, n) - filled(whole[r] + 0j, chi))
                        growth = growth + invert(m, size, room)
                        for n in range(size * size):
                            put(before_v, n, get(before_v, n) + whole[r] * get(m, n))

                    for e in range(first, last):
                        v = filled(v_values[q, e], chi)
                        column = v_columns[e]
                        source = v_rows[e]
                        for row in range(0, size * size, size):
                            put(
                                total,
                                row + column,
                                get(total, row + column) + v * get(before_v, row + source),
                            )

                for n in range(size * size):
                    store(out, start + n * frequencies + w, frequencies - w, get(total, n))
            first_pair += size * size

        put(room, 0, growth)
        growths[q] = 0
        for n in range(width):
            growths[q] += room[n].real
