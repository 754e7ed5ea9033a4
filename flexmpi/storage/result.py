"""Reading a stored result. It needs one process and no MPI.

Fields come with the mesh's axes first, then two orbitals, then the shape of `n`: the Matsubara
index, ω = (2n + 1) π T or ν = 2n π T, of any sign and size.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.errors import InputError
from flexmpi.grids.basis import interpolation
from flexmpi.model.records import from_record
from flexmpi.storage.folder import CHECKPOINT, RESULT, read_summary
from flexmpi.storage.oxygen import in_extended_oxygen_basis
from flexmpi.storage.sealed import FORMAT, open_to_read, read_json, verify


def open_result(path: str | os.PathLike[str]) -> Result:
    """The result in a folder, or in a result.h5 under any name."""
    file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    if not file.exists() and (Path(path) / CHECKPOINT).exists():
        raise InputError(f"{path} holds a checkpoint, but no result yet: run the same command again")
    verify(file)
    return Result(file)


def open_summary(path: Path) -> dict[str, Any]:
    """A folder's summary.json, which also tells how its run ended; failing that, the result's own."""
    summary = read_summary(path)
    return (
        summary
        if summary and summary.get("format") == FORMAT and "status" in summary
        else open_result(path).summary
    )


class Result:
    """`summary` is summary.json without the figures of the run itself, such as its time."""

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        with open_to_read(path) as file:
            if "green" not in file:
                raise InputError(f"{path} is a checkpoint, not a result: run the same command again")
            self.job: dict[str, Any] = read_json(file, "job")
            self.model = from_record(read_json(file, "model"))
            self.versions: dict[str, str] = read_json(file, "versions")
            self.summary: dict[str, Any] = read_json(file, "summary")
            self.channels, self.earlier_channels = (
                [ChannelResult(self, file[group][n]) for n in sorted(file.get(group, ()), key=int)]
                for group in ("channels", "earlier_channels")
            )
            self._poles, self._omega, self._nu = (
                file["basis"][name][()] for name in ("poles", "omega", "nu")
            )
        self.summary["channels"] = [channel.summary for channel in self.channels]
        self.temperature: float = self.summary["temperature"]
        self.mu: float = self.summary["mu"]
        self.occupations = np.array(self.summary["occupations"])
        self.stoner: dict[str, float] = self.summary["stoner"]
        self.mesh: tuple[int, ...] = tuple(self.summary["mesh"])

    def __repr__(self) -> str:
        return f"<flexmpi result at T = {self.temperature:.6g}, with {len(self.channels)} channels>"

    @property
    def k(self) -> np.ndarray:
        """k[..., 3] in reciprocal lattice vectors."""
        return self._read("k").reshape(*self.mesh, 3)

    def green(self, n: ArrayLike = 0) -> np.ndarray:
        return self._hermitian(self._read("green"), self._omega, self._frequencies(n, 1))

    def self_energy(self, n: ArrayLike = 0) -> np.ndarray:
        """With its Hartree-Fock part, less any double counting."""
        static = self._read("static_self_energy")[..., None]
        return self._hermitian(
            self._read("self_energy") - static, self._omega, self._frequencies(n, 1), static
        )

    def susceptibility(self, kind: str, n: ArrayLike = 0) -> np.ndarray:
        """The "spin", "charge" or "bare" χ_ab(q, iν) inside FLEX, for both spins."""
        if kind not in ("spin", "charge", "bare"):
            raise InputError(f'the susceptibility is "spin", "charge" or "bare", not {kind!r}')
        return self._hermitian(self._read(f"susceptibility/{kind}"), self._nu, self._frequencies(n, 0))

    def _read(self, name: str) -> np.ndarray:
        with open_to_read(self.path) as file:
            return file[name][()]

    def _frequencies(self, n: ArrayLike, offset: int) -> np.ndarray:
        if np.asarray(n).dtype.kind not in "iu":
            raise InputError(f"n is the index of a Matsubara frequency, so an integer, not {n!r}")
        return (2.0 * np.asarray(n) + offset) * np.pi * self.temperature

    def _hermitian(self, x: np.ndarray, known: np.ndarray, wanted: np.ndarray, static: Any = 0) -> np.ndarray:
        both = np.concatenate([x, x.conj().swapaxes(1, 2)], axis=-1)
        matrix = interpolation(self._poles, np.concatenate([known, -known]), wanted.ravel())
        return self._shaped(both @ matrix + static, wanted)

    def _shaped(self, x_kabw: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return x_kabw.reshape(*self.mesh, *x_kabw.shape[1:3], *wanted.shape)


class ChannelResult:
    """`susceptibility` is the matrix χ[a, b], and `scan` the arrays (q, λ), where the job asked for them."""

    def __init__(self, result: Result, group: Any) -> None:
        self.summary: dict[str, Any] = read_json(group, "summary")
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
        with open_to_read(result.path) as file:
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

    def in_extended_oxygen_basis(self, n: ArrayLike = 0) -> np.ndarray:
        """φ_aB(ΔR, iω) of Eq. 53, where B runs over d, D, S, X, Y."""
        if self._result.model.preset != "cuo2":
            raise InputError("the extended oxygen basis belongs to the cuo2 preset")
        return in_extended_oxygen_basis(self.in_real_space(n))
