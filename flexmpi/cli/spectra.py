"""The `spectra` command."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flexmpi.errors import InputError

if TYPE_CHECKING:
    from flexmpi.analysis.spectra.survey import Wishes
    from flexmpi.model.hamiltonian import Model


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("spectra", help="continue a result to real frequencies: tables and figures")
    parser.add_argument("folder", metavar="DIR", type=Path, help="an output folder, a result.h5, or a sweep")
    parser.add_argument("--out", metavar="DIR", type=Path, help="where they go; by default DIR/spectra")
    for name, value, words in (
        ("window", "ENERGY", "how far from μ the spectra reach, such as 0.3eV; by default over the bands"),
        ("energy", "ENERGY", "of the map over the zone; by default 0"),
        ("broadening", "ENERGY", "a Lorentzian half width, as of an instrument"),
        ("path", "LABELS", "the corners of the path, such as G-X-M-G"),
        ("mesh", "N,N", "another mesh for the sums over momenta, with Σ interpolated"),
        ("direction", "AXIS", "of the current: x, y, z or a vector such as 1,1,0; by default x"),
        ("groups", "RULE", "of orbitals, as for plot"),
        ("plane", "NORMAL", "of the map in three dimensions, as for plot"),
    ):
        parser.add_argument(f"--{name}", metavar=value, help=words)
    parser.add_argument("--height", metavar="H", type=float, help="of that plane, where 1 is the zone's top")
    parser.add_argument("--no-figures", action="store_true", help="write the tables alone")
    parser.set_defaults(action=_spectra)


def _spectra(arguments: argparse.Namespace) -> None:
    from flexmpi.parallel.launch import team_for

    team = team_for()
    from flexmpi.storage.folder import read_summary
    from flexmpi.storage.sweeps import is_sweep
    from flexmpi.studies.spectra import add_to_sweep, survey_of, write_spectra

    def say(line: str) -> None:
        if team.is_root:
            print(line, flush=True)

    folder = arguments.folder
    out = arguments.out or (folder if folder.is_dir() else folder.parent) / "spectra"
    summary = team.on_root(lambda: read_summary(folder)) or {}
    survey = None
    if is_sweep(summary):
        add_to_sweep(folder, summary, partial(_wishes, arguments), team, say)
        say(f"added to {folder / summary['study']}.csv")
    else:
        survey = survey_of(folder, partial(_wishes, arguments), team)
        write_spectra(survey, out, say)
        say(f"stored in {out}")

    def draw() -> None:
        from flexmpi.plots.catalogue import spectral_figures
        from flexmpi.plots.files import write_all

        list(write_all(spectral_figures(folder, survey, arguments.groups), out))

    if not arguments.no_figures:
        team.on_root(draw)


def _wishes(arguments: argparse.Namespace, model: Model) -> Wishes:
    from flexmpi.analysis.spectra.survey import Wishes
    from flexmpi.job.values import energy

    read_energy = energy(model.electron_volts)
    readers: dict[str, Callable[[str], Any]] = {
        "window": read_energy,
        "energy": read_energy,
        "broadening": read_energy,
        "mesh": _mesh,
        "direction": _direction,
    }
    found = {name: getattr(arguments, name) for name in ("path", "plane", "height")}
    for name, read in readers.items():
        text = getattr(arguments, name)
        if text is None:
            continue
        try:
            found[name] = read(text)
        except InputError as error:
            raise InputError(f"--{name}: {error}") from None
        except ValueError:
            raise InputError(f"--{name}: expected numbers with commas, not {text!r}") from None
    return Wishes(**found)


def _mesh(text: str) -> list[int]:
    return [int(word) for word in _words(text)]


def _direction(text: str) -> str | list[float]:
    return text.lower() if text.isalpha() else [float(word) for word in _words(text)]


def _words(text: str) -> list[str]:
    """Of a list such as 32,32 or [32, 32] or 32x32."""
    return re.split(r"[\s,x×]+", text.strip("[]() "))
