"""Exact diagonalization of up to six sites, and the check of a solver's second order against it."""

from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import sparse

from tests.dense.cluster import Cluster


def annihilators(count):
    """Jordan-Wigner matrices."""
    lower, sign, one = (sparse.csr_matrix(x) for x in ([[0, 1], [0, 0]], [[1, 0], [0, -1]], np.eye(2)))
    strings = ([sign] * i + [lower] + [one] * (count - i - 1) for i in range(count))
    return [reduce(lambda a, b: sparse.kron(a, b, "csr"), string) for string in strings]


def exact_green(cluster, temperature, mu, n):
    """G[n, i, j] in the grand-canonical ensemble, from Lehmann's sum."""
    size = cluster.size
    operators = annihilators(2 * size)
    spins = up, down = operators[:size], operators[size:]
    h = cluster.h0 - mu * np.eye(size)
    hamiltonian = sum(h[i, j] * c[i].T @ c[j] for i, j in np.ndindex(h.shape) for c in spins)
    for i, j, k, m in np.argwhere(cluster.v):
        pairs = sum(c[i].T @ d[j].T @ d[m] @ c[k] for c in spins for d in spins)
        hamiltonian += cluster.v[i, j, k, m] / 2 * pairs

    n_up, n_down = (sum(c.T @ c for c in spin).diagonal() for spin in (up, down))
    sectors = {}
    for key in np.ndindex(size + 1, size + 1):
        rows = np.flatnonzero((n_up == key[0]) & (n_down == key[1]))
        sectors[key] = rows, *np.linalg.eigh(hamiltonian[rows][:, rows].toarray())
    ground = min(energies[0] for _, energies, _ in sectors.values())
    weights = {key: np.exp((ground - sector[1]) / temperature) for key, sector in sectors.items()}

    green = np.zeros((len(n), size, size), complex)
    for ups, downs in np.ndindex(size, size + 1):
        (rows, energies, states), (rows1, energies1, states1) = sectors[ups, downs], sectors[ups + 1, downs]
        c = np.array([(states.conj().T @ (c[rows][:, rows1] @ states1)).ravel() for c in up])
        weight = np.add.outer(weights[ups, downs], weights[ups + 1, downs]).ravel()
        gap = np.subtract.outer(energies, energies1).ravel()
        for g, omega in zip(green, (2 * np.asarray(n) + 1) * np.pi * temperature, strict=True):
            g += c * (weight / (1j * omega + gap)) @ c.conj().T
    return green / sum(weight.sum() for weight in weights.values())


def exact_sigma(model, mesh, temperature, mu, n):
    """Σ[k, a, b, n], with its Hartree-Fock part."""
    cluster = Cluster(model, mesh)
    z = np.multiply.outer(1j * (2 * np.asarray(n) + 1) * np.pi * temperature + mu, np.eye(cluster.size))
    sigma = z - cluster.h0 - np.linalg.inv(exact_green(cluster, temperature, mu, n))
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
