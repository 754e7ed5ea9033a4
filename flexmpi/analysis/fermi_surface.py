"""Where the quasiparticle energies pass through zero, and the weights that average over it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from flexmpi.analysis.quasiparticles import Quasiparticles
from flexmpi.errors import InputError
from flexmpi.geometry.planes import Plane

Bands = Callable[[np.ndarray], Quasiparticles]

_GRID = 128  # even, so that no node lies on a mirror line, where bands may touch
_LINE = 2048
_CUTS, _GRID_OF_A_STACK = 24, 48
_STEP = 1e-6  # in π/a, for derivatives
_FLAT = 1e-3  # of the temperature: a band that stays this close to μ has no Fermi surface but noise
_NUDGE = np.array([1.0e-7, 0.6e-7])  # of the zone, so that a line along its boundary counts once


@dataclass(frozen=True)
class Sheet:
    """One connected piece, with its points in order. In a chain it is one point."""

    band: int
    k: np.ndarray  # [point, 3], in reciprocal lattice vectors
    weight: np.ndarray  # Z[point]
    orbital_weights: np.ndarray  # [point, orbital]
    velocity: np.ndarray  # [point, 3]: the Cartesian gradient of the energy, in the job's units
    length: np.ndarray  # [point]: the piece of line that it stands for, in inverse lengths of the job
    line_weight: np.ndarray  # [point]: length over speed; they add up to the density of states of one spin
    spin: np.ndarray  # ⟨σ⟩[point, axis]


def fermi_surface(plane: Plane, at: Bands, height: float | str, temperature: float) -> list[Sheet]:
    geometry = plane.geometry
    if height != "all" and not (isinstance(height, Real) and math.isfinite(height)):
        raise InputError(f'kz is a height, where 1 is the top of the zone, or "all", not {height!r}')
    if geometry.dimension == 1:
        return [_sheet(plane, at, band, k, np.ones(1), 2.0) for band, k in fermi_points(at, temperature)]
    periodic = geometry.reciprocal[: geometry.dimension]
    size = math.sqrt(np.linalg.det(periodic @ periodic.T))
    if geometry.dimension == 2:
        return _cut(plane, at, 0.0, temperature, _GRID, size)
    if isinstance(height, str):
        return [
            sheet for normal in plane.axes for sheet in _stack(Plane(geometry, normal), at, temperature, size)
        ]
    return _cut(plane, at, height, temperature, _GRID, size / (2 * plane.top))


def _cut(plane: Plane, at: Bands, height: float, temperature: float, grid: int, area: float) -> list[Sheet]:
    sheets = []
    for band, line in fermi_lines(plane, at, height, temperature, grid):
        for xy in _inside(plane, height, _refined(plane, at, height, band, line)):
            steps = np.linalg.norm(np.diff(xy, axis=0), axis=1)
            lengths = (np.append(steps, 0) + np.append(0, steps)) / 2
            sheets.append(_sheet(plane, at, band, plane.momenta(xy, height), lengths, area))
    return sheets


def _stack(plane: Plane, at: Bands, temperature: float, volume: float) -> Iterator[Sheet]:
    """One of three at right angles. Each takes more of the surface the more steeply it cuts it."""
    reach = _highest_cut(plane)
    area = volume * _CUTS / (2 * reach * plane.top)
    for height in reach * ((2 * np.arange(_CUTS) + 1) / _CUTS - 1):
        for sheet in _cut(plane, at, height, temperature, _GRID_OF_A_STACK, area):
            across = (sheet.velocity @ plane.axes[2]) ** 2 / ((sheet.velocity**2).sum(axis=1) + 1e-300)
            yield replace(sheet, line_weight=sheet.line_weight * (1 - across) / 2)


def fermi_points(at: Bands, temperature: float) -> list[tuple[int, np.ndarray]]:
    """Of a chain: each band with its momentum."""
    k = np.outer((np.arange(_LINE + 1) + 0.5) / _LINE - 0.5, [1, 0, 0])
    energy = at(k).energy.T
    return [
        (int(band), k[n : n + 1] + (k[1] - k[0]) * energy[band, n] / (energy[band, n] - energy[band, n + 1]))
        for band, n in np.argwhere(np.diff(energy > 0))
        if np.abs(energy[band]).max() > _FLAT * temperature
    ]


def fermi_lines(
    plane: Plane, at: Bands, height: float, temperature: float, grid: int = _GRID
) -> list[tuple[int, np.ndarray]]:
    """Each band with its line xy[point, 2], in the rectangle around the zone."""
    from contourpy import contour_generator  # Matplotlib's own

    corners = np.concatenate([plane.corners(), plane.corners(height)])
    x, y = (np.linspace(-reach, reach, grid) for reach in 1.001 * np.abs(corners).max(axis=0))
    energy = np.array([at(plane.momenta(xy, height)).energy for xy in _in_strips(x, y)])
    energy = energy.reshape(grid, grid, -1)
    return [
        (band, np.asarray(line))
        for band in range(energy.shape[-1])
        if np.abs(energy[..., band]).max() > _FLAT * temperature
        for line in contour_generator(x, y, energy[..., band], line_type="Separate").lines(0)
    ]


def _in_strips(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    return np.split(np.stack(np.meshgrid(x, y), axis=-1), 4)


def _highest_cut(plane: Plane) -> float:
    """A slanted zone reaches higher than where the normal through Γ leaves it."""
    low, high = 1.0, 4.0
    while high - low > 1e-3:
        low, high = ((low + high) / 2, high) if _has_cut(plane, (low + high) / 2) else (low, (low + high) / 2)
    return low


def _has_cut(plane: Plane, height: float) -> bool:
    walls = plane.geometry.walls
    corners = plane.momenta(plane.corners(height), height) @ plane.geometry.reciprocal
    return bool(len(corners) and (corners @ walls.T <= (walls**2).sum(axis=1) / 2 + 1e-6).all())


def _gradient(plane: Plane, at: Bands, k: np.ndarray, band: int) -> np.ndarray:
    """Along the plane's three axes, per π/a."""
    steps = plane.geometry.reduced(_STEP * plane.axes)
    ahead, behind = (at(k[:, None] + sign * steps).energy[..., band] for sign in (1, -1))
    return (ahead - behind) / (2 * _STEP)


