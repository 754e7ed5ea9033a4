"""What neutrons and NMR see. The bubble is continued, and its ladder is summed on the real axis:

    χ = L χ0        Im χ = L Im χ0 L†        L = (1 + χ0 V)⁻¹

It is the susceptibility inside FLEX, for both spins and without vertex corrections.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import constants

from flexmpi.analysis.spectra.continuation import Continuation, Reading, causal_parts
from flexmpi.analysis.spectra.propagator import Propagator, example_points
from flexmpi.analysis.spectra.spectrum import Spectrum, total_error
from flexmpi.fields.relations import every_pair
from flexmpi.model.spin import AXES
from flexmpi.parallel.batches import share
from flexmpi.parallel.threads import spread
from flexmpi.problem.green import Green
from flexmpi.problem.problem import Problem
from flexmpi.terms.ladder.bubble import Bubble
from flexmpi.terms.particle_hole import ParticleHoleLadders
from flexmpi.terms.theory import Theory

_AT_ONCE = 1 << 17
_STATIC = 1e-7  # in T: the frequency that stands for ν → 0
_SHARED = 0.5  # how much of the slope's error is the same at all momenta, as solutions on the real axis show
_HYPERFINE = 1e-6  # eV


class SpinResponse:
    """A result does not hold the bubble on the whole bond basis, so it is made again from G. Collective."""

    def __init__(self, propagator: Propagator, problem: Problem) -> None:
        state = propagator.state
        self._problem = problem
        self._temperature = state.temperature
        self._layout = ParticleHoleLadders(problem).layout_with_sites
        self._ladder = problem.rows.kernel_of("magnetic")
        bonds = self._layout.bonds
        basis = Theory(problem, terms=()).basis(1 / state.temperature)
        n = np.rint(basis.fermions.omega / (2 * np.pi * state.temperature) - 0.5).astype(int)
        g_kabw = np.ascontiguousarray(state.fields["green"].at(problem.zone.momenta, n))
        self._chi_qpw = Bubble.of(self._layout, Green(problem, basis, g_kabw)).chi(self._ladder)
        is_diagonal = bonds.pairs[:, 0] == bonds.pairs[:, 1]
        examples = self._layout.zone.values_at(self._chi_qpw, example_points(problem.mesh.size))[
            :, is_diagonal
        ]
        self._continuation = Continuation(
            propagator.nodes, basis.bosons.omega, examples.reshape(-1, examples.shape[2]), True
        )
        self._notes = propagator.notes or self._continuation.notes
        self._on_sites = (
            np.array([[site == bond for bond in bonds.bonds] for site in problem.sites.bonds]) * 1.0
        )

    def spectrum(
        self,
        q: np.ndarray,
        points: np.ndarray,
        nu: np.ndarray,
        axis: str | None,
        broadening: np.ndarray | float,
    ) -> Spectrum:
        """[q, ν] at mesh points q[point, 3], with the phases of the positions."""
        model, team, probes = self._problem.model, self._problem.team, self._probes(axis) @ self._on_sites
        own, count = np.array(share(len(q), team.size, team.rank), int), len(model.orbitals)
        waves = np.exp(-2j * np.pi * q[own] @ np.array(model.positions or np.zeros((count, 3))).T)
        each = np.broadcast_to(probes, (len(own), *probes.shape))
        p_qmi = np.concatenate([each, np.einsum("qa,mai->qmi", waves, probes)[:, :, None]], axis=2)
        reading, chi_qpw = (
            self._continuation.reading(nu, broadening),
            self._layout.zone.values_at(self._chi_qpw, points[own]),
        )
        parts, error = np.zeros((len(q), count + 1, len(nu))), np.zeros((len(q), len(nu)))
        flat, shape = (
            p_qmi.reshape(len(own), len(probes) * (count + 1), probes.shape[2]),
            (len(nu), len(probes), -1),
        )
        for run, absorbed, change in self._screened(chi_qpw, q[own], flat, reading, np.sign(nu), True):
            diagonal, moved = (
                np.einsum("qwmm->qwm", x).reshape(len(x), *shape).sum(axis=2) for x in (absorbed, change)
            )
            parts[own[run]], error[own[run]] = diagonal.real.swapaxes(1, 2), reading.deviation(moved[..., -1])
        parts, factor = (
            np.abs(team.sum(parts)) * np.sign(nu),
            model.electron_volts and 1 / model.electron_volts,
        )
        error = total_error(parts[:, -1], team.sum(error))
        return Spectrum(parts[:, -1], error, parts[:, :-1], "μB²/eV" if factor else None, factor, self._notes)

    def relaxation(self, broadening: float) -> Spectrum:
        """Of each site with itself. 1/T1T is k_B A² / 2ħ times this, for a hyperfine coupling A I·S."""
        problem, zone, nu = self._problem, self._layout.zone, np.array([_STATIC * self._temperature])
        model, probes, reading = problem.model, self._probes(None), self._continuation.reading(nu, broadening)
        on_site = np.einsum(
            "mai,ab,mbj->ij", probes, model.site_numbers[:, None] == model.site_numbers, probes.conj()
        )
        slopes, changes = np.zeros((len(zone.k), on_site.size), complex), np.zeros((len(zone.k), 1), complex)
        every = np.broadcast_to(self._on_sites, (len(zone.k), *self._on_sites.shape))
        # The slope at ν = 0 needs no real part but χ0(0), so the other nodes are not mended.
        for run, absorbed, change in self._screened(self._chi_qpw, zone.k, every, reading, np.ones(1), False):
            slopes[run], changes[run] = (
                absorbed.reshape(len(absorbed), -1) / nu,
                np.tensordot(change, on_site) / nu,
            )
        values = zone.mean((slopes @ on_site.ravel()).real)
        apart = problem.team.sum(np.sum((zone.weights * reading.deviation(changes)[:, 0]) ** 2))
        error = total_error(values, _SHARED * reading.deviation(zone.mean(changes))[0], np.sqrt(apart))
        rate = constants.k * _HYPERFINE**2 / (2 * constants.hbar)
        factor = model.electron_volts and rate / model.electron_volts**2
        by_orbital = self._local(slopes, np.einsum("mai,maj->aij", probes, probes.conj()))
        return Spectrum(
            np.array(values),
            np.array(error),
            by_orbital,
            "1/(s K)" if factor else None,
            factor,
            self._notes,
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
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For a few momenta at a time, P Im χ P† and P δχ P† / e(ν), as [q, ν, m, m']."""
        bonds, count = self._layout.bonds, p_qmi.shape[1]
        size = 1 + 4 * _AT_ONCE // (max(chi_qpw.shape[1], count**2) * max(len(signs), len(reading.matrix)))
        for run in (slice(start, start + size) for start in range(0, len(q), size)):
            v_qij = bonds.vertex(self._ladder, q[run])
            total = np.zeros((2, len(v_qij), len(signs), count, count), complex)
            for block, chi in zip(bonds.blocks, self._layout.in_blocks(chi_qpw[run], 1), strict=True):
                if (p := p_qmi[run][..., block]).any():
                    self._add_block(total, chi, v_qij[:, block][..., block], p, reading, signs, is_mended)
            yield run, total[0], total[1]

    def _add_block(
        self,
        total: np.ndarray,
        chi_qijw: np.ndarray,
        v_qij: np.ndarray,
        p_qmi: np.ndarray,
        reading: Reading,
        signs: np.ndarray,
        is_mended: bool,
    ) -> None:
        def add(start: int, stop: int) -> None:
            v, p = v_qij[start:stop, None], p_qmi[start:stop, None]
            rho, roughness = self._continuation.density(chi_qijw[start:stop], is_mended)
            real, gamma = (np.moveaxis(x, 3, 1) for x in causal_parts(rho, roughness, reading, signs))
            chi, adjoint = real + 1j * gamma, p.conj().swapaxes(2, 3)
            inverse = np.linalg.inv(np.eye(v.shape[2]) + chi @ v)
            left, right = p @ inverse, adjoint - v @ (inverse @ (chi @ adjoint))
            total[0, start:stop] += left @ gamma @ left.conj().swapaxes(2, 3)
            total[1, start:stop] += left @ roughness[:, None] @ right

        spread(add, len(v_qij), 50 * v_qij[:1].size * max(len(signs), 10))

    def _local(self, x_qc: np.ndarray, weights_aij: np.ndarray) -> np.ndarray:
        """The mean over the whole mesh of Σ weights x, for a field on the sites."""
        sites = self._problem.sites
        zone = self._layout.zone_on(sites, every_pair(len(sites)))
        (mean_c,) = zone.mean_with_waves(x_qc, np.zeros((1, 3)))
        return (weights_aij.reshape(len(weights_aij), -1) @ mean_c).real
