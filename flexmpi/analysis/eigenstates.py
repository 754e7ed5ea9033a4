"""The channels of a stored result, and their wave functions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.analysis.interpolation import Interpolation
from flexmpi.analysis.oxygen import in_extended_oxygen_basis
from flexmpi.errors import InputError
from flexmpi.grids.basis import interpolation
from flexmpi.job.spec import PAIRING
from flexmpi.storage.sealed import open_to_read, read_json

if TYPE_CHECKING:
    from flexmpi.analysis.result import Result


class ChannelResult:
    """`susceptibility` is the matrix χ[a, b], and `scan` the arrays (q, λ), where the job asked for them."""

    def __init__(self, result: Result, group: Any) -> None:
        self.summary: dict[str, Any] = read_json(group, "summary")
        self.index = int(group.name.rpartition("/")[2])  # among the job's channels
        self.kind: str = self.summary["kind"]
        self.q = np.array(self.summary["q"], float)
        self.eigenvalues: np.ndarray = group["eigenvalues"][()]
        self.states = [
            Eigenstate(result, group.name, n, entry) for n, entry in enumerate(self.summary["eigenvalues"])
        ]
        self.susceptibility = group["susceptibility"][()] if "susceptibility" in group else None
        self.scan = (group["scan/q"][()], group["scan/eigenvalues"][()]) if "scan" in group else None

    def __repr__(self) -> str:
        return f"<{self.kind} channel at q = {self.q.tolist()}: {self.states}>"


class Eigenstate:
    def __init__(self, result: Result, channel: str, index: int, entry: dict[str, Any]) -> None:
        self._result, self._channel, self._group = result, channel, f"{channel}/states/{index}"
        self.value = complex(entry["real"], entry["imag"])
        self.residual: float = entry["residual"]
        self.symmetry: str | None = entry["symmetry"]
        self.name: str | None = entry["name"]
        self.even_weight: float = entry["even_weight"]

    def __repr__(self) -> str:
        return f"<{self.symmetry or 'state'}, {self.value if self.value.imag else self.value.real:.6f}>"

    def in_momentum_space(self, n: ArrayLike = 0, *, left: bool = False) -> np.ndarray:
        """φ_ab(k, iω), where particle a carries k + q; or the `left` eigenvector."""
        result, wanted = self._result, self._result._frequencies(n, 1)
        with open_to_read(result.path, result._seal) as file:
            state, channel = file[self._group], file[self._channel]
            if left and "left" not in state:
                raise InputError("this channel has no left eigenvectors: set left = true in the job")
            x, omega = state["left" if left else "right"][()], channel["omega"][()]
            static = np.zeros(x.shape[:3]) if left else state["static"][()]
            tail = channel["tail"][()] if "tail" in channel else None
        if tail is None:
            values = (x - static[..., None]) @ interpolation(result._poles, omega, wanted.ravel())
            return result._shaped(values + static[..., None], wanted)
        # A window holds each of its frequencies. Beyond it lies the instantaneous part, and then nothing.
        step = 2 * np.pi * result.temperature
        place, in_tail = (np.rint((w - omega[0]) / step).astype(int) for w in (wanted.ravel(), tail))
        inside, beyond = (place >= 0) & (place < len(omega)), np.isin(place, in_tail)
        if left and beyond.any():
            raise InputError("a left eigenvector is stored only inside the fluctuating cutoff")
        return result._shaped(np.where(inside, x[..., place * inside], static[..., None] * beyond), wanted)

    def in_real_space(self, n: ArrayLike = 0, *, left: bool = False) -> np.ndarray:
        """φ_ab(ΔR, iω) with ΔR = R_a - R_b, so that negative indices give negative displacements."""
        return np.fft.ifftn(self.in_momentum_space(n, left=left), axes=range(len(self._result.mesh)))

    def in_band_basis(self, k: ArrayLike | None = None, n: int = 0) -> np.ndarray:
        """The gap Δ[..., band] of a state at q = 0, on the mesh or at any k[..., axis].

        A pair has Δ = u(k)† φ(k) conj u(-k), with the phase of u(-k) that makes u(k)·u(-k) positive:
        for real hoppings u(-k) = conj u(k). A particle and a hole have Δ = u(k)† φ(k) u(k).
        """
        result = self._result
        with open_to_read(result.path, result._seal) as file:
            channel = read_json(file[self._channel], "summary")
        if not np.allclose(channel["q"], np.rint(channel["q"])):
            raise InputError(f"the band basis is for states at q = 0, and this one has q = {channel['q']}")
        if np.ndim(n):
            raise InputError(f"n is the index of one Matsubara frequency, not {n!r}")
        k = result._momenta(k)
        phi = Interpolation(result._geometry, result.mesh, self.in_momentum_space(n))(k)
        u = partner = result.quasiparticles(k).vectors
        if channel["kind"] in PAIRING and not result.model.is_real:
            partner = result.quasiparticles(-k).vectors.conj()
            partner *= np.exp(-1j * np.angle((u.conj() * partner).sum(axis=-1, keepdims=True)))
        return np.einsum("...na,...ab,...nb->...n", u.conj(), phi, partner)

    def in_extended_oxygen_basis(self, n: ArrayLike = 0) -> np.ndarray:
        """φ_aB(ΔR, iω) of Eq. 53, where B runs over d, D, S, X, Y."""
        if self._result.model.preset != "cuo2":
            raise InputError("the extended oxygen basis belongs to the cuo2 preset")
        return in_extended_oxygen_basis(self.in_real_space(n))
