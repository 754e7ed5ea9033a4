"""FLEX of the Hubbard model on an even grid of real frequencies: no basis, and no continuation."""

import numpy as np
from scipy import fft
from scipy.optimize import brentq
from scipy.signal import fftconvolve
from scipy.special import expit

from tests.dense.flex import fixed_point


class RealAxis:
    """Fields are [kx, ky, ω], and the grid has ω = 0 in its middle. It has to resolve every peak."""

    def __init__(self, u, filling, temperature, size, t_prime=0.0, step=1 / 64, reach=32):
        self.u, self.filling, self.temperature, self.step = u, filling, temperature, step
        count = round(reach / step)
        self.omega, self.middle = step * np.arange(-count, count + 1), count
        x, y = 2 * np.pi * np.indices((size, size)) / size
        self.levels = (-2 * (np.cos(x) + np.cos(y)) - 4 * t_prime * np.cos(x) * np.cos(y) + u * filling / 2)[
            ..., None
        ]
        self.velocity = (2 + 4 * t_prime * np.cos(y)) * np.sin(x)
        self.fermi, self.length = expit(-self.omega / temperature), fft.next_fast_len(4 * count + 1, True)

    def convolved(self, a, b, axes=(0, 1, 2)):
        """The mean over momenta of ∫ dω' a(k', ω') b(k - k', ω - ω')."""
        shape = [(*a.shape[:2], self.length)[axis] for axis in axes]
        found = fft.irfftn(fft.rfftn(a, shape, axes) * fft.rfftn(b, shape, axes), shape, axes)
        return found[..., self.middle : 3 * self.middle + 1] * self.step / np.prod(shape[:-1])

    def retarded(self, rho):
        """∫ ρ / (ω - ω' + i0), with the principal value from every other point."""
        steps = np.arange(-2 * self.middle, 2 * self.middle + 1)
        kernel = 2 * (steps % 2) / np.where(steps, steps, 1)
        return fftconvolve(rho, kernel[None, None], "same", axes=2) - 1j * np.pi * rho

    def spectral_function(self, sigma):
        def at(mu):
            return -(1 / (self.omega + mu - self.levels - sigma)).imag / np.pi

        def excess(mu):
            return 2 * self.step * at(mu).mean(axis=(0, 1)) @ self.fermi - self.filling

        self.mu = brentq(excess, *(getattr(self, "mu", self.levels.mean()) + np.array([-2, 2])), xtol=1e-9)
        return at(self.mu)

    def bubble(self, a):
        rho = self.convolved((a * self.fermi)[..., ::-1], a * (1 - self.fermi))
        return -self.retarded(rho - rho[..., ::-1])

    def self_energy(self, a):
        chi = self.bubble(a)
        chi = chi * min(1, 0.995 / (self.u * chi[..., self.middle].real.max()))
        w = self.u**2 * (1.5 * chi / (1 - self.u * chi) + 0.5 * chi / (1 + self.u * chi) - chi).imag / np.pi
        with np.errstate(all="ignore"):
            emitted = w / -np.expm1(-self.omega / self.temperature)
        emitted[..., self.middle] = self.temperature * self.slope(w)
        return self.retarded(
            self.convolved(emitted, a * (1 - self.fermi)) + self.convolved(emitted[..., ::-1], a * self.fermi)
        )

    def slope(self, odd):
        return (8 * odd[..., self.middle + 1] - odd[..., self.middle + 2]) / (6 * self.step)

    def solve(self, sigma, tolerance=1e-5):
        """From a guess."""
        self.sigma = fixed_point(
            lambda x: self.self_energy(self.spectral_function(x.real - 1j * np.abs(x.imag))),
            sigma,
            tolerance,
            0.4,
            8,
        )
        self.a = self.spectral_function(self.sigma)
        chi = self.bubble(self.a)
        self.spin = (2 * chi / (1 - self.u * chi)).imag
        self.relaxation = np.mean(2 * self.slope(chi.imag) / (1 - self.u * chi[..., self.middle].real) ** 2)
        currents = self.velocity[..., None] * self.a
        absorbed = self.convolved((currents * self.fermi)[..., ::-1], currents * (1 - self.fermi), (2,)).mean(
            axis=(0, 1)
        )
        with np.errstate(all="ignore"):
            self.conductivity = 2 * np.pi * absorbed * -np.expm1(-self.omega / self.temperature) / self.omega
        self.conductivity[self.middle] = 2 * np.pi * absorbed[self.middle] / self.temperature
        return self
