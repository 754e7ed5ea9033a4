"""FLEX on all sites of a periodic cluster, with no momenta and no symmetry.

χ(12;34) = −G(13) G(42)        Φ = −V χ (1 + V χ)⁻¹ V        Φ2 = −V χ V
Σ(12) = V_d(12;34) ρ(34) + W(13;24) G(34)        W = −Σ_r weight_r (Φ_r − Φ2_r / 2)
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from tests.dense.cluster import Cluster
from tests.dense.frequencies import Frequencies, dot, frequencies_covering


def direct_and_exchange(v):
    return np.einsum("adbc->abcd", v), np.einsum("adcb->abcd", v)


class Equations:
    """Σ[G] for some particle-hole vertices V(12;34), each with its weight in W.

    The first vertex also gives the Hartree-Fock term. G is given at the sampling times, and Σ is one
    array: its constant part, then the rest at those times.
    """

    def __init__(self, frequencies, vertices, weights):
        self.frequencies, self.weights = frequencies, weights
        size = len(vertices[0])
        touched = sum(abs(vertex).sum((2, 3)) for vertex in vertices) + np.eye(size)
        self.i, self.j = i, j = np.nonzero(touched)  # the bonds
        self.vertices = [vertex[i, j][:, i, j] for vertex in vertices]
        self.first_site = np.eye(size)[:, i]

    def density_matrix(self, g):
        return -dot(self.frequencies.fermion.at_end, g)

    def hartree_fock(self, rho):
        sigma = np.zeros_like(rho)
        sigma[self.i, self.j] = self.vertices[0] @ rho[self.i, self.j]
        return sigma

    def bubble(self, g):
        i, j = self.i, self.j
        return dot(self.frequencies.boson.to_frequency, g[:, i[:, None], i] * g[::-1, j, j[:, None]])

    def stoner(self, chi):
        static = chi[list(self.frequencies.boson.n).index(0)]
        return [np.linalg.eigvals(-v @ static).real.max() for v in self.vertices]

    def ladders(self, chi):
        return [-np.linalg.solve(np.eye(len(v)) + v @ chi, v @ chi @ v) for v in self.vertices]

    def self_energy(self, g, stoner_cap=None):
        chi = self.bubble(g)
        if stoner_cap:
            chi *= stoner_cap / max(stoner_cap, *self.stoner(chi))
        terms = zip(self.weights, self.vertices, self.ladders(chi), strict=True)
        w = dot(self.frequencies.boson.to_time, -sum(c * (phi + v @ chi @ v / 2) for c, v, phi in terms))
        dynamic = self.first_site @ (w * g[:, self.j[:, None], self.j]) @ self.first_site.T
        return np.concatenate([[self.hartree_fock(self.density_matrix(g))], dynamic])

    def green(self, h, sigma):
        """Dyson's equation, with −μ included in h."""
        fermion = self.frequencies.fermion
        z = np.multiply.outer(self.frequencies.i_omega(fermion.n), np.eye(len(h)))
        return dot(fermion.to_time, np.linalg.inv(z - h - sigma[0] - dot(fermion.to_frequency, sigma[1:])))

    def chemical_potential(self, h, sigma, particles):
        fermion = self.frequencies.fermion
        levels = np.linalg.eigvals(h + sigma[0] + dot(fermion.to_frequency, sigma[1:]))
        z = self.frequencies.i_omega(fermion.n)[:, None]
        weights = -fermion.at_end @ fermion.to_time

        def excess(mu):
            return (weights @ (1 / (z + mu - levels)).sum(1)).real - particles

        return brentq(excess, *bracket(h + sigma[0], self.frequencies.temperature), xtol=1e-14)


def bracket(h, temperature):
    levels = np.linalg.eigvalsh(h)
    margin = 10 * temperature + np.ptp(levels) / 2
    return levels[0] - margin, levels[-1] + margin


