"""Every figure of a result, or of whatever a folder holds, by name. None is drawn until it is asked for."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, partial
from numbers import Integral
from pathlib import Path
from typing import Any

from flexmpi.analysis.eigenstates import ChannelResult, Eigenstate
from flexmpi.analysis.result import Result, open_result
from flexmpi.analysis.spectra.source import UNSTABLE
from flexmpi.analysis.spectra.survey import Survey, Wishes, scan_names
from flexmpi.errors import InputError
from flexmpi.job.values import suggestion
from flexmpi.model.hamiltonian import KELVIN_PER_EV
from flexmpi.model.rows import PAIRING
from flexmpi.plots import eigenvalues, extended_zone, normal_state, paired, spectra
from flexmpi.plots.canvas import Canvas, Drawing
from flexmpi.plots.convergence import convergence
from flexmpi.plots.fermi_surface import FermiSurface
from flexmpi.plots.files import write_all
from flexmpi.plots.labels import state_name
from flexmpi.plots.lattice import on_the_lattice
from flexmpi.plots.states import WaveFunction
from flexmpi.plots.subject import Subject
from flexmpi.plots.sweeps import sweep_figures
from flexmpi.reports.transitions import LADDER_CRITERIA
from flexmpi.storage.folder import read_summary
from flexmpi.storage.sweeps import SPECTRAL, is_sweep, open_sweep

# Why a figure can be missing.
_REASONS = {
    "(retarded_)?self_energy": "RPA has no self-energy",
    "spin_te(xture|nsor)": "that is for a model with spin terms",
    "gap|pair_potential|knight_shift": "that is for a paired state, below Tc with [superconducting]",
    "spectral_map": "a chain has no plane to map",
    "spin_spectrum": UNSTABLE,
    "relaxation|resistivity": "that is for a sweep, after `flexmpi spectra`",
    "lambda_T": "that is for the result of a search for Tc",
    r".*_state\d+_fermi_surface": "only a state at q = 0 has a gap on the Fermi surface",
    r"(singlet|triplet|pairing).*_lattice": "only a particle-hole state is drawn on the lattice",
}


@dataclass(frozen=True)
class Choices:
    """The keywords of `flexmpi.plot`."""

    states: int = 1
    against: str | None = None
    measured: Path | None = None
    groups: Any = None
    plane: Any = None
    height: float | None = None


def write_figures(
    source: Result | Path, out: Path | None, only: Sequence[str], choices: Choices
) -> Iterator[Path]:
    """One by one, giving their paths."""
    if out is None:
        home = source.path if isinstance(source, Result) else source
        is_scratch = isinstance(source, Result) and source.grids.file.scratch is not None
        if is_scratch:  # its folder is temporary
            home = Path()
        elif not home.is_dir():
            home = home.parent
        out = home / "figures"
    return write_all(chosen(source, only, choices), out)


def chosen(source: Result | Path, only: Sequence[str], choices: Choices) -> dict[str, Drawing]:
    """All, or those that match a name in `only`, where * stands for anything. Any state can be named."""
    if not isinstance(choices.states, Integral) or choices.states < 0:
        raise InputError(f"states is how many of each channel to draw, so 0 or more, not {choices.states!r}")
    drawings = _drawings(source, choices, only)
    if not only:
        return {name: x for name, x in drawings.items() if _is_among_first(name, choices.states)}
    for pattern in only:
        if not any(fnmatchcase(name, pattern) for name in drawings):
            raise InputError(f'there is no figure "{pattern}"; {_why_missing(pattern, drawings)}')
    return {name: x for name, x in drawings.items() if any(fnmatchcase(name, pattern) for pattern in only)}


def spectral_figures(folder: Path, survey: Survey | None, groups: Any) -> dict[str, Drawing]:
    """Of a result's survey; without one, of the scalars that a sweep has."""
    if survey is None:
        return {name: x for name, x in _drawings(folder, Choices(), ()).items() if name in SPECTRAL}
    subject = Subject(
        open_result(folder), groups=groups, plane=survey.wishes.plane, height=survey.wishes.height
    )
    return _of_spectra(subject, lambda: survey)


def _is_among_first(name: str, states: int) -> bool:
    """A figure that is of no state always is."""
    match = re.search(r"_state(\d+)_", name)
    return match is None or int(match[1]) < states


def _why_missing(pattern: str, drawings: dict[str, Drawing]) -> str:
    """The reason, or else a name like it."""
    channel, *_ = pattern.split("_")
    is_of_unknown_channel = "state" in pattern and all(name.split("_")[0] != channel for name in drawings)
    for kind, reason in _REASONS.items():
        if re.fullmatch(kind, pattern) and not is_of_unknown_channel:
            return reason
    return suggestion(pattern, drawings)


