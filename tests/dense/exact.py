"""Exact diagonalization of up to six sites, and the check of a solver's second order against it."""

from dataclasses import replace
from functools import reduce

import numpy as np
import scipy.sparse.csgraph
from scipy import sparse

from tests.dense.cluster import Cluster


def annihilators(count):
    """Jordan-Wigner matrices."""
    lower, sign, one = (sparse.csr_matrix(x) for x in ([[0, 1], [0, 0]], [[1, 0], [0, -1]], np.eye(2)))
    strings = ([sign] * i + [lower] + [one] * (count - i - 1) for i in range(count))
    return [reduce(lambda a, b: sparse.kron(a, b, "csr"), string) for string in strings]


def exact_green(cluster, temperature, mu, n, pairing=None):
    """G[n, i, j] on spin-orbitals in the grand-canonical ensemble, from Lehmann's sum.

    With a field 1/2 Σ pairing[i, j] c†_i c†_j and its conjugate, it is the Nambu matrix of (c, c†).
    """
    c = annihilators(2 * cluster.size)
    h = cluster.h0_with_spin - mu * np.eye(len(c))
    hamiltonian = sum(h[i, j] * c[i].T @ c[j] for i, j in np.ndindex(h.shape))
    for i, j, k, m in np.argwhere(cluster.v):
        spins = (c[0::2], c[1::2])
        hamiltonian += (
            cluster.v[i, j, k, m] / 2 * sum(x[i].T @ y[j].T @ y[m] @ x[k] for x in spins for y in spins)
        )
    if pairing is not None:
        field = sum(pairing[i, j] / 2 * c[i].T @ c[j].T for i, j in np.argwhere(pairing))
        hamiltonian, c = hamiltonian + field + field.conj().T, c + [x.T.tocsr() for x in c]

    count, label = scipy.sparse.csgraph.connected_components(abs(hamiltonian) > 0)
    rows = [np.flatnonzero(label == block) for block in range(count)]
    energies, states = zip(*(np.linalg.eigh(hamiltonian[x][:, x].toarray()) for x in rows), strict=True)
    weights = [np.exp((min(map(min, energies)) - x) / temperature) for x in energies]

    green = np.zeros((len(n), len(c), len(c)), complex)
    joined = [set(zip(*(label[side].tolist() for side in x.nonzero()), strict=True)) for x in c]
    for a, b in set.union(*joined):
        own = [i for i, blocks in enumerate(joined) if (a, b) in blocks]
        elements = np.array(
            [(states[a].conj().T @ (c[i][rows[a]][:, rows[b]] @ states[b])).ravel() for i in own]
        )
        weight, gap = (
            np.add.outer(weights[a], weights[b]).ravel(),
            np.subtract.outer(energies[a], energies[b]).ravel(),
        )
        for g, omega in zip(green, (2 * np.asarray(n) + 1) * np.pi * temperature, strict=True):
            g[np.ix_(own, own)] += elements * (weight / (1j * omega + gap)) @ elements.conj().T
    return green / sum(map(sum, weights))


def exact_sigma(model, mesh, temperature, mu, n):
    """Σ[k, a, b, n], with its Hartree-Fock part."""
    cluster = Cluster(model, mesh)
    z = np.multiply.outer(1j * (2 * np.asarray(n) + 1) * np.pi * temperature + mu, np.eye(2 * cluster.size))
    sigma = z - cluster.h0_with_spin - np.linalg.inv(exact_green(cluster, temperature, mu, n))
    sigma = sigma if model.spin_hoppings else sigma[:, ::2, ::2]
    return np.moveaxis(cluster.to_momentum(sigma), 0, -1)


def scaled(model, factor):
    return replace(model, interaction={sites: factor * v for sites, v in model.interaction.items()})


def cubic_error_ratio(solver, model, mesh, temperature, strength=0.02):
    """The error in Σ at `strength` times the model's interaction, over the error at half of that.

    It is near 8 if the second order is right, 4 if it is wrong, and 2 if the first is wrong.
    `solver(model, mesh, temperature)` returns μ and Σ[k, a, b, n] for n = 0, 1, ..., Hartree-Fock included.
    """
    errors = []
    for weak in (scaled(model, strength), scaled(model, strength / 2)):
        mu, sigma = solver(weak, mesh, temperature)
        errors.append(abs(sigma - exact_sigma(weak, mesh, temperature, mu, range(sigma.shape[-1]))).max())
    return errors[0] / errors[1]