def fixed_point(step, x, tolerance, mixing=0.5, history=12):
    """Anderson's method, with real coefficients so that Hermitian stays Hermitian."""
    points, residuals = [], []
    for _ in range(400):
        residual = step(x) - x
        if abs(residual).max() < tolerance:
            return x
        points = [*points[-history:], (x + mixing * residual).ravel().view(float)]
        residuals = [*residuals[-history:], residual.ravel().view(float)]
        changes = np.diff(residuals, axis=0).T
        scale = np.linalg.norm(changes, axis=0)
        weights = np.linalg.lstsq(changes / scale, residuals[-1], rcond=None)[0] / scale
        x = (points[-1] - weights @ np.diff(points, axis=0)).view(complex).reshape(x.shape)
    raise RuntimeError(f"the dense iteration stalled at a residual of {abs(residual).max():.1e}")


@dataclass
class Solution:
    """`sigma` and `green` take one n, or an array of them whose axes then come first."""

    cluster: Cluster
    frequencies: Frequencies
    equations: Equations
    h0: np.ndarray  # less any double counting
    mu: float
    occupations: np.ndarray  # of each orbital, both spins
    stoner: dict
    sigma_tau: np.ndarray
    phi_tau: dict  # Φ[τ, bond, bond] of the density and magnetic channels

    def sigma(self, n):
        return self.sigma_tau[0] + dot(self.frequencies.fermion.at_frequency(n), self.sigma_tau[1:])

    def green(self, n):
        z = np.multiply.outer(self.frequencies.i_omega(n) + self.mu, np.eye(self.cluster.size))
        return np.linalg.inv(z - self.h0 - self.sigma(n))

    def sigma_k(self, n):
        return self.cluster.to_momentum(self.sigma(n))

    def green_k(self, n):
        return self.cluster.to_momentum(self.green(n))


def double_counting(model, cluster, equations, particles):
    if model.double_counting is None:
        return 0
    if model.double_counting != "hartree-fock":
        return np.diag(np.array(model.double_counting)[cluster.orbital_of])
    temperature = equations.frequencies.temperature
    levels, states = np.linalg.eigh(cluster.h0)
    mu = brentq(
        lambda mu: expit((mu - levels) / temperature).sum() - particles, *bracket(cluster.h0, temperature)
    )
    return equations.hartree_fock(states * expit((mu - levels) / temperature) @ states.conj().T)


def solve(model, mesh, temperature, tolerance=1e-10):
    cluster = Cluster(model, mesh)
    direct, exchange = direct_and_exchange(cluster.v)
    spread = np.ptp(np.linalg.eigvalsh(cluster.h0)) + abs(cluster.v).max()
    frequencies = frequencies_covering(temperature, 5 * spread)
    equations = Equations(frequencies, [2 * direct - exchange, -exchange], weights=[1 / 2, 3 / 2])
    particles = model.filling * len(cluster.cells) / 2
    h0 = cluster.h0 - double_counting(model, cluster, equations, particles)

    def dyson(sigma):
        mu = equations.chemical_potential(h0, sigma, particles)
        return mu, equations.green(h0 - mu * np.eye(cluster.size), sigma)

    # χ is scaled down to keep the ladders from their pole on the way, but not in the answer.
    sigma = np.zeros((1 + len(frequencies.fermion.to_time), *h0.shape), complex)
    for cap in (0.9, 0.97, 0.99, 0.997, 0.999):
        sigma = fixed_point(lambda x, cap=cap: equations.self_energy(dyson(x)[1], cap), sigma, tolerance)
        mu, g = dyson(sigma)
        chi = equations.bubble(g)
        if max(equations.stoner(chi)) < cap:
            break
    else:
        raise RuntimeError("too close to an instability for the dense iteration")

    names = ("density", "magnetic")
    ladders = [dot(frequencies.boson.to_time, phi) for phi in equations.ladders(chi)]
    occupations = 2 * equations.density_matrix(g).diagonal().real[: cluster.orbitals]
    stoner, phi = (dict(zip(names, x, strict=True)) for x in (equations.stoner(chi), ladders))
    return Solution(cluster, frequencies, equations, h0, mu, occupations, stoner, sigma, phi)
