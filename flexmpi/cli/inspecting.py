"""The commands that compute nothing: `show`, `init` and `doctor`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from flexmpi.errors import InputError
from flexmpi.parallel.launcher import find_launcher
from flexmpi.reports.summary import summary_lines
from flexmpi.reports.sweep import table_lines


def add_commands(commands: Any) -> None:
    show = commands.add_parser("show", help="print a result as a table")
    show.add_argument("folder", metavar="DIR", type=Path, help="an output folder, or a result.h5")
    show.set_defaults(action=partial(_on_one_rank, _show))
    init = commands.add_parser("init", help="copy the example jobs into a folder")
    init.add_argument(
        "folder", metavar="DIR", type=Path, nargs="?", default=Path(), help="by default this one"
    )
    init.set_defaults(action=partial(_on_one_rank, _init))
    doctor = commands.add_parser(
        "doctor", help="say which libraries were found, and how to mend what is wrong"
    )
    doctor.set_defaults(action=_doctor)


def _on_one_rank(command: Callable[[argparse.Namespace], None], arguments: argparse.Namespace) -> None:
    """The other ranks need not see the folder."""
    if find_launcher() is None:
        command(arguments)
    else:
        from flexmpi.parallel.launch import team_for

        team_for().on_root(lambda: command(arguments))


def _show(arguments: argparse.Namespace) -> None:
    from flexmpi.analysis.result import open_summary
    from flexmpi.storage.sweeps import is_sweep, table

    summary = open_summary(arguments.folder)
    lines = table_lines(table(arguments.folder, summary)) if is_sweep(summary) else summary_lines(summary)
    if title := summary.get("title"):
        print(title)
    print("\n".join(lines))


def _init(arguments: argparse.Namespace) -> None:
    packaged = (resources.files("flexmpi") / "examples").iterdir()
    examples = [item for item in packaged if item.name.endswith(".toml")]
    try:
        arguments.folder.mkdir(parents=True, exist_ok=True)
        for example in sorted(examples, key=lambda item: item.name):
            path = arguments.folder / example.name
            text = example.read_text(encoding="utf-8")
            if path.exists():
                print(f"{str(path):<24} is there already, and is left as it is")
            else:
                path.write_text(text, encoding="utf-8")
                headline = text.splitlines()[0].lstrip("# ")
                print(f"{str(path):<24} {headline}")
    except OSError as error:
        raise InputError(f"cannot write to the folder {arguments.folder}: {error.strerror}") from None
    print(f"\nTry: flexmpi run {arguments.folder / 'cuo2.toml'}")


def _doctor(arguments: argparse.Namespace) -> int:
    from flexmpi.cli.doctor import doctor

    return doctor()
