"""Turns of each orbital's spin about its own axis, exp(iδ n·σ), that make the hoppings depend least on spin.

A link is all hoppings between two orbitals, and its weight is their Σ |h|².
"""

from __future__ import annotations

import numpy as np

from flexmpi.model.matrices import Matrices
from flexmpi.model.placing import are_joined
from flexmpi.model.spin import PAULI
from flexmpi.model.wannier.kramers import spin_blocks

SAME_ANGLE = 0.02
_PLAIN = 0.8  # the share of a link that some turns have to free of spin, for it to tell anything
_TRIAL_ANGLES = np.arange(12) * np.pi / 12  # a turn by π is only a sign


def spin_turns(delta: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """exp(iδ n·σ) for each orbital."""
    return np.einsum("ap,apst->ast", _cos_sin(delta), _generators(axes))


class Turns:
    """Each two orbitals are judged by the first of these that joins them:

    1. Hoppings between cells, which should not depend on spin.
    2. Hoppings between the sites of one cell, likewise.
    3. Terms within a site. Where symmetry forbids all hopping between two orbitals, it leaves them only
       spin-orbit coupling, so these should have no part without spin. Runs for each spin have nothing else.
    """

    def __init__(
        self, hoppings: Matrices, sites: np.ndarray, axes: np.ndarray, noise: float, is_collinear: bool
    ) -> None:
        h_rabst = spin_blocks(hoppings.h_rab) * (1 - np.eye(len(sites)))[..., None, None]
        form_between, weights_between = _quartic_form(h_rabst[~hoppings.is_home], axes)
        form_home, weights_home = _quartic_form(h_rabst[hoppings.is_home], axes)
        is_one_site = sites[:, None] == sites

        self.between_cells = (weights_between > noise) & (_most_kept(form_between) > _PLAIN * weights_between)
        self.between_sites = (weights_home > noise) & (_most_kept(form_home) > _PLAIN * weights_home)
        self.between_sites &= ~is_one_site & ~are_joined(self.between_cells)
        self.by_hopping = self.between_cells | self.between_sites
        self.within_site = (weights_home > noise) & is_one_site & ~are_joined(self.by_hopping)
        self.is_coupled = are_joined(weights_between + weights_home > noise)

        at_home = self.between_sites | self.within_site
        self.weights = weights_between * self.between_cells + weights_home * at_home
        self._form = _on_links(self.between_cells, form_between) + _on_links(at_home, form_home)
        self._signs = np.where(self.within_site & (not is_collinear), -1.0, 1.0)
        self._signed_form = _on_links(self._signs, self._form)

    def misfits(self, delta: np.ndarray) -> np.ndarray:
        """For each link, the weight of what it should not have."""
        c_ap = _cos_sin(delta)
        kept = np.einsum("abpqrs,ap,bq,ar,bs->ab", self._form, c_ap, c_ap, c_ap, c_ap)
        return np.maximum(np.where(self._signs > 0, self.weights - kept, kept), 0)

    def least_misfits(self) -> np.ndarray:
        """Those of the hoppings, if each link could have turns of its own."""
        return np.maximum(self.weights - _most_kept(self._form), 0) * self.by_hopping

    def best_of(self, choices: np.ndarray) -> np.ndarray:
        """One of choices[orbital] for each; the earlier one where it makes no difference."""
        delta = choices[:, 0].copy()
        is_placed = np.zeros(len(delta), bool)
        while not is_placed.all():
            a = np.where(is_placed, -1, self.weights @ is_placed).argmax()  # the one that is tied most
            c_bq = _cos_sin(delta[is_placed])
            c_np = _cos_sin(choices[a])
            gains = np.einsum("bpqrs,bq,bs,np,nr->n", self._signed_form[a, is_placed], c_bq, c_bq, c_np, c_np)
            delta[a] = choices[a, np.argmax(gains >= gains.max() - 1e-6 * self.weights[a] @ is_placed)]
            is_placed[a] = True
        return delta

    def fitted(self) -> np.ndarray:
        from scipy.optimize import minimize  # slow to import, and seldom needed

        form = self._signed_form / (self.weights.sum() or 1.0)

        def loss(delta: np.ndarray) -> tuple[float, np.ndarray]:
            c_ap = _cos_sin(delta)
            pulls = np.einsum("abpqrs,bq,ar,bs->ap", form, c_ap, c_ap, c_ap)
            return -np.sum(pulls * c_ap), -4 * np.sum(pulls * _cos_sin(delta + np.pi / 2), axis=1)

        # With several axes the first orbital's angle matters too, so each start has another.
        starts = (np.tile(_TRIAL_ANGLES + first, (len(form), 1)) for first in _TRIAL_ANGLES[::3])
        fits = [minimize(loss, self.best_of(x), jac=True, options={"gtol": 1e-11}) for x in starts]
        return min(fits, key=lambda fit: round(fit.fun, 12)).x

    def anchored(self, delta: np.ndarray) -> np.ndarray:
        """A turn of all spins about a common axis changes no link. That one is added which undoes most."""
        allowed = self.misfits(delta).sum() + 1e-10 * self.weights.sum()
        options = [delta - angle for angle in delta if self.misfits(delta - angle).sum() <= allowed]
        return max([*options, delta], key=lambda x: np.sum(np.abs(np.sin(x)) < SAME_ANGLE))


def _cos_sin(angles: np.ndarray) -> np.ndarray:
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


def _generators(axes: np.ndarray) -> np.ndarray:
    """E[a, p]: 1 and i n·σ. A turn is cos δ times the one, and sin δ times the other."""
    turning = 1j * np.tensordot(axes, PAULI[1:], 1)
    return np.stack([np.broadcast_to(np.eye(2), turning.shape), turning], axis=1)


def _quartic_form(h_rabst: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M, and the links' weights. With c = (cos δ, sin δ), the weight that does not depend on spin is

    Σ_R |Tr(u_a† h u_b)|² / 2 = Σ M[a, b, p, q, r, s] c_a[p] c_b[q] c_a[r] c_b[s].
    """
    e_apst = _generators(axes)
    products = np.einsum("apsu,bqtu->abstpq", e_apst.conj(), e_apst).reshape(len(axes), len(axes), 4, 4)
    traces = np.moveaxis(h_rabst, 0, 2).reshape(len(axes), len(axes), -1, 4) @ products
    form = (traces.swapaxes(2, 3) @ traces.conj()).real / 2
    return form.reshape(len(axes), len(axes), 2, 2, 2, 2), (np.abs(h_rabst) ** 2).sum(axis=(0, 3, 4))


def _most_kept(form: np.ndarray) -> np.ndarray:
    """For each link alone. The best turn of its second orbital is an eigenvector."""
    c_np = _cos_sin(_TRIAL_ANGLES)
    most = np.linalg.eigvalsh(np.einsum("abpqrs,np,nr->abnqs", form, c_np, c_np))[..., -1].max(axis=-1)
    return np.maximum(most, most.T)


def _on_links(factors: np.ndarray, form: np.ndarray) -> np.ndarray:
    return factors[..., None, None, None, None] * form
