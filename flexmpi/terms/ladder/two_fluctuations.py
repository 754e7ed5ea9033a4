"""The Aslamazov-Larkin terms: the part δW G of δΣ, for a change δG = F.

With T_r = V_r + Φ_r, the bubble A with F for its first G, and its crossed form Ā with F for the second, δW is
a sum of terms

    X_rs(A ± Ā)        X_rs(Y) = -T_r Y T_s + s V_r Y V_s

where s is the share of the second order that is overcounted. The left factor is at momentum p + Q, and the
right one at p. Each is as even or odd under crossing as its Y. docs/equations.md derives them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.compiled.small_matrices import sandwich
from flexmpi.fields.relations import Legs, Relations, every_pair
from flexmpi.fields.zone import Zone
from flexmpi.parallel.timing import timed
from flexmpi.problem.green import Green
from flexmpi.problem.pair_space import PairSpace
from flexmpi.terms.kernel_parts import Change, Image
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.ladder.diagrams import Screened
from flexmpi.terms.ladder.layout import Layout
from flexmpi.transforms.products import Factor, Product
from flexmpi.transforms.transform import Transform


class _Vertices(NamedTuple):
    """Of one ladder, as whole matrices."""

    screened_qijw: np.ndarray  # T
    bare_qij1: np.ndarray  # V


class Screening:
    """What does not depend on the wave function's momentum or symmetry."""

    def __init__(self, bubble: Bubble, green: Green) -> None:
        self.layout = bubble.layout
        self.bosons = green.basis.bosons
        self.g_rt = green.on_lattice
        green.forget_lattice()  # so that it goes when the channel is done
        self._ladders = {ladder: bubble.ladder(ladder) for ladder in self.layout.ladders}

    def vertices(self, momenta: np.ndarray, signs: np.ndarray) -> dict[str, _Vertices]:
        """Collective."""
        zone, bonds = self.layout.zone, self.layout.bonds
        rows, columns = bonds.pairs.T
        found = {}
        for ladder, phi_qpw in self._ladders.items():
            v_qij1 = bonds.vertex(ladder, zone.mesh.k_of(momenta))[..., None]
            t_qijw = np.repeat(v_qij1, phi_qpw.shape[-1], axis=3)
            t_qijw[:, rows, columns] += zone.values_at(phi_qpw, zone.mesh.signed(momenta, signs))
            found[ladder] = _Vertices(t_qijw, v_qij1)
        return found


class _Crossing:
    """The transform and the products of Y = A + sign · Ā."""

    def __init__(self, layout: Layout, space: PairSpace, sign: int) -> None:
        problem, bonds, diagrams = layout.problem, layout.bonds, layout.diagrams
        pairs = every_pair(len(bonds))  # F may join orbitals that G does not, so the blocks do not hold here
        legs = Legs.of_bonds(space.operations, bonds, diagrams.is_pair)
        characters = space.row.characters
        relations = Relations.of_matrix(
            space.operations, legs.moving(space.q), legs.conjugated(), pairs, characters
        )
        zone = Zone(layout.crossed(relations, pairs, sign, space.q, bonds), problem.mesh, problem.team)
        self.transform = Transform(zone, (len(bonds),) * 2)

        y = Factor(self.transform, space.q)
        green = Factor(problem.transform)
        formulas = {
            f"1234 = {diagrams.bubble}": diagrams.bubble_factor,
            f"1234 = {diagrams.crossed_bubble}": sign * diagrams.bubble_factor,
        }
        self.bubble = Product(formulas, (y, space.factor, green), bonds, pairs)
        self.exchange = Product({diagrams.exchange: 1}, (space.factor, y, green), bonds, pairs)


class TwoFluctuations:
    """A part of a kernel."""

    def __init__(self, screening: Screening, space: PairSpace) -> None:
        layout = screening.layout
        self._screening = screening
        self._terms: dict[_Crossing, list[Screened]] = {}
        for term in layout.diagrams.screened[space.kind]:
            crossing = space.once((layout, term.crossing), lambda: _Crossing(layout, space, term.crossing))  # noqa: B023
            self._terms.setdefault(crossing, []).append(term)
        zone = crossing.transform.zone  # both signs have the same points
        self._left = screening.vertices(space.raised(zone.momenta), zone.signs)
        self._right = screening.vertices(zone.momenta, zone.signs)

    def __call__(self, change: Change, image: Image) -> None:
        g_rt, bosons = self._screening.g_rt, self._screening.bosons
        for crossing, terms in self._terms.items():
            y_qijw = crossing.transform.to_zone(crossing.bubble(change.on_lattice, g_rt), bosons.from_time)
            w_rt = crossing.transform.to_cells(self._screened(y_qijw, terms), bosons.to_time)
            image.add_on_lattice(crossing.exchange(w_rt, g_rt))

    @timed("dense_algebra")
    def _screened(self, y_qijw: np.ndarray, terms: Sequence[Screened]) -> np.ndarray:
        overcounted = self._screening.layout.diagrams.overcounted
        w_qijw = np.zeros_like(y_qijw)
        for term in terms:
            left, right = self._left[term.left], self._right[term.right]
            sandwich(left.screened_qijw, y_qijw, right.screened_qijw, -term.weight, added_to=w_qijw)
            sandwich(left.bare_qij1, y_qijw, right.bare_qij1, term.weight * overcounted, added_to=w_qijw)
        return w_qijw