def _drawings(source: Result | Path, choices: Choices, only: Sequence[str]) -> dict[str, Drawing]:
    if isinstance(source, Path) and not source.exists():
        raise InputError(f"there is no folder {source}")
    path = source.path if isinstance(source, Result) else source
    folder = path.parent if path.name in ("sweep.csv", "converge.csv") else path
    summary = read_summary(folder) or {}
    if summary.get("study") != "sweep" and (choices.measured or choices.against):
        raise InputError(
            f"{path} holds no sweep, so it has no use for measurements or a parameter to draw against"
        )
    if not is_sweep(summary):
        return _of_result(source if isinstance(source, Result) else open_result(source), choices, only)

    if any(choice is not None for choice in (choices.groups, choices.plane, choices.height)):
        raise InputError(f"{path} holds a study: groups, plane and height are for the folder of one point")
    rows = open_sweep(folder)
    done = [row for row in rows if row["status"] == "done"]
    if not done:
        raise InputError(f"no point in {source} is finished, so there is nothing to draw")
    if summary["study"] == "converge":
        return {"convergence": partial(convergence, rows, choices.states, summary["reference"])}
    point = read_summary(folder / done[0]["folder"]) or {}
    electron_volts = point["kelvin"] / point["temperature"] / KELVIN_PER_EV if point.get("kelvin") else None
    return sweep_figures(rows, choices.against, choices.states, choices.measured, electron_volts, only)


def _of_result(result: Result, choices: Choices, only: Sequence[str]) -> dict[str, Drawing]:
    subject = Subject(result, choices.groups, choices.plane, choices.height)
    if result.is_paired:
        normal = Subject(result.normal, choices.groups, choices.plane, choices.height)
        drawings = _of_normal_state(normal) | _of_pairs(subject)
    else:
        drawings = _of_normal_state(subject)
    # Spectra take a continuation, so they are drawn by their full names alone.
    wishes = Wishes(plane=choices.plane, height=choices.height)
    spectral = _of_spectra(subject, cache(lambda: Survey(result.spectra, wishes)))
    return drawings | {name: drawing for name, drawing in spectral.items() if name in only}


def _of_normal_state(subject: Subject) -> dict[str, Drawing]:
    result = subject.result
    surface = FermiSurface(subject)
    drawings: dict[str, Drawing] = {}
    if "varied" in result.summary:
        drawings["lambda_value"] = partial(eigenvalues.against_value, subject)
    elif result.summary.get("criterion") in LADDER_CRITERIA:
        drawings["ladder_T"] = partial(eigenvalues.ladder_against_temperature, subject)
    elif "passed" in result.summary:
        drawings["lambda_T"] = partial(eigenvalues.against_temperature, subject)
    drawings["bands"] = partial(normal_state.bands, subject)
    drawings["fermi_surface"] = surface.weights
    if result.summary["method"] != "rpa":
        drawings["self_energy"] = partial(normal_state.self_energy, subject)
    drawings["susceptibility"] = partial(normal_state.susceptibility, subject)
    if extended_zone.has_several_places(result.geometry):
        drawings["extended_zone"] = partial(extended_zone.susceptibility, subject)
    if result.model.has_spin:
        drawings["spin_texture"] = surface.spin_texture
        drawings["spin_tensor"] = partial(normal_state.spin_tensor, subject)
    for channel in result.channels:
        drawings |= _of_channel(subject, surface, channel)
    return drawings


def _of_channel(subject: Subject, surface: FermiSurface, channel: ChannelResult) -> dict[str, Drawing]:
    prefix = f"{channel.kind}{channel.index}"
    drawings: dict[str, Drawing] = {}
    if channel.scan is not None:
        drawings[f"{prefix}_lambda_q"] = partial(eigenvalues.against_momentum, subject, channel)
    for n, state in enumerate(channel.states):
        wave = WaveFunction(subject, state)
        views: dict[str, Drawing] = {
            "zone": wave.over_the_zone,
            "real_space": wave.in_real_space,
            "frequency": wave.against_frequency,
        }
        if not (channel.q % 1).any():
            views["fermi_surface"] = partial(surface.gap, state)
        if channel.kind not in PAIRING:
            views["lattice"] = partial(on_the_lattice, subject, state)
        for view, drawing in views.items():
            drawings[f"{prefix}_state{n}_{view}"] = partial(_titled, subject, state, drawing)
    return drawings


def _of_pairs(subject: Subject) -> dict[str, Drawing]:
    return {x.__name__: partial(x, subject) for x in (paired.gap, paired.pair_potential, paired.knight_shift)}


def _of_spectra(subject: Subject, survey: Callable[[], Survey]) -> dict[str, Drawing]:
    def draw(name: str, canvas: Canvas) -> None:
        getattr(spectra, name)(subject, survey(), canvas)

    return {name: partial(draw, name) for name in scan_names(subject.result)}


def _titled(subject: Subject, state: Eigenstate, drawing: Drawing, canvas: Canvas) -> None:
    drawing(canvas)
    is_complex = abs(state.value.imag) > 5e-5  # to the four digits shown
    value = f"{state.value if is_complex else state.value.real:.4f}".replace("j", "i")
    title = f"{subject.channel_name(state.channel['kind'], state.channel['q'])}, λ = {value}"
    total = state.channel.get("total_frequency")
    canvas.title(f"{title}\n{state_name(state.summary)}" + (f", Ω = {2 * total}πT" if total else ""))
