"""Bare bands, the self-energy and the susceptibilities."""

from __future__ import annotations

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import expit

from flexmpi.analysis.quasiparticles import quasiparticles
from flexmpi.analysis.result import Result
from flexmpi.geometry.crystal import Geometry
from flexmpi.plots.labels import energy_unit, orbital_colors, orbital_legend
from flexmpi.plots.style import GUIDE, POSITIVE, panels
from flexmpi.plots.zone import MeshPlane, heaviest_layer, path_axes


def bands(result: Result) -> Figure:
    """Coloured by their orbital weights, from the Fermi level that they have without interactions."""
    figure, ((axes,),) = panels(size=(4.2, 3.0))
    path, model = result.k_path(), result.model
    h_kab = model.bloch_hamiltonian(path.k)
    bare = quasiparticles(h_kab, 0 * h_kab, bare_mu(result), result.temperature)
    for energy, weights in zip(bare.energy.T, bare.orbital_weights.swapaxes(0, 1), strict=True):
        axes.add_collection(colored_line(np.c_[path.distance, energy], weights @ orbital_colors(model), 1.5))
    axes.autoscale_view()
    axes.axhline(0, **GUIDE)
    axes.set_ylabel(r"bare $\varepsilon - \mu_0$" + energy_unit(model))
    path_axes(axes, path)
    orbital_legend(axes, model)
    return figure


def bare_mu(result: Result) -> float:
    levels, temperature = result.bands(), result.temperature

    def excess(mu: float) -> float:
        return 2 * expit((mu - levels) / temperature).sum(axis=-1).mean() - result.model.filling

    # In a gap the filling hardly moves with μ, so take the middle of the range that gives it.
    low, high = levels.min() - 50 * temperature, levels.max() + 50 * temperature
    slack = 1e-9 * min(result.model.filling, 2 * levels.shape[-1] - result.model.filling, 1)
    return (
        brentq(lambda x: excess(x) - slack, low, high) + brentq(lambda x: excess(x) + slack, low, high)
    ) / 2


def colored_line(xy: np.ndarray, rgb: np.ndarray, width: float) -> LineCollection:
    colors = ((rgb[1:] + rgb[:-1]) / 2).clip(0, 1)
    pieces = list(np.stack([xy[:-1], xy[1:]], axis=1))
    return LineCollection(pieces, colors=colors, linewidths=width, capstyle="round")


def matsubara_indices(result: Result) -> np.ndarray:
    """Every n ≥ 0 at first, and then ever fewer, up to twice the band width."""
    last = max(np.ptp(result.bands()) / (np.pi * result.temperature), 8)
    return np.unique(np.geomspace(1, last, 40).astype(int)) - 1


def self_energy(result: Result) -> Figure:
    """For each orbital the mean over the zone, and as a shade the range."""
    figure, (row,) = panels(1, 2)
    n, model = matsubara_indices(result), result.model
    omega = (2 * n + 1) * np.pi * result.temperature
    sigma_akw = np.einsum("...aaw->a...w", result.self_energy(n)).reshape(len(model.orbitals), -1, len(n))
    for axes, name, part in zip(row, ("Re", "Im"), (sigma_akw.real, sigma_akw.imag), strict=True):
        for sigma_kw, color in zip(part, orbital_colors(model), strict=True):
            axes.fill_between(omega, sigma_kw.min(axis=0), sigma_kw.max(axis=0), color=color, alpha=0.2, lw=0)
            axes.plot(omega, sigma_kw.mean(axis=0), "o-", color=color, markersize=2.5)
        axes.set(xscale="log", xlabel=r"$\omega_n$" + energy_unit(model))
        axes.set_ylabel(rf"{name} $\Sigma_{{aa}}(i\omega_n)$" + energy_unit(model))
    orbital_legend(row[0], model)
    return figure


def susceptibility(result: Result, geometry: Geometry) -> Figure:
    """The largest eigenvalue of the static χ_ab(q), and along the path its diagonal too."""
    figure, grid = panels(2, 2, width_ratios=(1, 1.25))
    path, model = result.k_path(on_mesh=True), result.model
    bare = np.linalg.eigvalsh(result.susceptibility("bare", q=path.k))[:, -1]
    for (zone, line), kind in zip(grid, ("spin", "charge"), strict=True):
        largest = np.linalg.eigvalsh(result.susceptibility(kind))[..., -1]
        plane = MeshPlane(geometry, result.mesh, heaviest_layer(largest), margin=1.3)
        plane.draw(zone, plane.of(largest), "q", cmap=POSITIVE)
        zone.set_title(rf"$\chi_\mathrm{{{kind}}}(q, 0)$" + plane.caption)
        chi = result.susceptibility(kind, q=path.k)
        for a, color in enumerate(orbital_colors(model) if len(model.orbitals) > 1 else ()):
            line.plot(path.distance, chi[:, a, a].real, color=color, linewidth=1)
        name = "largest eigenvalue" if len(model.orbitals) > 1 else kind
        line.plot(path.distance, np.linalg.eigvalsh(chi)[:, -1], "ko-", markersize=2.5, lw=1, label=name)
        line.plot(path.distance, bare, "--", color="0.5", linewidth=1, label="bubble")
        line.set_ylabel(rf"$\chi_\mathrm{{{kind}}}(q, 0)$" + energy_unit(model, "inverse"))
        line.update_datalim([(0, 0)])
        path_axes(line, path)
    grid[0, 1].legend()
    orbital_legend(grid[0, 1], model)
    return figure
