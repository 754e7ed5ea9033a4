"""A model written out on every site of a periodic cluster."""

import numpy as np

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def three(values, fill=0):
    return np.array([*values, fill, fill][:3])


class Cluster:
    """Site number = cell number × orbitals + orbital, with the cells in C order over the mesh."""

    def __init__(self, model, mesh):
        self.mesh = three(mesh, fill=1)
        self.cells = np.array(list(np.ndindex(*self.mesh)))
        self.orbitals = len(model.orbitals)
        self.size = len(self.cells) * self.orbitals
        self.cell_of = np.repeat(self.cells, self.orbitals, axis=0)
        self.orbital_of = np.tile(np.arange(self.orbitals), len(self.cells))

        # Terms that wrap onto the same sites add.
        self.h0 = np.zeros((self.size,) * 2, complex)
        for (a, b, r), value in model.hoppings.items():
            self.h0[self.site(a, self.cells + r), self.site(b, self.cells)] += value
        # Spin-orbital = 2 × site + spin.
        self.h0_with_spin = np.kron(self.h0, np.eye(2))
        for part, sigma in zip(model.spin_hoppings or (), PAULI, strict=False):
            for (a, b, r), value in part.items():
                for cell in self.cells:
                    i, j = 2 * self.site(a, cell + r), 2 * self.site(b, cell)
                    self.h0_with_spin[i : i + 2, j : j + 2] += value * sigma
        self.v = np.zeros((self.size,) * 4)
        for sites, value in model.interaction.items():
            self.v[tuple(self.site(a, self.cells + r) for a, r in sites)] += value

    def site(self, orbital, cell):
        return np.ravel_multi_index(tuple(cell.T), self.mesh, mode="wrap") * self.orbitals + orbital

    def wave(self, q):
        """exp(iq·R) on every site."""
        return np.exp(2j * np.pi * self.cell_of @ (three(q) / self.mesh))

    def to_momentum(self, x):
        """x[..., i, j] → x[..., k, a, b], with x(R) = 1/N Σ exp(ik·R) x(k)."""
        phases = np.exp(-2j * np.pi * (self.cells / self.mesh) @ self.cells.T)
        rows = x.shape[-1] // len(self.cells)
        to_origin = x[..., :rows].reshape(*x.shape[:-2], -1, rows, rows)
        return np.einsum("kr,...rab->...kab", phases, to_origin)
