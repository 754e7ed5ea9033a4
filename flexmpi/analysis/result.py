"""Reading a stored result. It needs one process and no MPI.

Fields come with the mesh's axes first, then two orbitals, then the shape of `n`: the Matsubara
index, ω = (2n + 1) π T or ν = 2n π T, of any sign and size. Momenta k[..., axis] are in reciprocal
lattice vectors; where they are given, their axes take the place of the mesh's.
"""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.analysis.eigenstates import ChannelResult
from flexmpi.analysis.fermi_surface import Sheet, fermi_surface
from flexmpi.analysis.interpolation import Interpolation
from flexmpi.analysis.quasiparticles import Quasiparticles, quasiparticles
from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.paths import ZonePath, named, path_through, usual_stops
from flexmpi.grids.basis import interpolation
from flexmpi.job.values import padded
from flexmpi.model.records import from_record
from flexmpi.storage.folder import CHECKPOINT, RESULT, read_summary
from flexmpi.storage.sealed import FORMAT, open_to_read, read_json, seal_of, verify


def open_result(path: str | os.PathLike[str]) -> Result:
    """The result in a folder, or in a result.h5 under any name."""
    file = Path(path) / RESULT if Path(path).is_dir() else Path(path)
    if not file.exists() and (Path(path) / CHECKPOINT).exists():
        raise InputError(f"{path} holds a checkpoint, but no result yet: run the same command again")
    if file.suffix.lower() == ".toml":
        raise InputError(f"{path} is a job file: name its output folder, by default results/{file.stem}")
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
        self.path, self._seal = path.absolute(), seal_of(path)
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

    def self_energy(self, n: ArrayLike = 0, *, k: ArrayLike | None = None) -> np.ndarray:
        """With its Hartree-Fock part, less any double counting. Any `k` is reached by a Fourier series."""
        static = self._read("static_self_energy")[..., None]
        dynamic = self._read("self_energy") - static
        sigma = self._hermitian(dynamic, self._omega, self._frequencies(n, 1), static)
        return sigma if k is None else Interpolation(self._geometry, self.mesh, sigma)(self._momenta(k))

    def susceptibility(self, kind: str, n: ArrayLike = 0, *, q: ArrayLike | None = None) -> np.ndarray:
        """The "spin", "charge" or "bare" χ_ab(q, iν) inside FLEX, for both spins.

        Its peaks are too sharp to interpolate, so `q` has to lie on the mesh.
        """
        if kind not in ("spin", "charge", "bare"):
            raise InputError(f'the susceptibility is "spin", "charge" or "bare", not {kind!r}')
        chi = self._hermitian(self._read(f"susceptibility/{kind}"), self._nu, self._frequencies(n, 0))
        if q is None:
            return chi
        points = self._momenta(q)[..., : len(self.mesh)] * self.mesh
        if not np.allclose(points, np.rint(points), rtol=0, atol=1e-3):
            raise InputError(f"q has to lie on the mesh {list(self.mesh)}, as k_path(on_mesh=True).k does")
        return chi[tuple(np.moveaxis(np.rint(points).astype(int) % self.mesh, -1, 0))]

    def bands(self, k: ArrayLike | None = None) -> np.ndarray:
        """The eigenvalues [..., band] of the bare H0(k)."""
        return np.linalg.eigvalsh(self._hamiltonian(self._momenta(k)))

    def quasiparticles(self, k: ArrayLike | None = None) -> Quasiparticles:
        k = self._momenta(k)
        return quasiparticles(self._hamiltonian(k), self._lowest_self_energy(k), self.mu, self.temperature)

    def fermi_surface(self, kz: float = 0.0) -> list[Sheet]:
        """Of the interacting system. In three dimensions it is cut at `kz`, where 1 is the zone's top."""
        return fermi_surface(self._geometry, self.quasiparticles, kz)

    def k_path(self, corners: ArrayLike | None = None, *, on_mesh: bool = False) -> ZonePath:
        """Lines between the `corners`, by default through the zone's points of high symmetry."""
        mesh = np.array(padded(self.mesh, 1))
        if corners is None:
            stops = usual_stops(self._geometry, stacked=bool(mesh[2] > 1))
        else:
            k = self._momenta(corners)
            if k.ndim != 2 or len(k) < 2 or not np.diff(k, axis=0).any(axis=1).all():
                raise InputError("a path needs two or more corners, each different from the one before")
            stops = [named(corner, len(self.mesh)) for corner in k]
        return path_through(self._geometry, stops, mesh if on_mesh else None)

    @cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self.model)

    @cached_property
    def _lowest_self_energy(self) -> Interpolation:
        return Interpolation(self._geometry, self.mesh, self.self_energy(0))

    def _hamiltonian(self, k: np.ndarray) -> np.ndarray:
        h_kab = self.model.bloch_hamiltonian(k.reshape(-1, 3))
        return h_kab.reshape(*k.shape[:-1], *h_kab.shape[1:])

    def _momenta(self, k: ArrayLike | None) -> np.ndarray:
        try:
            given = self.k if k is None else np.asarray(k, float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        if not given.ndim or given.shape[-1] not in (len(self.mesh), 3) or not np.isfinite(given).all():
            raise InputError(f"momenta are arrays of finite numbers whose last axis has {len(self.mesh)}")
        return given[..., : len(self.mesh)] @ np.eye(len(self.mesh), 3)

    def _read(self, name: str) -> np.ndarray:
        with open_to_read(self.path, self._seal) as file:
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
