"""How much of a wave function each harmonic holds, where symmetry lets several share a representation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from flexmpi.geometry.crystal import Geometry
from flexmpi.symmetry.bond_field import BondField
from flexmpi.symmetry.harmonics import value_of
from flexmpi.symmetry.smallest_cell import UnitCell

_TELLING = 0.05  # of the size of φ, for its amplitudes on bonds to say anything of its shape
_STRONG = 0.1  # of the largest hopping: a weaker one's sign may be noise
_SLOPE = 0.3  # up to which a bond lies in the plane
_SAME_SHELL = 1.03  # the ratio of two lengths
_LOPSIDED = 0.4  # |⟨exp 2iθ⟩| over a shell, from which on s and d look alike there. It is 1 on a single line.


def harmonic_weights(
    cell: UnitCell, phi: BondField, momentum: np.ndarray, names: Sequence[str]
) -> dict[str, float]:
    """With any amplitude on each shell of neighbours: w = Σ_shells |Σ_d conj Y(d) φ(d)|² / Σ_d |Y(d)|².

    They are shares of Σ_d |φ(d)|², and all are zero for a state that lies in the orbitals alone.
    """
    geometry = Geometry(cell.model)
    # The wave exp(iQ·R1) is moved from the first particle's cell to its site, and then to the centre of mass.
    to_site = np.exp(-2j * np.pi * cell.unfolding.positions @ momentum)
    bonds, amplitudes = _amplitudes(cell, replace(phi, values=to_site[:, None] * phi.values), geometry)
    amplitudes = amplitudes * np.exp(1j * np.pi * bonds @ momentum)
    total = np.vdot(amplitudes, amplitudes).real
    if total <= _TELLING**2 * phi.weight:
        return dict.fromkeys(names, 0.0)

    xyz = bonds @ geometry.lattice
    directions = xyz / np.maximum(np.linalg.norm(xyz, axis=1), 1e-9)[:, None]
    shell = _shells(xyz, geometry)

    def weight_of(name: str) -> float:
        if name == "d":  # in the plane, with its lobes at any angle
            return weight_of("d_x²−y²") + weight_of("d_xy")
        harmonic = value_of(name, directions)
        overlaps = np.zeros(shell.max() + 1, complex)
        np.add.at(overlaps, shell, harmonic.conj() * amplitudes)
        norms = np.bincount(shell, np.abs(harmonic) ** 2) + 1e-9
        return float(np.sum(np.abs(overlaps) ** 2 / norms) / total)

    return {name: weight_of(name) for name in names}


def _amplitudes(cell: UnitCell, phi: BondField, geometry: Geometry) -> tuple[np.ndarray, np.ndarray]:
    """Bonds d[n, 3] in lattice vectors, with one number φ(d) each.

    That is Tr φ on a lattice vector. Between two sites the signs of the orbitals are arbitrary, so it is the
    part of φ along the hopping. A rung has none: opposite signs there and in the layers or legs make s±.
    """
    model = cell.model
    positions = cell.unfolding.positions
    bonds = [phi.cells.astype(float)]
    amplitudes = [np.einsum("raa->r", phi.values)]

    hoppings = BondField.of_table(model.hoppings, phi.size)
    to_own_images = np.einsum("raa->r", hoppings.values).real * hoppings.cells.any(axis=1)
    # The sign of the largest hopping between equal orbitals, along which Tr φ counts as it is.
    sign = 1 if to_own_images.max() > -to_own_images.min() else -1
    on_hoppings = phi.at(hoppings.cells)
    least = _STRONG * model.largest_hopping
    is_strong = np.abs(hoppings.values).max(axis=(1, 2)) > least
    is_ladder = np.linalg.matrix_rank(hoppings.cells * is_strong[:, None]) < 2
    site = model.site_numbers
    pairs_of_sites = [] if is_ladder else list(permutations(np.unique(site), 2))
    for first, second in pairs_of_sites:
        block = np.s_[:, (site == first)[:, None] & (site == second)]
        sizes = np.linalg.norm(hoppings.values[block], axis=1)
        between = hoppings.cells + positions[first] - positions[second]
        kept = (sizes > least) & _is_in_plane(between @ geometry.lattice, geometry)
        along = np.sum(hoppings.values[block].conj() * on_hoppings[block], axis=1)
        bonds.append(between[kept])
        amplitudes.append(sign * along[kept] / sizes[kept])
    return np.concatenate(bonds), np.concatenate(amplitudes)


def _is_in_plane(xyz: np.ndarray, geometry: Geometry) -> np.ndarray:
    has_plane = geometry.dimension > 1
    return has_plane & (np.abs(xyz @ geometry.axis) < _SLOPE * np.linalg.norm(xyz, axis=1) - 1e-3)


def _shells(xyz: np.ndarray, geometry: Geometry) -> np.ndarray:
    """For each bond, the number of its shell.

    In the plane a lopsided shell takes in the next ones, as the bonds along a do those along a longer b.
    """
    lengths = np.linalg.norm(xyz, axis=1)
    ordered = np.unique(lengths)
    starts = ordered[1:][ordered[1:] > _SAME_SHELL * ordered[:-1] + 1e-9]
    shell = np.searchsorted(starts, lengths, "right")

    _, _, axes = np.linalg.svd(geometry.axis[None])
    _, first_axis, second_axis = axes  # the normal, and two directions in the plane
    twice_turned = np.exp(2j * np.arctan2(xyz @ second_axis, xyz @ first_axis))
    is_in_plane = _is_in_plane(xyz, geometry)
    growing = np.zeros(len(xyz), bool)
    for number in np.unique(shell):
        if is_in_plane[shell == number].all():
            growing |= shell == number
            shell[growing] = number
            if abs(twice_turned[growing].mean()) < _LOPSIDED:
                growing[:] = False
    return shell
