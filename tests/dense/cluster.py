"""A model written out on every site of a periodic cluster."""

import numpy as np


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
        to_origin = x[..., : self.orbitals].reshape(*x.shape[:-2], -1, self.orbitals, self.orbitals)
        return np.einsum("kr,...rab->...kab", phases, to_origin)
