"""All that tells one family of ladders from another. Formulas are in the notation of `Product`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Weights = Mapping[str, float]  # of each ladder, by its name


class Screened(NamedTuple):
    """One part of δW in the conserving vertex: weight · X_left,right(A + crossing · Ā).

    See two_fluctuations.py.
    """

    weight: float
    left: str
    right: str
    crossing: int


class Anomalous(NamedTuple):
    """What a paired state adds."""

    bubble: str  # χ_F(12;34), from two F
    exchange: str  # Δ, from W_Δ and F
    signs: Weights  # of χ_F in the bubble of each ladder


@dataclass(frozen=True)
class Diagrams:
    is_pair: bool  # whether its rungs join two particles, or a particle and a hole
    bubble: str  # the two G of χ(12;34)
    crossed_bubble: str  # the same in the other order
    bubble_factor: float
    overcounted: float  # the share of the ladders' second order that Σ must not have
    exchange: str  # Σ from W and G, and likewise the kernel of a particle and a hole
    # What each kind of kernel exchanges. Σ exchanges the same as the density kernel, and Δ as the singlet's.
    exchanged: Mapping[str, Weights]
    screened: Mapping[str, Sequence[Screened]]  # by the kind of kernel
    pair_exchange: str | None = None  # the kernel of a pair, if that has any
    anomalous: Anomalous | None = None
