"""What neutrons and NMR see. The bubble is continued, and its ladder is summed on the real axis:

    χ = L χ0        Im χ = L Im χ0 L†        L = (1 + χ0 V)⁻¹

It is the susceptibility inside FLEX, for both spins and without vertex corrections.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import constants

from flexmpi.analysis.spectra.continuation import OF_BUBBLE, Continuation, Reading, causal_parts
from flexmpi.analysis.spectra.propagator import Propagator, example_points
from flexmpi.analysis.spectra.spectrum import Spectrum, total_error
from flexmpi.fields.relations import every_pair
from flexmpi.model.spin import AXES
from flexmpi.parallel.batches import in_batches, share
from flexmpi.parallel.threads import spread
from flexmpi.problem.green import Green
from flexmpi.problem.problem import Problem
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.particle_hole import ParticleHoleLadders
from flexmpi.terms.theory import Theory

_NUMBERS_AT_ONCE = 1 << 19
_STATIC = 1e-7  # in T: the frequency that stands for ν → 0
_SHARED = 0.5  # how much of the slope's error is the same at all momenta, as solutions on the real axis show
_HYPERFINE = 1e-6  # eV


class _Probed(NamedTuple):
    """Matrices between some probes P, as [q, ν, m, m']."""

    absorbed: np.ndarray  # P Im χ P†
    change: np.ndarray  # P δχ P† / e(ν)


class SpinResponse:
    """A result does not hold the bubble on the whole bond basis, so it is made again from G. Collective."""

    def __init__(self, propagator: Propagator, problem: Problem) -> None:
        state = propagator.state
        self._problem = problem
        self._temperature = state.temperature
        self._layout = ParticleHoleLadders(problem).layout_with_sites
        self._ladder = problem.rows.kernel_of("magnetic")
        bonds = self._layout.bonds
        is_site = [[site == bond for bond in bonds.bonds] for site in problem.sites.bonds]
        self._on_sites = np.array(is_site, float)

        basis = Theory(problem, terms=()).basis(1 / state.temperature)
        n = np.rint(basis.fermions.omega / (2 * np.pi * state.temperature) - 0.5).astype(int)
        g_kabw = np.ascontiguousarray(state.fields["green"].at(problem.zone.momenta, n))
        self._chi_qpw = Bubble.of(self._layout, Green(problem, basis, g_kabw)).chi(self._ladder)

        rows, columns = bonds.pairs.T
        some_qpw = self._layout.zone.values_at(self._chi_qpw, example_points(problem.mesh.size))
        examples = some_qpw[:, rows == columns].reshape(-1, len(basis.bosons.omega))
        self._continuation = Continuation(propagator.nodes, basis.bosons.omega, examples, OF_BUBBLE)
        self._notes = propagator.notes or self._continuation.notes

    def spectrum(
        self,
        q: np.ndarray,
        points: np.ndarray,
        nu: np.ndarray,
        axis: str | None,
        broadening: np.ndarray | float,
    ) -> Spectrum:
        """[q, ν] at mesh points q[point, 3], with the phases of the positions."""
        model = self._problem.model
        team = self._problem.team
        own = np.array(share(len(q), team.size, team.rank), int)
        reading = self._continuation.reading(nu, broadening)
        chi_qpw = self._layout.zone.values_at(self._chi_qpw, points[own])

        # For each direction of the spin there is a probe on each orbital, and after them their sum.
        probes = self._probes(axis) @ self._on_sites
        directions, orbitals, bonds = probes.shape
        the_sum = orbitals
        waves = np.exp(-2j * np.pi * q[own] @ np.array(model.positions or np.zeros((orbitals, 3))).T)
        on_orbitals = np.broadcast_to(probes, (len(own), *probes.shape))
        summed = np.einsum("qa,mai->qmi", waves, probes)[:, :, None]
        p_qmi = np.concatenate([on_orbitals, summed], axis=2).reshape(
            len(own), directions * (orbitals + 1), bonds
        )

        def of_each_probe(x_qwmm: np.ndarray) -> np.ndarray:
            """The diagonal, added up over the directions."""
            return np.einsum("qwmm->qwm", x_qwmm).reshape(len(x_qwmm), len(nu), directions, -1).sum(axis=2)

        parts = np.zeros((len(q), orbitals + 1, len(nu)))
        error = np.zeros((len(q), len(nu)))
        for batch, probed in self._screened(chi_qpw, q[own], p_qmi, reading, np.sign(nu), is_mended=True):
            parts[own[batch]] = of_each_probe(probed.absorbed).real.swapaxes(1, 2)
            error[own[batch]] = reading.deviation(of_each_probe(probed.change)[..., the_sum])
        parts = np.abs(team.sum(parts)) * np.sign(nu)
        factor = model.electron_volts and 1 / model.electron_volts
        return Spectrum(
            values=parts[:, the_sum],
            error=total_error(parts[:, the_sum], team.sum(error)),
            by_orbital=parts[:, :orbitals],
            unit="μB²/eV" if factor else None,
            factor=factor,
            notes=self._notes,
        )

    def relaxation(self, broadening: float) -> Spectrum:
        """The mean over q of Im χ / ν at ν = 0, of each site with itself.

        1/T1T is k_B A² / 2ħ times this, for a hyperfine coupling A I·S.
        """
        model = self._problem.model
        zone = self._layout.zone
        nu = np.array([_STATIC * self._temperature])
        reading = self._continuation.reading(nu, broadening)
        probes = self._probes(None)
        is_one_site = model.site_numbers[:, None] == model.site_numbers
        on_site = np.einsum("mai,ab,mbj->ij", probes, is_one_site, probes.conj())

        slopes = np.zeros((len(zone.k), on_site.size), complex)
        changes = np.zeros((len(zone.k), 1), complex)
        p_qmi = np.broadcast_to(self._on_sites, (len(zone.k), *self._on_sites.shape))
        # The slope at ν = 0 needs no real part but χ0(0), so the other nodes are not mended.
        for batch, probed in self._screened(
            self._chi_qpw, zone.k, p_qmi, reading, np.ones(1), is_mended=False
        ):
            slopes[batch] = probed.absorbed.reshape(len(probed.absorbed), -1) / nu
            changes[batch] = np.tensordot(probed.change, on_site) / nu

        value = zone.mean((slopes @ on_site.ravel()).real)
        own_variance = self._problem.team.sum(np.sum((zone.weights * reading.deviation(changes)[:, 0]) ** 2))
        (common_error,) = _SHARED * reading.deviation(zone.mean(changes))
        rate = constants.k * _HYPERFINE**2 / (2 * constants.hbar)
        factor = model.electron_volts and rate / model.electron_volts**2
        return Spectrum(
            values=np.array(value),
            error=np.array(total_error(value, common_error, np.sqrt(own_variance))),
            by_orbital=self._local(slopes, np.einsum("mai,maj->aij", probes, probes.conj())),
            unit="1/(s K)" if factor else None,
            factor=factor,
            notes=self._notes,
        )

    def _probes(self, axis: str | None) -> np.ndarray:
        """P[term, a, site]. Without an axis they give the mean of the three."""
        problem = self._problem
        if not problem.rows.has_spin:  # all three are the same
            return problem.probes * np.sqrt(problem.rows.degeneracy)
        return problem.spin_probes / np.sqrt(3) if axis is None else problem.spin_probes[[AXES.index(axis)]]

    def _screened(
        self,
        chi_qpw: np.ndarray,
        q: np.ndarray,
        p_qmi: np.ndarray,
        reading: Reading,
        signs: np.ndarray,
        is_mended: bool,
    ) -> Iterator[tuple[slice, _Probed]]:
        """The whole ladder between the probes P[q, m, bond], for a few momenta at a time."""
        bonds = self._layout.bonds
        probes = p_qmi.shape[1]
        per_momentum = max(chi_qpw.shape[1], probes**2) * max(len(signs), len(reading.matrix))
        for batch in in_batches(len(q), 1 + _NUMBERS_AT_ONCE // per_momentum):
            v_qij = bonds.vertex(self._ladder, q[batch])
            shape = (len(v_qij), len(signs), probes, probes)
            total = _Probed(absorbed=np.zeros(shape, complex), change=np.zeros(shape, complex))
            for block, chi in zip(bonds.blocks, self._layout.in_blocks(chi_qpw[batch], 1), strict=True):
                on_block = p_qmi[batch][..., block]
                if on_block.any():
                    self._add_block(
                        total, chi, v_qij[:, block][..., block], on_block, reading, signs, is_mended
                    )
            yield batch, total

    def _add_block(
        self,
        total: _Probed,
        chi_qijw: np.ndarray,
        v_qij: np.ndarray,
        p_qmi: np.ndarray,
        reading: Reading,
        signs: np.ndarray,
        is_mended: bool,
    ) -> None:
        """Im χ = L Im χ0 L†, and δχ = L δχ0 (1 - V L χ0), where δχ0 is e(ν) times the roughness."""

        def add(start: int, stop: int) -> None:
            v = v_qij[start:stop, None]
            p = p_qmi[start:stop, None]
            p_adjoint = p.conj().swapaxes(2, 3)
            rho, roughness = self._continuation.density(chi_qijw[start:stop], is_mended)
            real, gamma = (np.moveaxis(x, 3, 1) for x in causal_parts(rho, roughness, reading, signs))
            chi = real + 1j * gamma
            ladder = np.linalg.inv(np.eye(v.shape[2]) + chi @ v)
            left = p @ ladder
            right = p_adjoint - v @ (ladder @ (chi @ p_adjoint))
            total.absorbed[start:stop] += left @ gamma @ left.conj().swapaxes(2, 3)
            total.change[start:stop] += left @ roughness[:, None] @ right

        spread(add, len(v_qij), weight=50 * v_qij[:1].size * max(len(signs), 10))

    def _local(self, x_qc: np.ndarray, weights_aij: np.ndarray) -> np.ndarray:
        """The mean over the whole mesh of Σ weights x, for a field on the sites."""
        sites = self._problem.sites
        zone = self._layout.zone_on(sites, every_pair(len(sites)))
        (mean_c,) = zone.mean_with_waves(x_qc, np.zeros((1, 3)))
        return (weights_aij.reshape(len(weights_aij), -1) @ mean_c).real
