"""The spectra of a folder, as files: all of a result's, or the scalars of each point of a sweep."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from flexmpi.analysis.result import open_result
from flexmpi.analysis.spectra.source import UNSTABLE, Spectra, is_stable
from flexmpi.analysis.spectra.survey import Survey, Wishes, scan_names
from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Model
from flexmpi.parallel.team import Team
from flexmpi.reports.spectra import NO_VERTEX, doubts, scalar_entries, scalar_lines, scan_as_csv
from flexmpi.storage.folder import Summary, locked
from flexmpi.storage.sweeps import read_record, spectral_columns, table, write_record
from flexmpi.storage.table import as_csv
from flexmpi.storage.visibility import require_shared_file
from flexmpi.storage.writer import failures_named, write_text

Say = Callable[[str], None]
WishesFor = Callable[[Model], Wishes]  # energies may have units


def survey_of(path: Path, wishes: WishesFor, team: Team) -> Survey:
    result = team.on_root(lambda: open_result(path))
    require_shared_file(team, result.path)
    return Survey(Spectra(result, result.job, team), wishes(result.model))


def write_spectra(survey: Survey, out: Path, say: Say) -> None:
    """Collective."""
    team = survey.spectra.team
    model = survey.state.model
    team.on_root(partial(_make, out))
    entries = scalar_entries(survey.scalars, model)
    notes = [NO_VERTEX, *_notes_on_scalars(survey)]
    for line in scalar_lines(entries):
        say(line)
    for name in scan_names(survey.state):
        scan = getattr(survey, name)
        team.on_root(lambda: write_text(out / f"{name}.csv", scan_as_csv(scan, model)))  # noqa: B023
        notes += [f"{name}: {x}" for x in doubts(scan, model) if x not in notes]
    about = {"temperature": survey.state.temperature, "kelvin": model.kelvin(survey.state.temperature)}
    summary = about | {"broadening": survey.broadening} | entries | {"notes": notes}
    team.on_root(lambda: write_text(out / "spectra.json", json.dumps(summary, indent=1) + "\n"))
    for note in notes:
        say(f"note: {note}")


def add_to_sweep(folder: Path, summary: Summary, wishes: WishesFor, team: Team, say: Say) -> None:
    """Each finished point's record gains its scalars, and keeps them until it is solved again. Collective."""
    with locked(team, folder):
        points = {folder / point["folder"]: point["key"] for point in summary["points"]}
        records = team.on_root(lambda: {home: read_record(home, key) for home, key in points.items()})
        done = {home: record for home, record in records.items() if record["status"] == "done"}
        if not done:
            raise InputError(f"no point in {folder} is finished, so there are no spectra")
        for home, record in done.items():
            survey = survey_of(home, wishes, team)
            entries = scalar_entries(survey.scalars, survey.state.model)
            notes = [f"  note: {note}" for note in _notes_on_scalars(survey)]
            for line in (home.name, *scalar_lines(entries), *notes):
                say(line)
            rows = [row | spectral_columns(entries) for row in record["rows"]]
            team.on_root(partial(_store, folder, summary, home, record | {"rows": rows}))
    say(f"note: {NO_VERTEX}")


def _notes_on_scalars(survey: Survey) -> list[str]:
    notes = []
    if not survey.spectra.propagator.is_damped:
        notes.append(f"there is no self-energy, so all widths are the broadening of {survey.broadening:.3g}")
    for scalar in survey.scalars.values():
        notes += scalar.notes
    if not is_stable(survey.state):
        notes.append(UNSTABLE)
    return list(dict.fromkeys(notes))


def _store(folder: Path, summary: Summary, home: Path, record: dict[str, Any]) -> None:
    write_record(home, record)
    write_text(folder / f"{summary['study']}.csv", as_csv(table(folder, summary)))


def _make(folder: Path) -> None:
    with failures_named(folder, InputError):
        folder.mkdir(parents=True, exist_ok=True)
