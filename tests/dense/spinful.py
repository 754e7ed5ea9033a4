"""FLEX on every spin-orbital of a periodic cluster, with the indices as the equations are written.

A function of two times is one array: its constant part, and then the rest at the sampling times.
"""

import re

import numpy as np
import scipy.sparse.linalg

from tests.dense import flex
from tests.dense.cluster import PAULI, Cluster
from tests.dense.frequencies import dot, frequencies_covering


class Vertex:
    """V(12;34) as a matrix on the pairs that it touches. Its bubbles and ladders are held on those too.

    Indices are written as for einsum, without the time or frequency that every array has first.
    """

    def __init__(self, tensor):
        self.tensor = tensor
        first, second = np.nonzero(abs(tensor).sum((0, 1)))
        self.legs = first[:, None], second[:, None], first, second
        self.matrix = tensor[self.legs]

    def static(self, x):
        return np.tensordot(self.tensor, x)[None]

    def bubble(self, indices, left, right):
        of_left, of_right, of_bubble = re.split(",|->", indices)
        legs = dict(zip(of_bubble, self.legs, strict=True))
        return left[:, *map(legs.get, of_left)] * right[:, *map(legs.get, of_right)]

    def ladder(self, chi):
        """Φ, and the second order in it."""
        v_chi = self.matrix @ chi
        second = -v_chi @ self.matrix
        return np.linalg.solve(np.eye(len(self.matrix)) + v_chi, second), second

    def contracted(self, indices, w, g):
        """The result keeps one index of each of w's pairs."""
        of_w, of_g, kept = re.split(",|->", indices)
        legs = dict(zip(of_w, self.legs, strict=True))
        rows, columns = (np.eye(len(self.tensor))[legs[index].ravel()] for index in kept)
        return rows.T @ (w * g[:, *map(legs.get, of_g)]) @ columns


