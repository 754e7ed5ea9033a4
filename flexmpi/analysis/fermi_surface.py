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

# Points to an axis, between which the crossings are sought.
_GRID = 128  # even, so that no node lies on a mirror line, where bands may touch
_GRID_OF_A_STACK = 48
_GRID_OF_A_CHAIN = 2048
_STRIPS = 4  # in which a grid is evaluated, to save memory
_CUTS = 24  # in each stack

_STEP = 1e-6  # in π/a, for derivatives
_NEWTON_STEPS = 4
_UNEVEN = 0.1  # the change of ln(speed) between two points, from which on one is put between them
_TINY = 1e-300  # keeps a speed of zero out of a denominator
_FLAT = 1e-3  # of the temperature: a band that stays this close to μ has no Fermi surface but noise
_NUDGE = np.array([1.0e-7, 0.6e-7])  # of the zone, so that a line along its boundary counts once
_BEYOND_ZONE = 1.001  # the size of the grid over that of the zone, so that lines reach its boundary
_ZONE_OF_A_CHAIN = 2.0  # in π/a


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
    """In three dimensions it is cut at one height, or with "all" by three stacks of planes."""
    geometry = plane.geometry
    if height != "all" and not (isinstance(height, Real) and math.isfinite(height)):
        raise InputError(f'kz is a height, where 1 is the top of the zone, or "all", not {height!r}')
    if geometry.dimension == 1:
        points = fermi_points(at, temperature)
        return [_sheet(plane, at, band, k, np.ones(1), _ZONE_OF_A_CHAIN) for band, k in points]
    periodic = geometry.reciprocal[: geometry.dimension]
    zone_size = math.sqrt(np.linalg.det(periodic @ periodic.T))  # its area or its volume
    if geometry.dimension == 2:
        return _cut(plane, at, 0.0, temperature, _GRID, zone_size)
    if isinstance(height, str):
        stacks = (_stack(Plane(geometry, normal), at, temperature, zone_size) for normal in plane.axes)
        return [sheet for stack in stacks for sheet in stack]
    return _cut(plane, at, height, temperature, _GRID, zone_size / (2 * plane.top))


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
            # With the angle θ between the velocity and the normal, sin²θ adds up to 2 over the three stacks.
            cos_squared = (sheet.velocity @ plane.axes[2]) ** 2 / ((sheet.velocity**2).sum(axis=1) + _TINY)
            yield replace(sheet, line_weight=sheet.line_weight * (1 - cos_squared) / 2)


def fermi_points(at: Bands, temperature: float) -> list[tuple[int, np.ndarray]]:
    """Of a chain: each band with its momentum."""
    k = np.outer((np.arange(_GRID_OF_A_CHAIN + 1) + 0.5) / _GRID_OF_A_CHAIN - 0.5, [1, 0, 0])
    step = k[1] - k[0]
    points = []
    for band, energy in enumerate(at(k).energy.T):
        if np.abs(energy).max() > _FLAT * temperature:
            for n in np.flatnonzero(np.diff(energy > 0)):
                crossing = k[n] + step * energy[n] / (energy[n] - energy[n + 1])
                points.append((band, crossing[None]))
    return points


def fermi_lines(
    plane: Plane, at: Bands, height: float, temperature: float, grid: int = _GRID
) -> list[tuple[int, np.ndarray]]:
    """Each band with its line xy[point, 2], in the rectangle around the zone."""
    from contourpy import contour_generator  # Matplotlib's own

    corners = np.concatenate([plane.corners(), plane.corners(height)])
    x, y = (np.linspace(-reach, reach, grid) for reach in _BEYOND_ZONE * np.abs(corners).max(axis=0))
    strips = np.split(np.stack(np.meshgrid(x, y), axis=-1), _STRIPS)
    energy = np.array([at(plane.momenta(xy, height)).energy for xy in strips])
    energy = energy.reshape(grid, grid, -1)
    return [
        (band, np.asarray(line))
        for band in range(energy.shape[-1])
        if np.abs(energy[..., band]).max() > _FLAT * temperature
        for line in contour_generator(x, y, energy[..., band], line_type="Separate").lines(0)
    ]


