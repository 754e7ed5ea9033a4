"""The states that a channel asks for: all, or those of one representation or frequency parity.

A projector that commutes with the kernel becomes part of it. One that does not, such as frequency
parity with several orbitals, would change the eigenvalues. Then the true eigenstates are found,
and those with most of their weight in the sector are kept.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from flexmpi.flex.observer import Observer
from flexmpi.kernels.kernel import Kernel
from flexmpi.kernels.shell import Operator
from flexmpi.kernels.spectrum import Level, norm
from flexmpi.symmetry.irreps import Irrep

Projector = Callable[[np.ndarray], np.ndarray]
_COMMUTES = 1e-7
_NEGLIGIBLE = 1e-6  # an eigenvalue too small to divide by


class Sector:
    def __init__(self, kernel: Kernel, observer: Observer) -> None:
        self.kernel, self.products, self._observer = kernel, 0, observer
        self._random = np.random.default_rng(kernel.team.rank)
        self._exact: list[Projector] = []
        self._approximate: list[Projector] = []
        channel, space = kernel.channel, kernel.space
        self.mask_breaks_symmetry = False
        if channel.max_displacement is not None:
            generic = np.sqrt(np.arange(len(space.group.operations)))
            self.mask_breaks_symmetry = not self._commutes(lambda x: space.combination(generic, x))
        if channel.symmetry is not None:
            weights = np.sum([projector_weights(x) for x in space.group.find(channel.symmetry)], axis=0)
            chosen = self._approximate if self.mask_breaks_symmetry else self._exact
            chosen.append(lambda x: space.combination(weights, x))
        if channel.parity is not None:
            sign = 1 if channel.parity == "even" else -1

            def with_parity(x_kabw: np.ndarray) -> np.ndarray:
                return (x_kabw + sign * kernel.axis.reflected(x_kabw)) / 2

            (self._exact if self._commutes(with_parity) else self._approximate).append(with_parity)

    def operator(self) -> Operator:
        return Operator(self._product, int(np.prod(self.kernel.shape)), self.kernel.size, self.kernel.team)

    def fresh_vector(self) -> np.ndarray:
        noise = self._random.random((*self.kernel.shape, 2)).view(complex)[..., 0] - (0.5 + 0.5j)
        return self._projected(self.kernel.axis.allowed(noise)).ravel()

    def is_empty(self) -> bool:
        """A coarse mesh has no room for some representations."""
        return norm(self.kernel.team, self.fresh_vector()) < 1e-8

    def holds(self, level: Level) -> bool:
        if not self._approximate:
            return True
        phi = level.vectors[0].reshape(self.kernel.shape)
        static = self.static(phi, level.value)
        whole = norm(self.kernel.team, self.kernel.axis.lowest(phi, static))
        parts = (self.kernel.axis.lowest(p(phi), p(static[..., None])[..., 0]) for p in self._approximate)
        return all(2 * norm(self.kernel.team, part) ** 2 > whole**2 for part in parts)

    def static(self, phi_kabw: np.ndarray, value: complex) -> np.ndarray:
        """An eigenvector's limit at high frequency."""
        scale = 1 / value if abs(value) > _NEGLIGIBLE else 0
        return scale * self.kernel.instantaneous(self.kernel.propagator(phi_kabw))

    def _product(self, x: np.ndarray) -> np.ndarray:
        self.products += 1
        self._observer.working(f"{self.kernel.channel.kind} kernel, product {self.products}")
        return self._projected(self.kernel(x.reshape(self.kernel.shape))).ravel()

    def _projected(self, x_kabw: np.ndarray) -> np.ndarray:
        for projector in self._exact:
            x_kabw = projector(x_kabw)
        return x_kabw

    def _commutes(self, transform: Projector) -> bool:
        # One product first, since noise is far from what the frequency basis holds.
        x = self.kernel(self.fresh_vector().reshape(self.kernel.shape))
        image, team = self.kernel(x), self.kernel.team
        return norm(team, transform(image) - self.kernel(transform(x))) <= _COMMUTES * norm(team, image)


def projector_weights(irrep: Irrep) -> np.ndarray:
    """P = Σ_g weights[g] D(g)."""
    return irrep.dimension * np.conj(irrep.characters) / len(irrep.characters)