class Theory:
    def __init__(self, model, mesh, temperature, third_ladder=False):
        self.cluster = cluster = Cluster(model, mesh)
        self.size, self.third_ladder, self.h0 = 2 * cluster.size, third_ladder, cluster.h0_with_spin
        v = np.kron(cluster.v, np.einsum("ik,jl->ijkl", np.eye(2), np.eye(2)))
        u = v - v.swapaxes(2, 3)
        self.u, self.v = Vertex(u), Vertex(np.einsum("adbc->abcd", u))
        spread = np.ptp(np.linalg.eigvalsh(self.h0)) + abs(v).max()
        self.frequencies = frequencies_covering(temperature, 5 * spread)
        self.fermion, self.boson = self.frequencies.fermion, self.frequencies.boson
        self.dyson = flex.Equations(self.frequencies, [np.zeros((1,) * 4)], [1])
        self.particles = model.filling * len(cluster.cells)

    def in_frequency(self, x):
        return dot(self.boson.to_frequency, x)

    def in_time(self, w):
        return dot(self.boson.to_time, w)

    def fluctuations(self, g):
        """Φ and Φ2, and then Ψ and Ψ2."""
        v, u = self.v, self.u
        ph = v.ladder(self.in_frequency(v.bubble("ac,db->abcd", g, g[::-1])))
        pp = self.third_ladder and u.ladder(self.in_frequency(u.bubble("ac,bd->abcd", g / 2, g)))
        return ph, pp

    def self_energy(self, g):
        (phi, phi2), pp = self.fluctuations(g)
        dynamic = -self.v.contracted("acbd,cd->ab", self.in_time(phi - phi2 / 2), g)
        if pp:
            dynamic += self.u.contracted("abcd,db->ac", self.in_time(pp[0] - pp[1]), -g[::-1])
        return np.concatenate([self.v.static(self.density_matrix(g)), dynamic])

    def paired_self_energy(self, g, f, f_bar):
        """Σ and Δ."""
        v, u = self.v, self.u
        chi_g = self.in_frequency(v.bubble("ac,db->abcd", g, g[::-1]))
        chi_f = self.in_frequency(v.bubble("ad,bc->abcd", -f, f_bar))
        phi, _ = v.ladder(chi_g + chi_f)
        w_g, w_f = (self.in_time(phi + v.matrix @ chi @ v.matrix / 2) for chi in (chi_g, chi_f))
        return (
            np.concatenate([v.static(self.density_matrix(g)), -v.contracted("acbd,cd->ab", w_g, g)]),
            np.concatenate([u.static(self.density_matrix(f)) / 2, v.contracted("acdb,cd->ab", w_f, f)]),
        )

    def on_sites(self, x_kab):
        """A matrix on the rows of one cell, with any axes before k, as one on all spin-orbitals."""
        cells, rows = (
            self.cluster.cell_of.repeat(2, axis=0),
            np.add.outer(2 * self.cluster.orbital_of, [0, 1]).ravel(),
        )
        waves = np.exp(2j * np.pi * (self.cluster.cells / self.cluster.mesh) @ cells.T)
        return np.einsum("ki,...kij,kj->...ij", waves, x_kab[..., rows[:, None], rows], waves.conj()) / len(
            waves
        )

    def density_matrix(self, g):
        return -dot(self.fermion.at_end, g)

    def green(self, sigma, mu=None, field=0):
        h = self.h0 - field
        mu = self.dyson.chemical_potential(h, sigma, self.particles) if mu is None else mu
        return mu, self.dyson.green(h - mu * np.eye(self.size), sigma)

    def solve(self, start=None, mu=None, field=0, tolerance=1e-10):
        """Σ, μ and G."""
        start = np.zeros((1 + len(self.fermion.to_time), *self.h0.shape), complex) if start is None else start
        sigma = flex.fixed_point(
            lambda x: self.self_energy(self.green(x, mu, field)[1]), start, tolerance, mixing=1.0
        )
        return sigma, *self.green(sigma, mu, field)

    def on_mesh(self, sigma, n):
        """[k, a, b, n]."""
        return np.moveaxis(
            self.cluster.to_momentum(sigma[0] + dot(self.fermion.at_frequency(n), sigma[1:])), 0, -1
        )

    def operator(self, part, orbital, q):
        """Σ_R exp(iq·R) σ_part on one orbital."""
        sites = np.diag(self.cluster.wave(q) * (self.cluster.orbital_of == orbital))
        return np.kron(sites, PAULI[part - 1] if part else np.eye(2))

    def response(self, solved, part, orbital, q, step=1e-4):
        """χ[μ, a] to one field, by finite differences at fixed μ."""
        (sigma, mu, _), field = solved, step * self.operator(part, orbital, q)
        in_field, _, more = self.solve(sigma, mu, field, 1e-12)
        *_, less = self.solve(2 * sigma - in_field, mu, -field, 1e-12)  # a start that is right to first order
        change = self.density_matrix(more - less) / (2 * step * len(self.cluster.cells))
        return np.array(
            [
                [np.vdot(self.operator(m, a, q), change) for a in range(self.cluster.orbitals)]
                for m in range(4)
            ]
        )

    def eigenvalues(self, g, kind, q, count):
        """The real parts of the leading ones of a kernel with a single exchange."""
        (phi, _), pp = self.fluctuations(g)
        phi, psi, g_w = self.in_time(phi), pp and self.in_time(pp[0]), dot(self.fermion.to_frequency, g)
        g_back = dot(self.fermion.at_frequency(-1 - self.fermion.n), g).swapaxes(1, 2)
        cluster, shape = self.cluster, (1 + len(g), self.size, self.size)

        def with_momentum(x):
            total = np.zeros_like(x)
            for cell in cluster.cells:
                moved = np.add.outer(
                    2 * cluster.site(cluster.orbital_of, cluster.cell_of + cell), [0, 1]
                ).ravel()
                total += x[:, moved[:, None], moved] / cluster.wave(q)[cluster.site(0, cell)]
            return total / len(cluster.cells)

        def product(x):
            x = with_momentum(x.reshape(shape))
            if kind == "pairing":
                x = (x - np.concatenate([x[:1], -x[:0:-1]]).swapaxes(1, 2)) / 2
            x_w = x[0] + dot(self.fermion.to_frequency, x[1:])
            f = dot(self.fermion.to_time, g_w @ x_w @ (g_back if kind == "pairing" else g_w))
            at_once = dot((self.fermion.at_start - self.fermion.at_end) / 2, f)
            if kind == "pairing":
                return -np.concatenate([self.u.static(at_once) / 2, self.v.contracted("acdb,cd->ab", phi, f)])
            dynamic = -self.v.contracted("acbd,cd->ab", phi, f)
            dynamic += self.u.contracted("abcd,db->ac", psi, -f[::-1]) if pp else 0
            return np.concatenate([self.v.static(at_once), dynamic])

        size = np.prod(shape)
        matrix = scipy.sparse.linalg.LinearOperator((size, size), lambda x: product(x).ravel(), dtype=complex)
        start = np.random.default_rng(0).normal(size=size) + 0j
        values = scipy.sparse.linalg.eigs(matrix, count + 2, which="LR", v0=start, tol=1e-9, ncv=40)[0]
        return np.sort(values.real)[::-1][:count]
