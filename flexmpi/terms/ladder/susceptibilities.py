"""The susceptibilities that FLEX exchanges, χ_r = χ (1 + V_r χ)⁻¹ = χ - χ (V_r + Φ_r) χ, on the sites.

They count both spins, and have no vertex corrections.
"""

from __future__ import annotations

import numpy as np

from flexmpi.compiled.small_matrices import sandwich
from flexmpi.fields.relations import every_pair
from flexmpi.fields.zone import Field
from flexmpi.terms.ladder.term import Fluctuations


def susceptibilities(fluctuations: Fluctuations) -> dict[str, Field]:
    """χ[q, i, j, ν] on `problem.sites`: the "bare" one of the spin, and that of each ladder. Collective."""
    bubble = fluctuations.bubble_with_sites
    layout = bubble.layout
    rows, sites = layout.problem.rows, layout.problem.sites
    momenta, _, frequencies = bubble.normal_qpw.shape
    shape = (momenta, len(sites), len(sites), frequencies)
    found = {name: np.zeros(shape, complex) for name in ("bare", *layout.ladders)}

    def screen(batch: slice) -> None:
        for ladder in layout.ladders:
            chi_qpw = bubble.chi(ladder, batch)
            t_qpw = bubble.summed(chi_qpw, batch, whole={ladder: 1.0})
            t_qpw += layout.v_qp(ladder, batch)[..., None]
            blocks = (layout.in_blocks(chi_qpw, 1), layout.in_blocks(t_qpw, 1))
            for block, chi_qijw, t_qijw in zip(layout.bonds.blocks, *blocks, strict=True):
                bonds = [layout.bonds.bonds[i] for i in block]
                kept = [n for n, bond in enumerate(bonds) if bond in sites.index]
                if not kept:
                    continue
                places = [sites.index[bonds[n]] for n in kept]
                where = (batch, *np.ix_(places, places))
                left, right = chi_qijw.take(kept, axis=1), chi_qijw.take(kept, axis=2)
                bare = left.take(kept, axis=2)
                found[ladder][where] = rows.degeneracy * (bare - bubble.scale * sandwich(left, t_qijw, right))
                if ladder == rows.kernel_of("magnetic"):
                    found["bare"][where] = rows.degeneracy * bare

    bubble.in_batches(screen)
    zone = layout.zone_on(sites, every_pair(len(sites)))
    return {name: Field(zone, values) for name, values in found.items()}


def uniform_spin_susceptibility(fluctuations: Fluctuations) -> list[float]:
    """Along x, y and z, at q = 0 and ν = 0. Collective."""
    problem = fluctuations.term.problem
    chi = susceptibilities(fluctuations)[problem.rows.kernel_of("magnetic")]
    chi_ij = chi.at(np.zeros(1, int))[0, ..., 0]
    probes_mi = problem.spin_probes.sum(axis=1)
    return np.einsum("mi,ij,mj->m", probes_mi, chi_ij, probes_mi.conj()).real.tolist()
