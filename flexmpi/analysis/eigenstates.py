"""The channels of a stored result, and their wave functions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.analysis.fields import SampledField, StoredField, WindowField
from flexmpi.analysis.normal_state import NormalState
from flexmpi.analysis.oxygen import in_extended_oxygen_basis
from flexmpi.analysis.partners import partners, spin_turn
from flexmpi.errors import InputError
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.model.rows import PAIRING, family_of
from flexmpi.storage.sealed import read_json


class ChannelResult:
    """Where the job asked for them, `scan` is the arrays (q, λ), and `susceptibility` the matrix χ[a, b].

    With an `operator`, the susceptibility is that operator's, a single number.
    """

    def __init__(self, result: NormalState, group: Any) -> None:
        self.summary: dict[str, Any] = read_json(group, "summary")
        self.index = int(group.name.rpartition("/")[2])  # among the job's channels
        self.kind: str = self.summary["kind"]
        self.q = np.array(self.summary["q"], float)
        self.eigenvalues: np.ndarray = group["eigenvalues"][()]
        self.states = [Eigenstate(result, group, self.summary, n) for n in range(len(self.eigenvalues))]
        self.susceptibility = group["susceptibility"][()] if "susceptibility" in group else None
        if "operator" in self.summary:
            self.susceptibility = np.float64(self.summary["susceptibility"])
        tensor = group.get("susceptibility_tensor")
        self.susceptibility_tensor = None if tensor is None else tensor[()]
        self.scan = (group["scan/q"][()], group["scan/eigenvalues"][()]) if "scan" in group else None

    def __repr__(self) -> str:
        return f"<{self.kind} channel at q = {self.q.tolist()}: {self.states}>"


class Eigenstate:
    def __init__(self, result: NormalState, group: Any, channel: dict[str, Any], index: int) -> None:
        entry = channel["eigenvalues"][index]
        self._result = result
        self.channel = channel
        self._is_pair = channel["kind"] in PAIRING
        self.summary: dict[str, Any] = entry
        state = group[f"states/{index}"]
        self.right = _field(result, group, state["right"].name, state["static"].name)
        self._left = _field(result, group, state["left"].name, None) if "left" in state else None
        self.value = complex(entry["real"], entry["imag"])
        self.residual: float = entry["residual"]
        self.symmetry: str | None = entry["symmetry"]
        self.name: str | None = entry["name"]
        self.even_weight: float = entry["even_weight"]
        # Of a particle and a hole: "sites", "bonds" or "currents".
        self.order: str | None = entry.get("order")

    def __repr__(self) -> str:
        return f"<{self.symmetry or 'state'}, {self.value if self.value.imag else self.value.real:.6f}>"

    def in_momentum_space(self, n: ArrayLike = 0, *, left: bool = False) -> np.ndarray:
        """φ_ab(k, iω), where particle a carries k + q; or the `left` eigenvector."""
        field = self._left if left else self.right
        if field is None:
            raise InputError("this channel has no left eigenvectors: set left = true in the job")
        return field.on_mesh(n)

    def in_real_space(self, n: ArrayLike = 0, *, left: bool = False) -> np.ndarray:
        """φ_ab(ΔR, iω) with ΔR = R_a - R_b, so that negative indices give negative displacements."""
        return np.fft.ifftn(self.in_momentum_space(n, left=left), axes=range(len(self._result.mesh)))

    def pauli_parts(self, n: ArrayLike = 0) -> np.ndarray:
        """φ_μ[μ, mesh axes, a, b] of φ = Σ φ_μ σ_μ, or for a pair Σ φ_μ σ_μ iσy: the singlet, and then d."""
        phi = self.in_momentum_space(n)
        rows = self._result.model.rows
        if rows.has_spin:
            a = len(self._result.mesh)  # the axis of the first orbital
            parts = rows.spin_parts(np.moveaxis(phi, (a, a + 1), (-2, -1)), self._is_pair)
            return np.moveaxis(parts, (-2, -1), (a + 1, a + 2))
        kind = self.channel["kind"]
        is_vector = kind == family_of(kind).spin_1
        vector = self.summary.get("d_weights") or self.summary.get("spin_weights") or [0, 0, is_vector]
        return np.multiply.outer([1 - sum(vector), *vector], phi)

    def in_band_basis(self, k: ArrayLike | None = None, n: int = 0, *, interband: bool = False) -> np.ndarray:
        """The gap Δ[..., band] of a state at q = 0, on the mesh or at any k; or its matrix Δ[..., m, n].

        A pair has Δ = u(k)† φ(k) conj u(-k), with the phase of u(-k) that makes u(k)·u(-k) positive:
        for real hoppings u(-k) = conj u(k). With spin, u(-k) is nearest to the time-reversed u(k), in
        whichever band that lies; or, for a pair of equal spins in spin-split bands, that of the same band.
        A particle and a hole have Δ = u(k)† φ(k) u(k).
        Between two bands the phase is as arbitrary as those of the two u.
        """
        result = self._result
        channel = self.channel
        if not np.allclose(channel["q"], np.rint(channel["q"])):
            raise InputError(f"the band basis is for states at q = 0, and this one has q = {channel['q']}")
        if np.ndim(n):
            raise InputError(f"n is the index of one Matsubara frequency, not {n!r}")
        k = result.momenta(k)
        phi = Interpolation(result.geometry, result.mesh, self.in_momentum_space(n))(k)
        u = result.quasiparticles(k).vectors
        partner = u  # conj u(-k) of a pair
        if self._is_pair and result.model.has_spin:
            partner = partners(result, k, self._spin_turn)
        elif self._is_pair and not result.model.is_real:
            partner = result.quasiparticles(-k).vectors.conj()
            partner *= np.exp(-1j * np.angle((u.conj() * partner).sum(axis=-1, keepdims=True)))
        gap = u.conj() @ phi @ partner.swapaxes(-1, -2)
        return gap if interband else gap.diagonal(0, -2, -1).copy()

    @cached_property
    def _spin_turn(self) -> np.ndarray | None:
        d_vector = self.pauli_parts()[1:]
        return spin_turn(self._result, self.in_momentum_space(), d_vector)

    def in_extended_oxygen_basis(self, n: ArrayLike = 0) -> np.ndarray:
        """φ_aB(ΔR, iω) of Eq. 53, where B runs over d, D, S, X, Y."""
        if self._result.model.preset != "cuo2" or self._result.model.has_spin:
            raise InputError("the extended oxygen basis belongs to the cuo2 preset, without a field")
        return in_extended_oxygen_basis(self.in_real_space(n))


def _field(result: NormalState, group: Any, name: str, static: str | None) -> StoredField:
    if "tail" in group:
        return WindowField(result.grids, name, group["omega"][()], static, tail=group["tail"][()])
    return SampledField(result.grids, name, group["omega"][()], static)
