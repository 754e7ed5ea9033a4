"""χ(q) beyond the first zone, where the sites of a cell interfere as they do in scattering."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from flexmpi.geometry.crystal import Geometry
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import inverse_energy_unit
from flexmpi.plots.style import GUIDE, POSITIVE
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import MeshPicture, component
from flexmpi.symmetry.rotations import neighbours

_ZONES = 3  # that are shown along each axis
_APART = 1e-6  # in units of a: orbitals that are nearer lie in one place
_EQUAL = 1e-3  # relative: peaks that differ by less are equally bright
_KINDS = ("spin", "charge")


def has_several_places(geometry: Geometry) -> bool:
    """Otherwise every zone looks like the first."""
    return bool(np.ptp(geometry.positions @ geometry.lattice, axis=0).max() > _APART)


def susceptibility(subject: Subject, canvas: Canvas) -> None:
    """Layers or legs get a second row, in which the outermost two are opposite in phase."""
    cuts = {"": np.zeros(3)}
    across = _across(subject.geometry)
    if across is not None:
        cuts = {", q$_⊥$ = 0": np.zeros(3), f", q$_⊥$ = {np.linalg.norm(across):.3g} π/a": across}
    panels = iter(canvas.panels(len(cuts) * len(_KINDS), len(_KINDS)))
    draw = _along_chain if subject.geometry.dimension == 1 else _over_plane
    for caption, offset in cuts.items():
        for kind in _KINDS:
            axes = next(panels)
            draw(subject, axes, kind, offset)
            axes.set_title(axes.get_title() + caption)
    if max(subject.result.stoner.values()) >= 1:
        canvas.note("RPA is past the Stoner instability: these have no physical meaning")


def _over_plane(subject: Subject, axes: Axes, kind: str, offset: np.ndarray) -> None:
    height = _height(subject, kind)
    picture = MeshPicture(subject.plane, subject.result.mesh, height, _ZONES)
    picture.draw(axes, _static(subject, kind, picture.k, offset), "q", cmap=POSITIVE)
    if abs(height) > 1:  # the cut passes above the first zone
        for outline in list(axes.patches):
            outline.remove()
    axes.set_title(f"{kind} χ(q, 0)" + picture.caption("q"))


def _height(subject: Subject, kind: str) -> float:
    """Unless one was asked for, the lowest of the cuts in which the leading mode of χ_ab is brightest."""
    result = subject.result
    if subject.height is not None or subject.geometry.dimension < 3:
        return subject.height or 0.0
    blocks = [np.linalg.eigvalsh(block[..., 0])[:, -1] for block in result.fields[kind].blocks(0)]
    peak = result.k.reshape(-1, 3)[np.concatenate(blocks).argmax()]
    images = subject.geometry.in_first_zone(peak) + neighbours(3)
    brightness = result.extended_susceptibility(kind, q=images).real
    brightest = images[brightness >= brightness.max() - _EQUAL * abs(brightness.max())]
    heights = (subject.plane.seen(brightest)[:, 2] / subject.plane.top).round(9)
    return float(np.abs(heights).min())  # χ is the same at -q


def _along_chain(subject: Subject, axes: Axes, kind: str, offset: np.ndarray) -> None:
    (points,) = subject.result.mesh
    last = _ZONES * points // 2
    k = np.outer(np.arange(-last, last + 1) / points, [1, 0, 0])
    axes.plot(2 * k[:, 0], _static(subject, kind, k, offset), "o-", markersize=2.5, linewidth=1)
    for edge in (-1, 1):
        axes.axvline(edge, **GUIDE)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set(xlabel=f"{component(subject.plane, 0, 'q')} (π/a)", xlim=(-_ZONES, _ZONES))
    axes.set(ylabel="χ" + inverse_energy_unit(subject.model), title=f"{kind} χ(q, 0)")


def _static(subject: Subject, kind: str, k: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """At momenta of the mesh, moved by a Cartesian `offset` across the plane or the chain."""
    geometry = subject.geometry
    q = (k @ geometry.reciprocal + offset) @ geometry.lattice.T / 2
    return subject.result.extended_susceptibility(kind, q=q).real


def _across(geometry: Geometry) -> np.ndarray | None:
    """In π/a, the momentum normal to a plane or a chain that gives its outermost orbitals opposite signs."""
    periodic = geometry.lattice[: geometry.dimension]
    heights = geometry.positions @ geometry.lattice @ (np.eye(3) - np.linalg.pinv(periodic) @ periodic)
    distances = (heights[:, None] - heights).reshape(-1, 3)
    widest = distances[np.linalg.norm(distances, axis=1).argmax()]
    return widest / (widest @ widest) if np.linalg.norm(widest) > _APART else None
