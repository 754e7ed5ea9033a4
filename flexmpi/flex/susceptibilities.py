"""The susceptibilities that FLEX exchanges, χ_r = χ (1 + V_r χ)⁻¹, between orbital densities.

They count both spins: each is the response of n↑ ± n↓ without vertex corrections.
"""

from __future__ import annotations

import numpy as np

from flexmpi.flex.equations import Solution, orbital_transform, time_planes
from flexmpi.grids import products
from flexmpi.grids.hermitian import HermitianTransform, orbit_representatives
from flexmpi.model.bonds import BondBasis
from flexmpi.model.hamiltonian import ORIGIN

_VERTICES = {"spin": "magnetic", "charge": "density"}
_CHUNK = 64  # momenta, to keep LAPACK's copies small


def susceptibilities(solution: Solution) -> dict[str, np.ndarray]:
    """The bare, spin and charge χ[q, a, b, ν] on this rank's part of the irreducible zone."""
    problem = solution.problem
    sites = [(a, a, ORIGIN) for a in range(problem.orbitals)]
    bonds = BondBasis(problem.model, also=sites)
    chi_qijw = solution.chi_qijw if bonds.bonds == problem.bonds.bonds else _bubble(solution, bonds)
    on_site = np.array([bonds.index[site] for site in sites])
    found = {"bare": 2 * chi_qijw[:, on_site][:, :, on_site]}
    for name, kind in _VERTICES.items():
        found[name] = np.empty_like(found["bare"])
        v_qij = solution.chi_scale * bonds.vertex(kind, problem.zone.k)
        for start in range(0, len(v_qij), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            chi = np.moveaxis(chi_qijw[chunk], -1, 1)
            dressed = np.linalg.solve(np.eye(len(bonds)) + chi @ v_qij[chunk, None], chi[..., on_site])
            found[name][chunk] = 2 * np.moveaxis(dressed[:, :, on_site], 1, -1)
    return found


def _bubble(solution: Solution, bonds: BondBasis) -> np.ndarray:
    """χ on more bonds than the interaction touches."""
    problem, basis = solution.problem, solution.basis
    planes, action = time_planes(problem, len(basis.times), unit=2), problem.zone.bond_action(bonds)
    pairs, orbit_sizes = orbit_representatives(action, bonds.pairs())
    g_rct = orbital_transform(problem, planes).to_cells(solution.g_kabw, basis.fermions.to_time)
    bubble = products.bubble(planes, bonds, problem.orbitals, pairs, orbit_sizes * 1.0)
    chi_rpt = bubble(g_rct, products.reversed_in_time(g_rct))
    return HermitianTransform(problem.zone, action, pairs, planes).to_zone(chi_rpt, basis.bosons.from_time)
