"""Every figure of whatever a folder holds."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from numbers import Integral
from pathlib import Path

from matplotlib.figure import Figure

from flexmpi.analysis.result import Result, open_result
from flexmpi.errors import InputError
from flexmpi.geometry.crystal import Geometry
from flexmpi.job.spec import PAIRING
from flexmpi.model.hamiltonian import KELVIN_PER_EV
from flexmpi.plots import eigenvalues, normal_state
from flexmpi.plots.convergence import convergence
from flexmpi.plots.fermi_surface import FermiSurface
from flexmpi.plots.labels import channel_name, state_name
from flexmpi.plots.states import WaveFunction
from flexmpi.plots.style import save, styled
from flexmpi.plots.sweeps import sweep_figures
from flexmpi.storage.folder import read_summary
from flexmpi.storage.sweeps import is_sweep, open_sweep

Figures = Iterator[tuple[str, Figure]]


def plot_folder(
    source: Path, out: Path | None, states: int, against: str | None, measured: Path | None
) -> Iterator[Path]:
    """Write the figures one by one, and give their paths."""
    out = out or (source if source.is_dir() else source.parent) / "figures"
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        for name, figure in figures_of(source, states, against, measured):
            yield from save(figure, out / name)


def figures_of(
    source: Path, states: int = 1, against: str | None = None, measured: Path | None = None
) -> Figures:
    if not isinstance(states, Integral) or states < 0:
        raise InputError(f"states is how many of each channel to draw, so 0 or more, not {states!r}")
    if not source.exists():
        raise InputError(f"there is no folder {source}")
    folder = source.parent if source.name in ("sweep.csv", "converge.csv") else source
    summary = read_summary(folder) or {}
    if summary.get("study") != "sweep" and (measured or against):
        raise InputError(
            f"{source} holds no sweep, so it has no use for measurements or a parameter to draw against"
        )
    if not is_sweep(summary):
        return _of_result(open_result(source), states)
    rows = open_sweep(folder)
    if not (done := [row for row in rows if row["status"] == "done"]):
        raise InputError(f"no point in {source} is finished, so there is nothing to draw")
    if summary["study"] == "converge":
        return iter([("convergence", convergence(rows, states, summary["reference"]))])
    point = read_summary(folder / done[0]["folder"]) or {}
    electron_volts = point["kelvin"] / point["temperature"] / KELVIN_PER_EV if point.get("kelvin") else None
    return sweep_figures(rows, against, states, measured, electron_volts)


def _of_result(result: Result, states: int) -> Figures:
    geometry = Geometry(result.model)
    if "passed" in result.summary:
        yield "lambda_T", eigenvalues.against_temperature(result)
    yield "bands", normal_state.bands(result)
    surface = FermiSurface(result, geometry)
    yield "fermi_surface", surface.weights()
    if result.summary["method"] != "rpa":
        yield "self_energy", normal_state.self_energy(result)
    figure = normal_state.susceptibility(result, geometry)
    if max(result.stoner.values()) >= 1:
        figure.supxlabel("RPA is past the Stoner instability: these have no physical meaning", color="C1")
    yield "susceptibility", figure
    for channel in result.channels:
        prefix = f"{channel.kind}{channel.index}"
        if channel.scan is not None:
            asked = result.job["channels"][channel.index]
            yield f"{prefix}_lambda_q", eigenvalues.against_momentum(result, geometry, channel, asked)
        for n, state in enumerate(channel.states[:states]):
            wave = WaveFunction(result, geometry, state, channel.kind in PAIRING)
            value = (
                f"{state.value:.4f}".replace("j", "i")
                if abs(state.value.imag) > 5e-5
                else f"{state.value.real:.4f}"
            )
            name = state_name(channel.summary["eigenvalues"][n])
            title = f"{channel_name(channel.kind, channel.summary['q'])}, λ = {value}\n{name}"
            if total := channel.summary.get("total_frequency"):
                title += f", Ω = {2 * total}πT"
            views = {
                "zone": wave.over_the_zone(),
                "real_space": wave.in_real_space(),
                "frequency": wave.against_frequency(),
                "fermi_surface": None if (channel.q % 1).any() else surface.gap(state),
            }
            for view, drawn in views.items():
                if drawn is not None:
                    drawn.suptitle(title, fontsize=9)
                    yield f"{prefix}_state{n}_{view}", drawn