def _refined(plane: Plane, at: Bands, height: float, band: int, xy: np.ndarray) -> np.ndarray:
    """On the true line, by Newton's method, with more points where the speed changes quickly."""
    spacing = np.linalg.norm(np.diff(xy, axis=0), axis=1).max()
    for _ in range(4):
        k = plane.momenta(xy, height)
        gradient = _gradient(plane, at, k, band)[:, :2]
        speed = np.linalg.norm(gradient, axis=1) + 1e-300
        step = np.clip(at(k).energy[:, band] / speed, -spacing / 2, spacing / 2)
        xy = xy - (step / speed)[:, None] * gradient
        uneven = np.flatnonzero(np.abs(np.diff(np.log(speed))) > 0.1)
        if not len(uneven):
            break
        xy = np.insert(xy, uneven + 1, (xy[uneven] + xy[uneven + 1]) / 2, axis=0)
    return xy


def _inside(plane: Plane, height: float, xy: np.ndarray) -> Iterator[np.ndarray]:
    """The parts of a line that lie in the zone, each ending on its boundary."""
    normals, limits = plane.walls(height)
    room = limits - (xy - _NUDGE) @ normals.T
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = room[:-1] / (room[:-1] - room[1:])
    enters = np.where(room[:-1] < 0, np.where(room[1:] < 0, np.inf, crossing), 0).max(axis=1)
    leaves = np.where(room[1:] < 0, crossing, 1).min(axis=1)
    kept = np.flatnonzero(enters < leaves)
    for run in np.split(kept, np.flatnonzero((np.diff(kept) > 1) | (leaves[kept[:-1]] < 1)) + 1):
        if len(run):
            first, last = (
                xy[n] + t[n] * (xy[n + 1] - xy[n]) for n, t in ((run[0], enters), (run[-1], leaves))
            )
            yield np.array([first, *xy[run[1:]], last])


def _sheet(plane: Plane, at: Bands, band: int, k: np.ndarray, lengths: np.ndarray, area: float) -> Sheet:
    """`lengths` and the zone's `area` are in π/a."""
    found, gradient, geometry = at(k), _gradient(plane, at, k, band), plane.geometry
    speed, scale = np.linalg.norm(gradient[:, :2], axis=1), np.pi / geometry.a
    bands_per_orbital = found.orbital_weights.shape[1] / found.orbital_weights.shape[2]
    return Sheet(
        band,
        k,
        found.weight[:, band],
        found.orbital_weights[:, band],
        gradient @ plane.axes / scale,
        lengths * scale if geometry.dimension > 1 else lengths,
        np.divide(lengths / area / bands_per_orbital, speed, np.zeros(len(k)), where=speed > 0),
        found.spin[:, band],
    )
