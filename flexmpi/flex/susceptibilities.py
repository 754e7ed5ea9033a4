"""The susceptibilities that FLEX exchanges, χ_r = χ (1 + V_r χ)⁻¹ = χ - χ (V_r + Φ_r) χ, on the sites.

They count both spins: each is the response of n↑ ± n↓ without vertex corrections.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.flex.ladders import in_blocks, ladders_on, weights
from flexmpi.flex.problem import vertices
from flexmpi.grids.relations import every_pair
from flexmpi.grids.small_matrices import sandwich
from flexmpi.grids.transform import Transform
from flexmpi.grids.zone import Field
from flexmpi.parallel.threads import spread

_AT_ONCE = 1 << 17  # numbers of χ


def susceptibilities(solution: Solution) -> dict[str, Field]:
    """χ[q, i, j, ν] on `problem.sites`: the "bare" one, and that of each ladder."""
    problem, bonds, chi_qpw, sites = (
        solution.problem,
        solution.problem.bonds,
        solution.chi_qpw,
        solution.problem.sites,
    )
    if not set(sites.bonds) <= set(bonds.bonds):
        bonds, basis = problem.basis_with(set(sites.bonds)), solution.basis
        bosons = Transform(problem.bosonic_zone(bonds, bonds.pairs), (len(bonds.pairs),))
        g_rt = problem.fermions.to_cells(solution.g_kabw, basis.fermions.to_time)
        chi_qpw = bosons.to_zone(problem.bubble_on(bosons, bonds)(g_rt, g_rt), basis.bosons.from_time)
    zone, scale = problem.bosonic_zone(sites, every_pair(len(sites))), solution.chi_scale
    site_of = np.array([sites.index.get(bond, -1) for bond in bonds.bonds])
    shape = (len(chi_qpw), len(sites), len(sites), chi_qpw.shape[2])
    found = {name: np.zeros(shape, complex) for name in ("bare", *bonds.ladders)}
    spins, each = problem.model.spins, np.eye(len(bonds.ladders))

    def screen(start: int, stop: int) -> None:
        run = slice(start, stop)
        v_qrp = vertices(bonds, zone.k[run])
        for r, name in enumerate(bonds.ladders):
            t_qpw = ladders_on(bonds, v_qrp, chi_qpw[run], weights(each[r]), scale)
            t_qpw += v_qrp[:, r, :, None]
            for block, chi, t in zip(
                bonds.blocks, in_blocks(bonds, chi_qpw[run], 1), in_blocks(bonds, t_qpw, 1), strict=True
            ):
                if len(kept := np.flatnonzero(site_of[block] >= 0)):
                    place, rows = (run, *np.ix_(*[site_of[block[kept]]] * 2)), chi.take(kept, 1)
                    found["bare"][place] = bare = spins * rows.take(kept, 2)
                    found[name][place] = bare - spins * scale * sandwich(rows, t, chi.take(kept, 2))

    spread(screen, len(chi_qpw), 10 * chi_qpw[:1].size, 1 + _AT_ONCE // (chi_qpw.shape[1] * chi_qpw.shape[2]))
    return {name: Field(zone, values) for name, values in found.items()}
