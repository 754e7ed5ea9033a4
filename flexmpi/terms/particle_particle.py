"""The ladders of two particles, which the paper leaves out: fluctuations of pairs.

    χpp(12;34) = 1/2 G(13) G(24)
    Ψ_r        = -V_r χpp (1 + V_r χpp)⁻¹ V_r        Ψ2_r = -V_r χpp V_r
    Σ(13)      = W(12;34) G(42)                      W = 1/2 (Ψ_s - Ψ2_s) + 3/2 (Ψ_t - Ψ2_t)

    particle and hole    Kφ(13) = w(12;34) F(42)

w is the sum of ladders that `exchanged` gives for each kernel. A pair exchanges none of them. Where an index
includes the spin, one ladder takes the place of the singlet and the triplet. A paired state cannot have
this term.
"""

from __future__ import annotations

from flexmpi.job.spec import Job
from flexmpi.terms.ladder.diagrams import Diagrams, Screened
from flexmpi.terms.ladder.term import LadderTerm
from flexmpi.terms.unknowns import Margin


class ParticleParticleLadders(LadderTerm):
    margin = Margin("pair_margin", first_guess=0.3, factor="Thouless")
    diagrams = Diagrams(
        is_pair=True,
        bubble="13 24",
        crossed_bubble="24 13",
        bubble_factor=0.5,
        overcounted=1.0,  # the ladders of a particle and a hole have the second-order diagram already
        exchange="13 = 1234 42",
        exchanged={
            "density": {"singlet": 0.5, "triplet": 1.5},
            "magnetic": {"singlet": -0.5, "triplet": 0.5},
            "particle-hole": {"pairing": 1.0},
        },
        screened={
            "density": [
                Screened(0.5, "singlet", "singlet", crossing=1),
                Screened(1.5, "triplet", "triplet", crossing=1),
            ],
            "magnetic": [
                Screened(1.0, "triplet", "triplet", crossing=1),
                Screened(0.5, "singlet", "triplet", crossing=-1),
                Screened(0.5, "triplet", "singlet", crossing=-1),
            ],
            "particle-hole": [Screened(1.0, "pairing", "pairing", crossing=1)],
        },
    )

    @classmethod
    def is_in(cls, job: Job) -> bool:
        return job.solver.particle_particle
