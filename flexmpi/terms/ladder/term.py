"""A term that exchanges a family of ladders."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from flexmpi.errors import NotConverged
from flexmpi.job.spec import Channel
from flexmpi.model.rows import PAIRING
from flexmpi.model.terms import Element
from flexmpi.problem.green import Green
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.terms.kernel_parts import Change, Image, KernelPart, KernelRequest
from flexmpi.terms.ladder.branches import LadderBranches
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.ladder.diagrams import Diagrams
from flexmpi.terms.ladder.layout import Layout
from flexmpi.terms.ladder.poles import PoleSearch
from flexmpi.terms.ladder.rings import ring_functional, ring_means
from flexmpi.terms.ladder.two_fluctuations import Screening, TwoFluctuations
from flexmpi.terms.memory import Extents, Memory
from flexmpi.terms.sums import Sum
from flexmpi.terms.term import Contribution, Term, Values
from flexmpi.terms.unknowns import WEAKEST_LADDER, Margin
from flexmpi.transforms.layouts import LatticeField


class LadderTerm(Term):
    diagrams: ClassVar[Diagrams]
    margin: ClassVar[Margin]

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.unknowns = (self.margin,)
        self.layout = Layout(problem, self.diagrams)
        self._pole_search = PoleSearch(self.layout.ladders, WEAKEST_LADDER)

    @cached_property
    def layout_with_sites(self) -> Layout:
        """On bonds that include every orbital's own, though it may have no interaction."""
        sites = self.problem.sites.bonds
        if set(sites) <= set(self.layout.bonds.bonds):
            return self.layout
        return Layout(self.problem, self.diagrams, also=sites)

    def at(self, green: Green, values: Values) -> Fluctuations:
        bubble = Bubble.of(self.layout, green)
        alpha = self._pole_search(bubble)
        if not np.isfinite(alpha):
            raise NotConverged("the iteration diverged")
        margin = values.get(self.margin.name, 1 - alpha)
        return Fluctuations(self, green, values, replace(bubble, scale=(1 - margin) / alpha), alpha)

    def memory(self, extents: Extents) -> Memory:
        """χ is kept, and W only in a paired state. Between Fourier stages a field has twice its rows."""
        chi = extents.of(self.layout.transform)
        is_nambu = self.problem.rows.is_nambu
        bubbles = 2 if is_nambu else 1
        summands = len(self.layout.bonds.pairs) * extents.of(self.problem.transform).points
        return Memory(
            kept=bubbles * chi.folded,
            on_zone=2 * chi.on_zone if is_nambu else 0,
            on_lattice=3 * chi.on_lattice,
            links=chi.links + bubbles * (chi.on_lattice + 2 * summands),
            numbers=len(self.layout.vertices.rows) * chi.points,
        )

    def kernel_memory(self, extents: Extents, channel: Channel) -> Memory:
        if channel.kind in PAIRING and self.diagrams.pair_exchange is None:
            return Memory()
        points = extents.sectors(channel)
        kernels = len(self.problem.rows.kernels_of(channel.kind))
        exchange = Memory(
            on_lattice=kernels * extents.of(self.layout.transform).on_lattice,
            links=len(self.layout.bonds.pairs) * sum(points),
        )
        if channel.vertex != "conserving":
            return exchange
        # Each sector keeps T on both sides, and one at a time transforms a Y. A pair has both signs of ν.
        components = len(self.layout.bonds) ** 2 / extents.repeats(channel)
        if self.diagrams.is_pair:
            components *= 2
        return exchange + Memory(
            on_zone=components * (3 * sum(points) + 7 * max(points)),
            links=14 * components * sum(points),
        )


