"""The kernels Γ G^pp and Γ G^ph (Eqs. 5, 6, 11 and 28, 29, 9) as explicit matrices.

A state is φ(12) = exp(iQ·R1) φ[n, R1 − R2, a, b], with its legs at ω_n + Ω and −ω_n for a pair, and at
ω_n + Ω and ω_n for a particle and a hole. The matrix diagonalized is G Γ, which has the eigenvalues of Γ G
and whose vectors G φ decay with frequency, so that they fit the sparse basis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from tests.dense.flex import direct_and_exchange
from tests.dense.frequencies import dot

# The weights of Φ_d and Φ_m in each vertex.
WEIGHTS = {
    "singlet": (1 / 2, -3 / 2),
    "triplet": (1 / 2, 1 / 2),
    "density": (-1 / 2, -3 / 2),
    "magnetic": (-1 / 2, 1 / 2),
}
PAULI_SIGN = {"singlet": 1, "triplet": -1}


@dataclass
class Vertex:
    """Γ(ω, ω') = bare + forward(ω' − ω) + crossed(ω + ω' + Ω); the last two are held in time."""

    bare: np.ndarray
    forward: np.ndarray
    crossed: np.ndarray

    def transposed(self):
        return Vertex(self.bare.T, self.forward[::-1].swapaxes(1, 2), self.crossed.swapaxes(1, 2))


class Kernel:
    """One channel of a dense FLEX solution at the total momentum `q`.

    `window` is (fluctuating cutoff, instantaneous cutoff); without it all frequencies count.
    `total_frequency` is Ω / 2πT, and needs a window.
    """

    def __init__(self, solution, kind, q=(0, 0, 0), max_displacement=None, window=None, total_frequency=0):
        if total_frequency and window is None:
            raise ValueError("a total frequency needs a window")
        self.solution, self.kind, self.window, self.m = solution, kind, window, total_frequency
        self.temperature = solution.frequencies.temperature
        cluster = solution.cluster

        self.shape = (len(cluster.cells), cluster.orbitals, cluster.orbitals)
        r, a, b = np.indices(self.shape).reshape(3, -1)
        length = np.linalg.norm(np.minimum(cluster.cells, cluster.mesh - cluster.cells), axis=1)
        self.kept = length[r] <= (np.inf if max_displacement is None else max_displacement + 1e-9)
        r, a, b = r[self.kept], a[self.kept], b[self.kept]

        # An operator X(12;34) is built as x[state, 3, 4], with site 1 in the origin cell.
        self.sites = a[:, None, None], cluster.site(b, -cluster.cells[r])[:, None, None]
        self.sites += tuple(np.indices((cluster.size,) * 2, sparse=True))
        self.spread = np.zeros((cluster.size, cluster.size, len(r)), complex)
        for cell in cluster.cells:
            first, second = cluster.site(a, cell), cluster.site(b, cell - cluster.cells[r])
            self.spread[first, second, np.arange(len(r))] = cluster.wave(q)[first]

        if window is None:
            self.n = solution.frequencies.fermion.n
        else:
            reach = int(max(window) / self.temperature) + abs(self.m) + 1
            n = np.arange(-reach, reach)
            self.n = n[self.inside(n, max(window))]
        self.vertex = self.build_vertex()

    def on_states(self, x):
        return np.tensordot(x, self.spread, 2)

    def inside(self, n, cutoff):
        """|ω + Ω/2| ≤ cutoff."""
        return abs(2 * n + 1 + self.m) * np.pi * self.temperature <= cutoff * (1 + 1e-12)

    def build_vertex(self):
        solution, (s1, s2, s3, s4) = self.solution, self.sites
        v, equations = solution.cluster.v, solution.equations
        density, magnetic = WEIGHTS[self.kind]
        phi = density * solution.phi_tau["density"] + magnetic * solution.phi_tau["magnetic"]
        phi = np.pad(phi, ((0, 0), (0, 1), (0, 1)))  # pairs of sites that are no bond point to the zeros
        bond = np.full(v.shape[:2], -1)
        bond[equations.i, equations.j] = np.arange(len(equations.i))

        if self.kind in PAULI_SIGN:
            sign = PAULI_SIGN[self.kind]
            bare = v[s1, s2, s3, s4] + sign * v[s1, s2, s4, s3]
            forward = phi[:, bond[s2, s4], bond[s3, s1]]
            crossed = sign * phi[:, bond[s1, s4], bond[s3, s2]]
        else:
            direct, exchange = (x[s1, s2, s3, s4] for x in direct_and_exchange(v))
            bare = 2 * direct - exchange if self.kind == "density" else -exchange
            forward = phi[:, bond[s4, s2], bond[s3, s1]]
            crossed = np.zeros_like(forward)
        return Vertex(*map(self.on_states, (bare, forward, crossed)))

    def propagator(self, n):
        green, (s1, s2, s3, s4) = self.solution.green, self.sites
        upper = green(n + self.m)[:, s1, s3]
        if self.kind in PAULI_SIGN:
            return self.on_states(-upper * green(-n - 1)[:, s2, s4] / 2)
        return self.on_states(upper * green(n)[:, s4, s2])

    def summed_vertex(self, vertex, n):
        """x[n, n', state, state'] with T Σ_ω' Γ(ω_n, ω') f(ω') = Σ_n' x[n, n'] f[n'], for n' in self.n."""
        fermion, boson = self.solution.frequencies.fermion, self.solution.frequencies.boson
        if self.window is None:
            # A convolution is a product in time, and f(−τ) = −f(β − τ).
            out, back = fermion.at_frequency(n)[:, None, :], fermion.to_time.T
            bare = np.outer(np.ones(len(n)), (fermion.at_start - fermion.at_end) / 2 @ fermion.to_time)
            fluctuating = dot(out * back, vertex.forward[::-1]) - dot(out * back[:, ::-1], vertex.crossed)
        else:
            slow, bare = (
                self.temperature * np.outer(*(self.inside(x, c) for x in (n, self.n))) for c in self.window
            )
            forward = dot(boson.at_frequency(self.n - n[:, None]), vertex.forward)
            crossed = dot(boson.at_frequency(self.n + n[:, None] + 1 + self.m), vertex.crossed)
            fluctuating = slow[:, :, None, None] * (forward + crossed)
        return fluctuating + np.multiply.outer(bare, vertex.bare)

    def matrix(self, transposed=False):
        """G Γ, or Gᵀ Γᵀ, on the frequencies self.n and the states within the mask."""
        g, vertex = self.propagator(self.n), self.vertex
        if transposed:
            g, vertex = g.swapaxes(1, 2), vertex.transposed()
        blocks = g[:, None] @ self.summed_vertex(vertex, self.n)
        return blocks.swapaxes(1, 2).reshape(len(g) * len(vertex.bare), -1)

    @cached_property
    def eigenvalues(self):
        """All that are not zero, by falling real part. States that break the Pauli relation have zero."""
        values = scipy.linalg.eigvals(self.matrix())
        return values[descending(values)]

    def right(self, n, count=1):
        """φ[state, n, R, a, b] of the leading states, in the order of `eigenvalues`; any norm and phase."""
        return self.unmasked(self.leading_vectors(np.asarray(n), count, transposed=False))

    def left(self, n, count=1):
        """The same for ψ with Σ ψ* Γ G = λ ψ*, where the sum runs over all Matsubara frequencies."""
        n = np.asarray(n)
        amputated = self.leading_vectors(n, count, transposed=True)
        return self.unmasked(np.einsum("nji,snj->sni", self.propagator(n), amputated).conj())

    def leading_vectors(self, n, count, transposed):
        matrix = self.matrix(transposed)
        vectors = [eigenvector(matrix, value) for value in self.eigenvalues[:count]]
        f = np.reshape(vectors, (count, len(self.n), -1))
        vertex = self.vertex.transposed() if transposed else self.vertex
        return np.einsum("nmij,smj->sni", self.summed_vertex(vertex, n), f)

    def unmasked(self, x):
        full = np.zeros((*x.shape[:2], len(self.kept)), complex)
        full[..., self.kept] = x
        return full.reshape(*x.shape[:2], *self.shape)


def eigenvector(matrix, value):
    """By inverse iteration, where each step shrinks all other vectors by 1e-9 over their distance."""
    factors = scipy.linalg.lu_factor(matrix - (value + 1e-9) * np.eye(len(matrix)))
    vector = np.random.default_rng(0).normal(size=len(matrix))
    for _ in range(3):
        vector = scipy.linalg.lu_solve(factors, vector)
        vector /= np.linalg.norm(vector)
    return vector


def descending(values):
    """Of a complex pair, the member with the positive imaginary part comes first."""
    order = np.argsort(-values.real - 1e-5 * values.imag)
    return order[abs(values[order]) > 1e-9]