def _highest_cut(plane: Plane) -> float:
    """By bisection. A slanted zone reaches higher than 1, where the normal through Γ leaves it."""
    inside = 1.0
    outside = 4.0
    while outside - inside > 1e-3:
        middle = (inside + outside) / 2
        if _has_cut(plane, middle):
            inside = middle
        else:
            outside = middle
    return inside


def _has_cut(plane: Plane, height: float) -> bool:
    walls = plane.geometry.walls
    corners = plane.momenta(plane.corners(height), height) @ plane.geometry.reciprocal
    is_within_walls = corners @ walls.T <= (walls**2).sum(axis=1) / 2 + 1e-6  # k·G ≤ G² / 2
    return bool(len(corners) and is_within_walls.all())


def _gradient(plane: Plane, at: Bands, k: np.ndarray, band: int) -> np.ndarray:
    """Along the plane's three axes, per π/a."""
    steps = plane.geometry.reduced(_STEP * plane.axes)
    ahead, behind = (at(k[:, None] + sign * steps).energy[..., band] for sign in (1, -1))
    return (ahead - behind) / (2 * _STEP)


def _refined(plane: Plane, at: Bands, height: float, band: int, xy: np.ndarray) -> np.ndarray:
    """On the true line, by Newton's method, with more points where the speed changes quickly."""
    spacing = np.linalg.norm(np.diff(xy, axis=0), axis=1).max()
    for _ in range(_NEWTON_STEPS):
        k = plane.momenta(xy, height)
        gradient = _gradient(plane, at, k, band)[:, :2]
        speed = np.linalg.norm(gradient, axis=1) + _TINY
        step = np.clip(at(k).energy[:, band] / speed, -spacing / 2, spacing / 2)
        xy = xy - (step / speed)[:, None] * gradient
        uneven = np.flatnonzero(np.abs(np.diff(np.log(speed))) > _UNEVEN)
        if not len(uneven):
            break
        xy = np.insert(xy, uneven + 1, (xy[uneven] + xy[uneven + 1]) / 2, axis=0)
    return xy


def _inside(plane: Plane, height: float, xy: np.ndarray) -> Iterator[np.ndarray]:
    """The parts of a line that lie in the zone, each ending on its boundary."""
    normals, limits = plane.walls(height)
    room = limits - (xy - _NUDGE) @ normals.T  # [point, wall], negative outside
    at_start = room[:-1]
    at_end = room[1:]

    # Each segment is inside from the fraction `enters` of its length to the fraction `leaves`.
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = at_start / (at_start - at_end)
    enters = np.where(at_start < 0, np.where(at_end < 0, np.inf, crossing), 0).max(axis=1)
    leaves = np.where(at_end < 0, crossing, 1).min(axis=1)
    kept = np.flatnonzero(enters < leaves)

    def along(segment: int, fractions: np.ndarray) -> np.ndarray:
        return xy[segment] + fractions[segment] * (xy[segment + 1] - xy[segment])

    is_broken = (np.diff(kept) > 1) | (leaves[kept[:-1]] < 1)
    for segments in np.split(kept, np.flatnonzero(is_broken) + 1):
        if len(segments):
            yield np.array([along(segments[0], enters), *xy[segments[1:]], along(segments[-1], leaves)])


def _sheet(plane: Plane, at: Bands, band: int, k: np.ndarray, lengths: np.ndarray, area: float) -> Sheet:
    """`lengths` and the zone's `area` are in π/a."""
    found = at(k)
    gradient = _gradient(plane, at, k, band)
    speed = np.linalg.norm(gradient[:, :2], axis=1)  # within the plane
    pi_over_a = np.pi / plane.geometry.a
    _, bands, orbitals = found.orbital_weights.shape
    share_of_zone = lengths / area / (bands / orbitals)  # with spin terms, a band counts as half
    return Sheet(
        band=band,
        k=k,
        weight=found.weight[:, band],
        orbital_weights=found.orbital_weights[:, band],
        velocity=gradient @ plane.axes / pi_over_a,
        length=lengths * pi_over_a if plane.geometry.dimension > 1 else lengths,
        line_weight=np.divide(share_of_zone, speed, np.zeros(len(k)), where=speed > 0),
        spin=found.spin[:, band],
    )
