"""G, Σ, χ and the bands of a stored result.

Fields come with the mesh's axes first, then two orbitals, then the shape of `n`: the Matsubara index,
ω = (2n + 1) π T or ν = 2n π T, of any sign and size. Momenta k[..., axis] are in reciprocal lattice
vectors, or are labels such as "M"; where they are given, their axes take the place of the mesh's.
With spin terms, G and Σ are on the spin-orbitals 2a + s.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexmpi.analysis.fermi_surface import Sheet, fermi_surface
from flexmpi.analysis.fields import Grids, HermitianField
from flexmpi.analysis.gap import nambu_hamiltonian
from flexmpi.analysis.quasiparticles import Quasiparticles, quasiparticles
from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.geometry.interpolation import Interpolation
from flexmpi.geometry.paths import ZonePath, path_through
from flexmpi.geometry.planes import Plane
from flexmpi.geometry.points import SpecialPoints, named
from flexmpi.job.values import padded
from flexmpi.model.records import from_record
from flexmpi.storage.folder import PAIRED
from flexmpi.storage.reader import ResultFile
from flexmpi.storage.sealed import read_json

_ON_MESH = 1e-3  # in steps of the mesh, so that 0.3333 is a third


class NormalState:
    """`summary` is summary.json without the figures of the run itself, such as its time.

    Of a paired state, it gives the blocks of the particles.
    """

    def __init__(self, file: ResultFile, is_paired: bool = False) -> None:
        self.is_paired = is_paired
        group = f"{PAIRED}/" if is_paired else ""
        with file.opened() as stored:
            self.model = from_record(read_json(stored, "model"))
            self.summary: dict[str, Any] = read_json(stored, "summary")
            if is_paired:
                self.summary |= read_json(stored[PAIRED], "summary")
                if stored[PAIRED].attrs["has_spin"]:
                    self.model = self.model.with_spin
            poles, omega, nu = (stored["basis"][name][()] for name in ("poles", "omega", "nu"))
            kinds = list(stored[f"{group}susceptibility"])
        self.temperature: float = self.summary["temperature"]
        self.mu: float = self.summary["mu"]
        self.occupations = np.array(self.summary["occupations"])
        self.stoner: dict[str, float] = self.summary["stoner"]
        self.mesh: tuple[int, ...] = tuple(self.summary["mesh"])
        grids = Grids(file, self.mesh, self.temperature, poles)
        self.grids = grids
        self.fields = {
            "green": HermitianField(grids, f"{group}green", omega),
            "self_energy": HermitianField(grids, f"{group}self_energy", omega, f"{group}static_self_energy"),
            **{x: HermitianField(grids, f"{group}susceptibility/{x}", nu, is_bosonic=True) for x in kinds},
        }

    @property
    def k(self) -> np.ndarray:
        """k[..., 3] in reciprocal lattice vectors."""
        return np.moveaxis(np.indices(self.mesh), 0, -1) / self.mesh @ np.eye(len(self.mesh), 3)

    def green(self, n: ArrayLike = 0, *, k: ArrayLike | None = None) -> np.ndarray:
        """At any `k` it is Dyson's equation, with the exact H0 and the interpolated Σ."""
        return self._block(self._whole_green(n, k), n)

    def self_energy(self, n: ArrayLike = 0, *, k: ArrayLike | None = None) -> np.ndarray:
        """With its Hartree-Fock part, less any double counting. Any `k` is reached by a Fourier series."""
        return self._block(self.whole_self_energy(n, k), n)

    def whole_self_energy(self, n: ArrayLike, k: ArrayLike | None) -> np.ndarray:
        """Of a paired state, the Nambu matrix."""
        sigma = self.fields["self_energy"].on_mesh(n)
        if k is None:
            return sigma
        return Interpolation(self.geometry, self.mesh, sigma, self.is_paired)(self.momenta(k))

    def levels(self, k: np.ndarray) -> np.ndarray:
        """H0 - μ at k[point, 3], on the rows of the stored fields."""
        h_kab = nambu_hamiltonian(self.model, k, self.mu)
        particles = slice(self.model.rows.particles)
        return h_kab if self.is_paired else h_kab[:, particles, particles]

    def _whole_green(self, n: ArrayLike, k: ArrayLike | None) -> np.ndarray:
        """G = (iω - H0 + μ - Σ)⁻¹."""
        if k is None:
            return self.fields["green"].on_mesh(n)
        sigma = self.whole_self_energy(n, k)
        h_kab = self.levels(self.momenta(k).reshape(-1, 3))
        i_omega = 1j * (2 * np.ravel(n) + 1) * np.pi * self.temperature
        z_wab = np.multiply.outer(i_omega, np.eye(h_kab.shape[1]))
        h_kwab = np.moveaxis(h_kab[..., None] + sigma.reshape(*h_kab.shape, len(i_omega)), -1, -3)
        return np.moveaxis(np.linalg.inv(z_wab - h_kwab), -3, -1).reshape(sigma.shape)

    def _block(self, x: np.ndarray, n: ArrayLike, is_anomalous: bool = False) -> np.ndarray:
        """The particles' rows of x[..., a, b, axes of n], with the columns of the particles or the holes."""
        size = self.model.rows.particles
        columns = slice(size, 2 * size) if is_anomalous else slice(size)
        frequencies = [slice(None)] * np.ndim(n)
        return x[(..., slice(size), columns, *frequencies)]

    def susceptibility(self, kind: str, n: ArrayLike = 0, *, q: ArrayLike | None = None) -> np.ndarray:
        """The "spin", "charge" or "bare" χ_ab(q, iν) inside FLEX, for both spins.

        Its peaks are too sharp to interpolate, so `q` has to lie on the mesh.
        """
        if kind not in ("spin", "charge", "bare"):
            raise InputError(f'the susceptibility is "spin", "charge" or "bare", not {kind!r}')
        return self.fields[kind].at(self.mesh_points(q), n)

    def extended_susceptibility(
        self, kind: str, n: ArrayLike = 0, *, q: ArrayLike | None = None
    ) -> np.ndarray:
        """Σ_ab exp(-2πi q·(τ_a - τ_b)) χ_ab(q, iν), as scattering sees it but for the form factors.

        `q` may lie in any zone. With three components, it may have any value across a plane or a chain.
        """
        k = self.momenta(q, keeps_across=True)
        waves_qa = np.exp(-2j * np.pi * k.reshape(-1, 3) @ self.geometry.positions.T)
        chi_qabn = self.susceptibility(kind, np.ravel(n), q=k.reshape(-1, 3))
        chi_qn = np.einsum("qa,qabn,qb->qn", waves_qa, chi_qabn, waves_qa.conj())
        return chi_qn.reshape(k.shape[:-1] + np.shape(n))

    def spin_tensor(self, n: ArrayLike = 0, *, q: ArrayLike | None = None) -> np.ndarray:
        """The spin susceptibility χ[..., i, j, a, b] between σ_i on orbital a and σ_j on orbital b."""
        points = self.mesh_points(q)
        size = self.model.rows.orbitals
        if self.model.has_spin:
            chi = self.fields["spin_tensor"].at(points.ravel(), np.ravel(n))
        else:  # it is the same along each axis
            chi = np.kron(np.eye(3)[None, :, :, None], self.fields["spin"].at(points.ravel(), np.ravel(n)))
        chi = chi.reshape(len(chi), 3, size, 3, size, -1).swapaxes(2, 3)
        return chi.reshape(*points.shape, 3, 3, size, size, *np.shape(n))

    def bands(self, k: ArrayLike | None = None) -> np.ndarray:
        """The eigenvalues [..., band] of the bare H0(k)."""
        return np.linalg.eigvalsh(self.hamiltonian(self.momenta(k)))

    def quasiparticles(self, k: ArrayLike | None = None) -> Quasiparticles:
        k = self.momenta(k)
        return quasiparticles(
            self.hamiltonian(k), self._lowest_self_energy(k), self.mu, self.temperature, self.model.rows
        )

    def fermi_surface(self, kz: float | str = 0.0, *, plane: Any = None) -> list[Sheet]:
        """Of the interacting system, within the first zone.

        In three dimensions it is cut at the height `kz`, where 1 is the zone's top, along the Cartesian
        normal `plane`. With kz = "all" it is three stacks of cuts through the whole zone.
        """
        return fermi_surface(Plane(self.geometry, plane), self.quasiparticles, kz, self.temperature)

    def k_path(self, corners: Any = None, *, on_mesh: bool = False) -> ZonePath:
        """Lines between the `corners`, by default through the zone's points of high symmetry."""
        if isinstance(corners, str):
            corners = corners.replace("-", " ").replace(",", " ").split()
        corners = self.special_points.route if corners is None else corners
        k = self.momenta(corners)
        if k.ndim != 2 or len(k) < 2 or not np.diff(k, axis=0).any(axis=1).all():
            raise InputError("a path needs two or more corners, each different from the one before")
        stops = [
            self.special_points.stop(given) if isinstance(given, str) else named(corner, len(self.mesh))
            for given, corner in zip(corners, k, strict=True)
        ]
        return path_through(self.geometry, stops, np.array(padded(self.mesh, 1)) if on_mesh else None)

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.model)

    @cached_property
    def special_points(self) -> SpecialPoints:
        has_layers = len(self.mesh) == 3 and self.mesh[2] > 1
        return SpecialPoints(self.geometry, stacked=has_layers)

    def hamiltonian(self, k: np.ndarray) -> np.ndarray:
        h_kab = self.model.bloch_hamiltonian(k.reshape(-1, 3))
        return h_kab.reshape(*k.shape[:-1], *h_kab.shape[1:])

    def momenta(self, k: Any, keeps_across: bool = False) -> np.ndarray:
        """As a user gave them, as k[..., 3]; by default the mesh.

        Components across a plane or a chain become zero, unless it `keeps_across`.
        """
        if isinstance(k, str):
            _, momentum = self.special_points.stop(k)
            return momentum
        if isinstance(k, list | tuple) and any(isinstance(item, str) for item in k):
            return np.array([self.momenta(item, keeps_across) for item in k])
        try:
            given = self.k if k is None else np.asarray(k, float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        if not given.ndim or given.shape[-1] not in (len(self.mesh), 3) or not np.isfinite(given).all():
            raise InputError(f"momenta are arrays of finite numbers whose last axis has {len(self.mesh)}")
        axes = given.shape[-1] if keeps_across else len(self.mesh)
        return given[..., :axes] @ np.eye(axes, 3)

    def mesh_points(self, q: Any) -> np.ndarray:
        """The numbers of momenta that have to lie on the mesh."""
        points = self.momenta(q)[..., : len(self.mesh)] * self.mesh
        if not np.allclose(points, np.rint(points), rtol=0, atol=_ON_MESH):
            raise InputError(f"q has to lie on the mesh {list(self.mesh)}, as k_path(on_mesh=True).k does")
        indices = tuple(np.moveaxis(np.rint(points).astype(int), -1, 0))
        return np.asarray(np.ravel_multi_index(indices, self.mesh, mode="wrap"))

    @cached_property
    def _lowest_self_energy(self) -> Interpolation:
        return Interpolation(self.geometry, self.mesh, self.self_energy(0))
