"""What a state is called, beyond its representation. All of it is read off φ at ω = ±πT."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flexmpi.flex.equations import Solution
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.images import shortest_images
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.job.spec import PAIRING
from flexmpi.kernels.space import PairSpace
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.model.hamiltonian import Model
from flexmpi.model.spin import SINGLET, pauli_components
from flexmpi.symmetry.harmonics import value_of
from flexmpi.symmetry.irreps import Irrep

ORDERS = ("sites", "bonds", "currents")

_FINE_MESH = {1: 512, 2: 64, 3: 24}  # on which the Fermi surface's sheets are told apart, by dimension
_SMALL_Q = 0.13  # up to which a state is still like one at q = 0
_CLEARLY = 2.0  # times the weight of the usual harmonic, for another to give the name


@dataclass(frozen=True)
class Names:
    familiar: str | None  # such as "d_x²−y²" or "s±"
    order_weights: dict[str, float] | None  # of a particle and a hole
    spin: SpinContent | None  # in a model with spin terms


def names_of(
    solution: Solution, space: PairSpace, first_kabw: np.ndarray, irrep: Irrep | None, is_even: bool
) -> Names:
    """Collective. Rank 0 passes φ on the whole mesh, at its lowest frequencies of both signs.

    The other ranks pass it at no momentum. `is_even` is the leading parity in frequency.
    """
    problem = space.problem
    model = problem.model
    is_pair = space.kind in PAIRING
    count = first_kabw.shape[3]
    both = first_kabw[..., [count // 2, (count - 1) // 2]]
    phi = both @ [1, 1 if is_even else -1]
    phi = phi.reshape(*problem.mesh.shape, *phi.shape[1:]) if len(phi) else phi

    def named() -> tuple[str | None, dict[str, float] | None, SpinContent | None]:
        parts, spin, is_vector, own = phi[None], None, space.kind in ("triplet", "magnetic"), irrep
        if model.has_spin:
            parts = pauli_components(phi, is_pair)
            spin = SpinContent.of(pauli_components(np.moveaxis(both, 3, 0), is_pair))
            is_vector = spin.weights[0] < 0.5
            if is_vector and any(op.turns_spin for op in space.group.operations):
                own = None  # the irrep is that of orbit and spin together, so no harmonic is its name
        shapes = [Shape(model, space.q, part) for part in parts]
        sizes = np.array([np.vdot(part, part).real for part in parts])
        leading = shapes[1 + sizes[1:].argmax() if is_vector and spin else 0]
        if is_pair:  # the Pauli principle gives the parity
            return leading.familiar(own, is_even == is_vector), None, spin
        shares = sizes @ [list(shape.order_weights().values()) for shape in shapes] / (sizes.sum() or 1)
        weights, is_real = dict(zip(ORDERS, shares.tolist(), strict=True)), not (2 * space.q % 1).any()
        is_odd = weights["currents"] > 0.5 and not space.q.any()
        return leading.familiar(own, is_odd if is_real else None), weights, spin

    name, weights, spin = problem.team.on_root(named)
    if name == "s" and is_pair and is_even and not space.q.any() and (not spin or spin.weights[0] > 0.5):
        sigma = problem.green_at(solution.state.sigma_kabw[..., :1], np.arange(len(both)))[..., 0]
        potential = (sigma + sigma.conj().swapaxes(1, 2)) / 2 - solution.state.mu * np.eye(problem.orbitals)
        partners = np.kron(np.eye(len(model.orbitals)), SINGLET.T if spin else 1)  # under time reversal
        name += "±" * problem.team.on_root(
            lambda: Shape(model, space.q, phi @ partners).changes_sign_between_sheets(
                potential.reshape(phi.shape)
            )
        )
    return Names(name, weights, spin)


@dataclass(frozen=True)
class Shape:
    """A state on the whole mesh, on one rank.

    `phi` is [mesh axes, a, b], with its leading frequency parity.
    """

    model: Model
    q: np.ndarray
    phi: np.ndarray

    @cached_property
    def on_lattice(self) -> np.ndarray:
        return np.fft.ifftn(self.phi, axes=(0, 1, 2))

    @property
    def _short_q(self) -> np.ndarray:
        return self.q - np.rint(self.q)

    def order_weights(self) -> dict[str, float]:
        """Of a particle and a hole. A bond's part out of phase with its hopping is a current."""
        phi, mesh = self.on_lattice, np.array(self.phi.shape[:3])
        cells = np.moveaxis(np.indices(phi.shape[:3]), 0, -1)
        gauge = np.ones(phi.shape, complex)
        for (a, b, cell), value in self.model.hoppings.items():
            if (2 * np.abs(cell) < mesh)[np.nonzero(cell)].all():
                gauge[(*cell, a, b)] = (value / abs(value)) ** 2
        reverse = phi[tuple(np.moveaxis(-cells % mesh, -1, 0))].swapaxes(-1, -2)
        reverse = reverse * gauge * np.exp(-2j * np.pi * cells @ self.q)[..., None, None]
        even, site = np.abs(phi + reverse) ** 2 / (4 * np.vdot(phi, phi).real or 1), self.model.site_numbers
        on_sites = float(even[0, 0, 0][site[:, None] == site].sum())
        return dict(
            zip(
                ORDERS, (on_sites, float(even.sum()) - on_sites, max(0.0, 1 - float(even.sum()))), strict=True
            )
        )

    def familiar(self, irrep: Irrep | None, is_odd: bool | None) -> str | None:
        """The irrep's lowest harmonic, with this parity if it is known; or another that φ clearly is."""
        if irrep is None:
            return None
        usual = irrep.familiar if is_odd is None else irrep.lowest_with_parity(is_odd)
        degree = next((x.degree for x in irrep.harmonics if x.name == usual), 0)
        rivals = [name for x in irrep.harmonics if (x.degree - degree) % 2 == 0 for name in x.members]
        trace = np.einsum("...aa->...", self.on_lattice).ravel()
        is_telling = np.linalg.norm(trace) > 0.05 * np.linalg.norm(self.on_lattice)
        if irrep.dimension > 1 or len(rivals) < 2 or np.abs(self._short_q).max() > _SMALL_Q or not is_telling:
            return usual
        weights = self._weights_of(rivals, trace)
        first, second = sorted(rivals, key=lambda name: -round(weights[name], 9))[:2]
        own = sum(weights.get(name, 0) for name in (usual or "").split(","))
        leads = weights[first] > _CLEARLY * (weights[second] if first in (usual or "").split(",") else own)
        return first if leads and weights[first] > 0.2 else usual

    def _weights_of(self, names: list[str], trace: np.ndarray) -> dict[str, float]:
        """The share of Tr φ(R) that each harmonic holds, with any amplitude on each shell of neighbours."""
        geometry = Geometry(self.model)
        source, cells = shortest_images(geometry, self.phi.shape[: self.model.dimension], np.zeros(3))
        values, xyz = trace[source] / np.sqrt(np.bincount(source)[source]), cells @ geometry.lattice
        values = values * np.exp(1j * np.pi * cells @ self._short_q)  # as seen from the centre of mass
        lengths = np.linalg.norm(xyz, axis=1)
        ordered = np.unique(lengths)
        shell = np.searchsorted(ordered[1:][ordered[1:] > 1.03 * ordered[:-1] + 1e-9], lengths, "right")
        weights = {}
        for name in names:
            y = value_of(name, xyz / np.maximum(lengths, 1e-9)[:, None])
            overlap = np.bincount(shell, (y.conj() * values).real) + 1j * np.bincount(
                shell, (y.conj() * values).imag
            )
            weights[name] = float(np.sum(np.abs(overlap) ** 2 / (np.bincount(shell, np.abs(y) ** 2) + 1e-9)))
        return {name: weight / np.vdot(trace, trace).real for name, weight in weights.items()}

    def changes_sign_between_sheets(self, potential: np.ndarray) -> bool:
        """Of a pair at q = 0. `potential` is the Hermitian part of Σ(k, iπT) - μ, shaped like φ."""
        from scipy.sparse import coo_matrix, csgraph

        mesh, size = self.phi.shape[:3], self.phi.shape[-1]
        fine = tuple(n if n == 1 else _FINE_MESH[sum(m > 1 for m in mesh)] for n in mesh)
        k = np.indices(fine).reshape(3, -1).T / fine
        axes = mesh[: self.model.dimension]
        both = np.stack([potential, self.phi], axis=-1).reshape(*axes, size, size, 2)
        sigma, phi = np.moveaxis(Interpolation(Geometry(self.model), axes, both)(k), -1, 0)
        energy, u = np.linalg.eigh(self.model.bloch_hamiltonian(k) + sigma)
        gap = np.einsum("kan,kab,kbn->kn", u.conj(), phi, u)
        gap = (gap * np.exp(-0.5j * np.angle(np.sum(gap**2)))).real.ravel()
        # A sheet is a connected set of boxes of the fine mesh, in each of which one band passes zero.
        numbers = np.arange(energy.size).reshape(*fine, size)
        corners = np.array(
            [np.roll(numbers, -step, (0, 1, 2)).ravel() for step in np.indices((2, 2, 2)).reshape(3, -1).T]
        )
        is_above = energy.ravel()[corners] > 0
        crossed = is_above.any(axis=0) & ~is_above.all(axis=0)
        axis, start = np.nonzero(crossed & crossed[corners[[1, 2, 4]]])
        end = corners[[1, 2, 4]][axis, start]
        sheet = csgraph.connected_components(
            coo_matrix((np.ones(len(start)), (start, end)), (len(gap),) * 2)
        )[1]
        on_sheets = [gap[corners[:, crossed & (sheet == n)]].mean(axis=0) for n in np.unique(sheet[crossed])]
        top = max((np.abs(x).mean() for x in on_sheets), default=0)
        signs = {
            np.sign(x.mean()) for x in on_sheets if abs(x.mean()) > max(0.5 * np.abs(x).mean(), 0.05 * top)
        }
        return len(signs) > 1 and bool(top > 1e-3 * np.abs(self.phi).max())
