"""Bare bands, the self-energy and the susceptibilities."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from flexmpi.analysis.quasiparticles import bare_mu, quasiparticles
from flexmpi.model.spin import AXES
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.labels import energy_unit, inverse_energy_unit
from flexmpi.plots.style import GUIDE, MARKERS, POSITIVE, plain_log_ticks
from flexmpi.plots.subject import Subject
from flexmpi.plots.zone import path_axes
from flexmpi.symmetry.translations import orbital_positions

_EQUAL = 1e-4  # relative: eigenvalues that differ by less are one level
_VANISHES = 1e-4  # of the largest part of a tensor
_IN_STEP = 0.5  # the least coherence of sites that are in phase
_ON_SITES = 0.1  # of an eigenvector: where less is left in the sums over sites, its order is one of orbitals


def bands(subject: Subject, canvas: Canvas) -> None:
    """With their orbital weights, from the Fermi level that they have without interactions."""
    (axes,) = canvas.panels(size=(4.2, 3.0))
    result = subject.result
    groups = subject.groups
    filling = result.summary["filling"] * subject.model.rows.per_orbital  # as if each band had two spins
    mu = bare_mu(subject.levels, filling, result.temperature)
    path = result.k_path()
    h_kab = result.hamiltonian(path.k)
    bare = quasiparticles(h_kab, 0 * h_kab, mu, result.temperature, subject.model.rows)
    lines = [
        (np.c_[path.distance, energy], bare.orbital_weights[:, n]) for n, energy in enumerate(bare.energy.T)
    ]
    groups.draw(axes, lines, 1.5 if len(groups) == 1 else 3.0)
    axes.autoscale_view()
    axes.axhline(0, **GUIDE)
    axes.set_ylabel("bare ε − μ₀" + energy_unit(subject.model))
    path_axes(axes, path)
    groups.legend(canvas)


def self_energy(subject: Subject, canvas: Canvas) -> None:
    """For each orbital the mean over the zone, and as a shade the range."""
    result = subject.result
    unit = energy_unit(subject.model)
    n = subject.matsubara_indices
    omega = (2 * n + 1) * np.pi * result.temperature

    # Each is [real or imaginary, row, ω].
    shape = (2, subject.model.rows.particles, len(n))
    least = np.full(shape, np.inf)
    most = np.full(shape, -np.inf)
    mean = np.zeros(shape)
    for block in result.fields["self_energy"].blocks(n):
        parts = np.einsum("pkaaw->kpaw", [block.real, block.imag])
        least = np.minimum(least, parts.min(axis=0))
        most = np.maximum(most, parts.max(axis=0))
        mean += parts.sum(axis=0) / np.prod(result.mesh)

    for part, (axes, name) in enumerate(zip(canvas.panels(2, 2), ("Re", "Im"), strict=True)):
        for row in range(subject.model.rows.particles):
            color = subject.groups.color_of(row // subject.model.rows.per_orbital)
            axes.fill_between(omega, least[part, row], most[part, row], color=color, alpha=0.2, lw=0)
            axes.plot(omega, mean[part, row], "o-", color=color, markersize=2.5)
        axes.set(xscale="log", xlabel="ωₙ" + unit, ylabel=f"{name} Σₐₐ(iωₙ){unit}")
        plain_log_ticks(axes.xaxis)
    subject.groups.legend(canvas)


def susceptibility(subject: Subject, canvas: Canvas) -> None:
    """The largest eigenvalue of the static χ_ab(q), and along the path its diagonal too."""
    result = subject.result
    panels = canvas.panels(4, 2, width_ratios=(1, 1.25))
    path = result.k_path(on_mesh=True)
    has_several = len(subject.model.orbitals) > 1
    bare = np.linalg.eigvalsh(result.susceptibility("bare", q=path.k))[:, -1]
    staggered = []
    for zone, line, kind in zip(panels[::2], panels[1::2], ("spin", "charge"), strict=True):
        blocks = [np.linalg.eigvalsh(block[..., 0])[:, -1] for block in result.fields[kind].blocks(0)]
        largest = np.concatenate(blocks).reshape(result.mesh)
        picture = subject.picture(largest, margin=1.3)
        picture.draw(zone, picture.of(largest), "q", cmap=POSITIVE)
        zone.set_title(f"{kind} χ(q, 0)" + picture.caption("q"))
        peak = result.k[largest >= (1 - _EQUAL) * largest.max()][0]
        if _is_staggered(subject, result.susceptibility(kind, q=peak), peak):
            zone.set_title(zone.get_title() + ", staggered")
            staggered.append(f"{kind} at q = {subject.momentum_name(peak)}")

        chi = result.susceptibility(kind, q=path.k)
        if has_several:
            for a in range(chi.shape[1]):
                line.plot(path.distance, chi[:, a, a].real, color=subject.groups.color_of(a), linewidth=1)
        name = "largest eigenvalue" if has_several else kind
        line.plot(path.distance, np.linalg.eigvalsh(chi)[:, -1], "ko-", markersize=2.5, lw=1, label=name)
        line.plot(path.distance, bare, "--", color="0.5", linewidth=1, label="bubble")
        line.set_ylabel(f"{kind} χ(q, 0)" + inverse_energy_unit(subject.model))
        line.update_datalim([(0, 0)])
        path_axes(line, path)
    panels[1].legend(loc="best")
    subject.groups.legend(canvas)
    if max(result.stoner.values()) >= 1:
        canvas.note("RPA is past the Stoner instability: these have no physical meaning")
    elif staggered:
        remark = "At its peak the leading eigenvector is staggered: the sites of a cell are not in phase"
        canvas.note(f"{remark} ({'; '.join(staggered)}).", is_warning=False)


def _is_staggered(subject: Subject, chi_ab: np.ndarray, q: np.ndarray) -> bool:
    """Whether the sites of χ's leading eigenvector v are out of step with a plane wave of momentum q.

    The measure is |Σ_s v_s exp(-iq·τ_s)|² / (Σ_s |v_s|)², over the sites s. Of a degenerate level it is taken
    for the member that is most like that wave.
    """
    site = subject.model.site_numbers
    in_site = np.unique(site)[:, None] == site
    wave = np.exp(2j * np.pi * orbital_positions(subject.model) @ subject.geometry.in_first_zone(q))
    values, vectors = np.linalg.eigh(chi_ab)
    leading = vectors[:, values >= values[-1] - _EQUAL * abs(values[-1])]
    overlaps = leading.conj().T @ wave
    vector = leading @ overlaps if np.linalg.norm(overlaps) > _EQUAL else leading[:, -1]
    on_sites = in_site @ (wave.conj() * vector)
    if np.abs(on_sites).sum() < _ON_SITES * np.abs(vector).sum():
        return False
    return bool(abs(on_sites.sum()) ** 2 < _IN_STEP * np.abs(on_sites).sum() ** 2)


def spin_tensor(subject: Subject, canvas: Canvas) -> None:
    """Of all orbitals together, with the phases of their positions. Parts that vanish are left out."""
    result = subject.result
    unit = inverse_energy_unit(subject.model)
    path = result.k_path(on_mesh=True)
    waves = np.exp(-2j * np.pi * path.k @ subject.geometry.positions.T)
    chi = np.einsum("qa,qijab,qb->ijq", waves, result.spin_tensor(q=path.k), waves.conj())
    diagonal = {f"{axis}{axis}": chi[i, i].real for i, axis in enumerate(AXES)}
    others = {
        f"{name} {AXES[i]}{AXES[j]}": part
        for i, j in combinations(range(3), 2)
        for name, part in (("Re", chi[i, j].real), ("Im", chi[i, j].imag))
        if np.abs(part).max() > _VANISHES * np.abs(chi).max()
    }
    sets = [curves for curves in (diagonal, others) if curves]
    for axes, curves in zip(canvas.panels(len(sets), len(sets), (3.8, 2.9)), sets, strict=True):
        for (name, values), marker in zip(curves.items(), MARKERS, strict=False):
            axes.plot(path.distance, values, marker=marker, markersize=3, mfc="none", linewidth=1, label=name)
        axes.set_ylabel(f"spin χ$_{{ij}}$(q, 0){unit}")
        axes.update_datalim([(0, 0)])
        path_axes(axes, path)
        axes.legend()
