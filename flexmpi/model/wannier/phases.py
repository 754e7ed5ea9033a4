"""The arbitrary phases of Wannier functions. The interactions take the orbitals to be real, so they must go.

An orbital has a phase γ, which time reversal tells. Its two spins can have the phases γ + δ and γ - δ,
and δ is a turn of its spin. That is told by the hoppings from other orbitals, which hardly depend on spin.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flexmpi.model.hamiltonian import ORIGIN, Model
from flexmpi.model.matrices import Matrices, block_diagonal
from flexmpi.model.placing import are_joined
from flexmpi.model.wannier.kramers import reversal_overlaps, spin_blocks
from flexmpi.model.wannier.turns import SAME_ANGLE, Turns, spin_turns

# A link is all hoppings between two orbitals, and its weight is their Σ |h|².
_WEAKEST = 1e-3  # of the largest hopping; a link with less is noise
_PLAIN = 0.9  # the share of a link's weight that one phase has to account for
# How many times better a link has to be with phases, before they are believed. Without spin they have to
# make it real but for noise, whereas a magnet's hoppings keep time reversal only roughly.
_WITHOUT_SPIN = 100.0
_WITH_SPIN = 10.0
_SCATTER = 3.0  # times what the best phases leave unexplained, which simpler ones may leave too
_TURNED_BY_SPIN_ORBIT = 0.12  # the share of a link between sites that this coupling may well turn
_MOSTLY = 0.25  # a share of such a link that it hardly turns
_ROUGH = 1e-4  # the share of spin dependence beyond which fitted turns are only approximate
_NO_FLUX = 1e-4  # of what phases gain, which they may leave because they do not fit round a loop
_COMPLEX = 0.01  # of the largest hopping: an imaginary part that is more than noise
_NO_ANGLE = 1e-4
_SWEEPS = 10


class Phases(NamedTuple):
    """What the functions have to be multiplied by."""

    matrix: np.ndarray  # the new functions as columns
    orbitals: np.ndarray  # those that it changes
    doubt: str | None = None  # why they may not be the right ones


def of_orbitals(hoppings: Matrices, sites: np.ndarray) -> Phases:
    """Those that make the hoppings real, if any do."""
    h_rab = hoppings.without_levels

    def links(h_rab: np.ndarray) -> _Links:
        return _Links((h_rab**2).sum(axis=0), (np.abs(h_rab) ** 2).sum(axis=0), _noise(hoppings))

    between_cells = links(h_rab[~hoppings.is_home])
    at_home = links(h_rab[hoppings.is_home])
    gamma = _common_phases(between_cells, at_home, _WITHOUT_SPIN)
    phases = Phases(np.diag(np.exp(1j * gamma)), np.flatnonzero(np.abs(gamma) > _NO_ANGLE))
    is_bridge = at_home.is_plain & (sites[:, None] == sites) & ~are_joined(between_cells.is_plain)
    if (is_bridge & _differ(gamma)).any():
        doubt = "only terms within a site tell the phases, and a field could have made those complex"
        return phases._replace(doubt=doubt)
    return phases


def of_spinors(hoppings: Matrices, sites: np.ndarray, axes: np.ndarray, is_collinear: bool) -> Phases:
    """For spin-orbitals in the Cartesian axes, whose functions had their spins along axes[orbital]."""
    h_rabst = spin_blocks(hoppings.without_levels)
    noise = _noise(hoppings)
    between_cells = _Links(*reversal_overlaps(h_rabst[~hoppings.is_home]), noise)
    at_home = _Links(*reversal_overlaps(h_rabst[hoppings.is_home]), noise)
    gamma = _common_phases(between_cells, at_home, _WITH_SPIN)
    turns = Turns(hoppings, sites, axes, noise, is_collinear)
    is_one_site = sites[:, None] == sites
    has_one_axis = not np.ptp(axes, axis=0).any()
    if gamma.any():
        delta, doubt = _simplest_turns(turns, gamma, is_one_site, noise)
        flips = (np.abs(h_rabst[~hoppings.is_home][..., [0, 1], [1, 0]]) ** 2).sum(axis=(0, 3))
        only_flips = between_cells.is_plain & (flips > _PLAIN * between_cells.weights)
        if has_one_axis and (only_flips & _differ(gamma)).any():
            doubt = "some hoppings always flip the spin, as if an orbital's two functions had changed places"
    elif not _are_turns_evident(turns, is_one_site, noise):
        delta = np.zeros_like(gamma)
        doubt = None
    elif is_collinear or not has_one_axis:
        # Runs for each spin cannot turn it, and programs differ in the phases of slanted spinors.
        delta, doubt = _simplest_turns(turns, gamma, is_one_site, noise)
    else:
        delta = np.zeros_like(gamma)
        doubt = (
            "some hoppings turn the spin just as if the two functions of an orbital had opposite phases. "
            "They are taken as they are"
        )
    delta = delta - np.pi * np.rint((gamma + delta) / np.pi + _NO_ANGLE)  # spin up keeps its sign
    blocks = (np.exp(1j * gamma)[:, None, None] * spin_turns(delta, axes)).round(15)
    is_changed = np.abs(blocks - np.eye(2)).max(axis=(1, 2)) > _NO_ANGLE
    return Phases(block_diagonal(blocks), np.flatnonzero(is_changed), doubt)


def complex_orbitals(model: Model, is_listed: bool) -> tuple[int, int] | None:
    """Two orbitals of a site that have pair hopping, though their hoppings show that they are not real.

    A listed model may well be meant to break time reversal, so there only a plain phase counts.
    """
    pairs = {
        (i[0], k[0]) for i, j, k, m in model.interaction if i == j and k == m and i != k and k[1] == ORIGIN
    }
    if not pairs or (model.has_spin and not is_listed) or not any(x.imag for x in model.hoppings.values()):
        return None
    hoppings = Matrices.of_bonds(len(model.orbitals), model.hoppings)
    if is_listed:
        phases = of_orbitals(hoppings, model.site_numbers)
        is_complex = _differ(np.angle(phases.matrix.diagonal())) & (phases.doubt is None)
    else:
        is_complex = np.abs(hoppings.h_rab.imag).max(axis=0) > _COMPLEX * hoppings.largest_hopping
    return min((pair for pair in pairs if is_complex[pair]), default=None)


def _noise(hoppings: Matrices) -> float:
    return (_WEAKEST * hoppings.largest_hopping) ** 2


def _differ(angles: np.ndarray) -> np.ndarray:
    """For each two orbitals, whether by more than a sign."""
    return np.abs(np.sin(angles[:, None] - angles)) > SAME_ANGLE


def _are_turns_evident(turns: Turns, is_one_site: np.ndarray, noise: float) -> bool:
    """Whether hoppings depend on spin, and would not after turns. Between sites a little of that is usual."""
    before = turns.misfits(np.zeros(len(is_one_site)))
    least = turns.least_misfits()
    counts = turns.by_hopping & (is_one_site | (before > _MOSTLY * turns.weights))
    return bool(before[counts].sum() > _WITH_SPIN * least[counts].sum() + noise)


def _simplest_turns(
    turns: Turns, gamma: np.ndarray, is_one_site: np.ndarray, noise: float
) -> tuple[np.ndarray, str | None]:
    """δ, and any doubt about it. A fit also takes a little of the true spin-orbit coupling for phases.

    So where they do about as well, each function gets a power of i, or both spins the same phase.
    """
    fitted = turns.fitted()
    least = turns.misfits(fitted)
    allowed = _SCATTER * least + noise / 100
    delta = fitted
    if (turns.misfits(np.zeros_like(gamma)) <= allowed).all():
        delta = np.zeros_like(gamma)
    if (np.abs(np.sin(4 * gamma)) < _NO_ANGLE).all():
        powers_of_i = turns.best_of(np.column_stack([-gamma, np.pi / 2 - gamma]))
        by_spin_orbit = _TURNED_BY_SPIN_ORBIT * turns.weights * ~is_one_site
        if (turns.misfits(powers_of_i) <= allowed + by_spin_orbit).all():
            delta = powers_of_i

    doubt = None
    is_untold = is_one_site & turns.is_coupled & ~are_joined(turns.by_hopping)
    if (is_untold & (_differ(gamma) | _differ(delta))).any():
        doubt = "no hopping tells the phase between spin up and down of some orbitals, so it is a guess"
    elif delta is fitted and least[turns.by_hopping].sum() > _ROUGH * turns.weights[turns.by_hopping].sum():
        doubt = "the phases between spin up and down are fitted to hoppings that depend on spin themselves"
    return turns.anchored(delta), doubt


class _Links:
    """Their overlaps with their time reverse."""

    def __init__(self, overlaps: np.ndarray, weights: np.ndarray, noise: float) -> None:
        self.overlaps = overlaps
        self.weights = weights
        self.noise = noise
        self.is_plain = (weights > self.noise) & (np.abs(overlaps) > _PLAIN * weights)
        np.fill_diagonal(self.is_plain, False)


def _common_phases(between_cells: _Links, at_home: _Links, gain: float) -> np.ndarray:
    """γ. It is zero unless phases plainly give the links a time reversal that they lack as they are.

    Hoppings within a cell count only between orbitals that no others join, since they hold the fields.
    """
    is_bridge = at_home.is_plain & ~are_joined(between_cells.is_plain)
    overlaps = between_cells.overlaps * between_cells.is_plain + at_home.overlaps * is_bridge
    weights = between_cells.weights * between_cells.is_plain + at_home.weights * is_bridge

    def defects(gamma: np.ndarray) -> np.ndarray:
        return weights - (overlaps * np.exp(2j * (gamma - gamma[:, None]))).real

    none = np.zeros(len(weights))
    gamma = np.angle(_aligning(overlaps) * np.exp(2e-3j)) / 2 - 1e-3  # a factor i is undone by -i
    before = defects(none)
    after = defects(gamma)
    least = weights - np.abs(overlaps)
    is_evident = (before > gain * after + at_home.noise).any()
    has_flux = (after - least).sum() > least.sum() + _NO_FLUX * (before - after).sum() + at_home.noise
    if has_flux or not is_evident:
        return none
    eighths = np.rint(gamma / (np.pi / 4)) * (np.pi / 4)  # as powers of i on the functions give
    return eighths if (defects(eighths) <= _SCATTER * np.abs(after) + at_home.noise / 1e4).all() else gamma


def _aligning(overlaps: np.ndarray) -> np.ndarray:
    """The z of modulus 1 that make Σ z_a* overlaps[a, b] z_b largest, with as many as can be equal to 1."""
    found = np.ones(len(overlaps), complex)
    for members in np.unique(are_joined(overlaps != 0), axis=0):
        own = overlaps[np.ix_(members, members)]
        z = np.zeros(len(own), complex)
        z[0] = 1
        for _ in range(len(own) - 1):  # each next the one that is most strongly tied to those before
            pulls = (own @ z) * (z == 0)
            a = int(np.abs(pulls).argmax())
            z[a] = np.exp(1j * np.angle(pulls[a]))
        for _ in range(_SWEEPS):
            for a in range(len(own)):
                z[a] = np.exp(1j * np.angle(own[a] @ z))
        commonest = (np.abs(z[:, None] - z) < SAME_ANGLE).sum(axis=1).argmax()
        found[members] = z / z[commonest]
    return found