class Fluctuations(Contribution):
    """The ladders of one G. `alpha` is the largest of their factors, but no less than WEAKEST_LADDER."""

    term: LadderTerm

    def __init__(self, term: LadderTerm, green: Green, values: Values, bubble: Bubble, alpha: float) -> None:
        super().__init__(term, green, values)
        self.bubble = bubble
        self.alpha = alpha

    def wanted(self) -> dict[str, float]:
        return {self.term.margin.name: 1 - self.alpha}

    def factors(self) -> dict[str, float]:
        """The Stoner or Thouless factor of each ladder."""
        return {ladder: branches.peak.alpha for ladder, branches in self.branches.items()}

    @cached_property
    def branches(self) -> dict[str, LadderBranches]:
        """Of each ladder."""
        return {ladder: LadderBranches(self.bubble, ladder) for ladder in self.bubble.layout.ladders}

    @cached_property
    def bubble_with_sites(self) -> Bubble:
        layout = self.term.layout_with_sites
        if layout is self.bubble.layout:
            return self.bubble
        bubble = Bubble.of(layout, self.green)
        self.green.forget_lattice()
        return replace(bubble, scale=self.bubble.scale)

    def add_self_energy(self, sigma: Sum) -> None:
        layout, diagrams, rows = self.bubble.layout, self.term.diagrams, self.term.problem.rows
        to_time = self.green.basis.bosons.to_time
        g_rt = self.green.on_lattice
        in_sigma = diagrams.exchanged[rows.kernel_of("density")]
        if not rows.is_nambu:
            w_rt = layout.transform.to_cells(self.bubble.exchanged(in_sigma, diagrams.overcounted), to_time)
            return sigma.add_on_lattice(layout.exchange(w_rt, g_rt))
        # The F of a kernel is minus that of a Nambu matrix.
        in_delta = {
            ladder: -weight for ladder, weight in diagrams.exchanged[rows.kernel_of("singlet")].items()
        }
        w_qpw, w_delta_qpw = self.bubble.exchanged_in_nambu_space(in_sigma, in_delta)
        sigma.add_on_lattice(layout.exchange(layout.transform.to_cells(w_qpw, to_time), g_rt))
        del w_qpw
        sigma.add_on_lattice(layout.anomalous_exchange(layout.transform.to_cells(w_delta_qpw, to_time), g_rt))

    def functional(self) -> float:
        return ring_functional(self.bubble, self.green.basis)

    def means(self, operators: Sequence[Mapping[Element, float]]) -> np.ndarray:
        return ring_means(self.bubble_with_sites, self.green.basis, operators)

    def kernel(self, request: KernelRequest, space: PairSpace) -> KernelPart | None:
        layout, diagrams = self.bubble.layout, self.term.diagrams
        formula = diagrams.pair_exchange if space.is_pair else diagrams.exchange
        if formula is None:
            return None
        w_rt = request.once((self, "w"), lambda: self._exchanged_on_lattice(request))
        exchange = space.once(layout, lambda: layout.exchange_in(space.factor, formula))
        two_fluctuations = None
        if request.is_conserving:
            screening = request.once((self, "screening"), lambda: Screening(self.bubble, self.green))
            two_fluctuations = TwoFluctuations(screening, space)

        def add(change: Change, image: Image) -> None:
            image.add_on_lattice(exchange(w_rt, change.on_lattice))
            if two_fluctuations is not None:
                two_fluctuations(change, image)

        return add

    def moved_to(self, term: Term, green: Green) -> Contribution:
        """Moving χ is quicker than making it anew."""
        assert isinstance(term, LadderTerm)
        bubble = self.bubble.moved_to(term.layout, self.green.basis, green.basis)
        return Fluctuations(term, green, self.values, bubble, self.alpha)

    def _exchanged_on_lattice(self, request: KernelRequest) -> LatticeField:
        """δΣ/δG holds the second-order diagram once, as Σ does.

        The paper's single exchange keeps every copy.
        """
        diagrams = self.term.diagrams
        overcounted = diagrams.overcounted if request.is_conserving else 0.0
        weights = diagrams.exchanged[request.kind]
        transform = self.bubble.layout.transform
        return transform.to_cells(self.bubble.exchanged(weights, overcounted), request.axis.boson_to_time)
