"""The ladders of a particle and a hole: the density and spin fluctuations that FLEX exchanges.

    χ(12;34) = -G(13) G(42)                                       Eq. 25
    Φ_r      = -V_r χ (1 + V_r χ)⁻¹ V_r      Φ2_r = -V_r χ V_r    Eq. 24
    Σ(13)    = W(12;34) G(24)                W = -1/2 (Φ_d - Φ2_d / 2) - 3/2 (Φ_m - Φ2_m / 2)

    pairs                Kφ(14) = w(12;34) F(23)                  Eqs. 5, 6, 11
    particle and hole    Kφ(13) = w(12;34) F(24)                  Eqs. 28, 29, 9

w is the sum of ladders that `exchanged` gives for each kernel. The Pauli principle makes the two pair
exchanges of Eq. 5 equal. Where an index includes the spin, one ladder takes the place of the two.

In a paired state the bubble gains χ_F(12;34) = ±F(14) F̄(23), and Δ(14) = W_Δ(12;34) F(23).
"""

from __future__ import annotations

from flexmpi.job.spec import Job
from flexmpi.terms.ladder.diagrams import Anomalous, Diagrams, Screened
from flexmpi.terms.ladder.term import LadderTerm
from flexmpi.terms.unknowns import Margin


class ParticleHoleLadders(LadderTerm):
    margin = Margin("margin", first_guess=0.3, factor="Stoner")
    diagrams = Diagrams(
        is_pair=False,
        bubble="13 42",
        crossed_bubble="42 13",
        bubble_factor=-1.0,
        overcounted=0.5,  # each of the two ladders' ends holds the second-order diagram
        exchange="13 = 1234 24",
        pair_exchange="14 = 1234 23",
        exchanged={
            "singlet": {"density": -0.5, "magnetic": 1.5},
            "triplet": {"density": -0.5, "magnetic": -0.5},
            "density": {"density": -0.5, "magnetic": -1.5},
            "magnetic": {"density": -0.5, "magnetic": 0.5},
            "pairing": {"particle-hole": -1.0},
            "particle-hole": {"particle-hole": -1.0},
        },
        screened={
            "density": [
                Screened(-0.5, "density", "density", crossing=1),
                Screened(-1.5, "magnetic", "magnetic", crossing=1),
            ],
            "magnetic": [
                Screened(-0.5, "density", "magnetic", crossing=1),
                Screened(-0.5, "magnetic", "density", crossing=1),
                Screened(-1.0, "magnetic", "magnetic", crossing=-1),
            ],
            "particle-hole": [Screened(-1.0, "particle-hole", "particle-hole", crossing=1)],
        },
        anomalous=Anomalous(
            bubble="14' 2'3",
            exchange="14' = 1234 23'",
            signs={"density": 1.0, "magnetic": -1.0, "particle-hole": 1.0},
        ),
    )

    @classmethod
    def is_in(cls, job: Job) -> bool:
        return True
