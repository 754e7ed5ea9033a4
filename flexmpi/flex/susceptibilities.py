"""The susceptibilities that FLEX exchanges, χ_r = χ (1 + V_r χ)⁻¹ = χ - χ (V_r + Φ_r) χ, on the sites.

They count both spins, and have no vertex corrections.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.flex.ladders import in_blocks
from flexmpi.grids.relations import every_pair
from flexmpi.grids.small_matrices import sandwich
from flexmpi.grids.zone import Field


def susceptibilities(solution: Solution) -> dict[str, Field]:
    """χ[q, i, j, ν] on `problem.sites`: the "bare" one of the spin, and that of each ladder."""
    bubble, sites, spins = (
        solution.bubbles_with_sites[0],
        solution.problem.sites,
        solution.problem.model.spins,
    )
    own, bonds = bubble.fluctuations, bubble.fluctuations.bonds
    site_of = np.array([sites.index.get(bond, -1) for bond in bonds.bonds])
    shape = (len(bubble.chi_qpw), len(sites), len(sites), bubble.chi_qpw.shape[2])
    found = {name: np.zeros(shape, complex) for name in ("bare", *bonds.ladders)}

    def screen(run: slice) -> None:
        for r, name in enumerate(bonds.ladders):
            t_qpw = bubble.ladder(r, run) + own.v_qrp[run, r, :, None]
            parts = (in_blocks(bonds, x, 1) for x in (bubble.chi(r, run), t_qpw))
            for block, chi, t in zip(bonds.blocks, *parts, strict=True):
                if len(kept := np.flatnonzero(site_of[block] >= 0)):
                    place, rows = (run, *np.ix_(*[site_of[block[kept]]] * 2)), chi.take(kept, 1)
                    found["bare"][place] = bare = spins * rows.take(kept, 2)
                    found[name][place] = bare - spins * bubble.scale * sandwich(rows, t, chi.take(kept, 2))

    bubble.in_runs(screen)
    zone = own.zone_on(sites, every_pair(len(sites)))
    return {name: Field(zone, values) for name, values in found.items()}


def uniform_spin_susceptibility(solution: Solution) -> list[float]:
    """Along x, y and z, at q = 0 and ν = 0. Collective."""
    problem = solution.problem
    chi_ij = susceptibilities(solution)[problem.bonds.ladders[-1]].at(np.zeros(1, int))[0, ..., 0]
    probes = problem.probes.sum(axis=1)[[1, 2, 3] if problem.model.has_spin else [0, 0, 0]]
    return np.einsum("mi,ij,mj->m", probes, chi_ij, probes.conj()).real.tolist()
