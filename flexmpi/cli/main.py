"""The entry point: it reads the arguments, and turns failures into one message and an exit status."""

from __future__ import annotations

import argparse
import contextlib
import io
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NoReturn

import flexmpi
from flexmpi.cli import checking, inspecting, plotting, scaling, solving, spectra, sweeping
from flexmpi.errors import FlexError, InputError, Stopped
from flexmpi.parallel.environment import require_posix
from flexmpi.parallel.launcher import find_launcher, speaks

_COMMAND_MODULES = (solving, sweeping, checking, plotting, spectra, scaling, inspecting)
_PETSC_OPTION = re.compile(r"-[a-z]+_\w+|-info")
_NO_VALUE = re.compile(r"-[^\d.]|.*\.toml$")  # another option, or the job
_STATUS_OF_SIGPIPE = 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)  # or a new option could break a script

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def print_help(self, file: Any = None) -> None:
        if speaks():
            super().print_help(file)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has a λ
    try:
        own, petsc_options = _split(sys.argv[1:] if argv is None else argv)
        parser = _parser()
        known = argparse.Namespace(petsc_options=petsc_options, is_program=argv is None)
        arguments = parser.parse_args(own, known)
        if "action" in arguments:
            require_posix()
            return arguments.action(arguments) or 0
        if not arguments.version:
            parser.error("name a command")
        if speaks():
            print(f"flexmpi {flexmpi.__version__}")
        return 0
    except BrokenPipeError:  # as in `flexmpi show DIR | head`
        return _STATUS_OF_SIGPIPE
    except FlexError as error:
        if speaks():
            with contextlib.suppress(OSError):
                prefix = "flexmpi:" if isinstance(error, Stopped) else "flexmpi: error:"
                print(f"{prefix} {error}", file=sys.stderr, flush=True)
        _leave_together(error)
        return error.exit_status
    finally:
        _drop_unwritable_output()


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="flexmpi",
        description="FLEX for lattice models: which order sets in, at what temperature, and in what state.",
        epilog="Exit status: 0 done, 2 bad input, 3 not converged, 75 stopped at a checkpoint.",
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for module in _COMMAND_MODULES:
        module.add_commands(commands)
    return parser


def _split(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Our own arguments, and those for PETSc and SLEPc, such as -eps_ncv 40."""
    own: list[str] = []
    foreign: list[str] = []
    for previous, word in pairwise(["", *arguments]):
        is_its_value = _PETSC_OPTION.fullmatch(previous) and not _NO_VALUE.match(word)
        if is_its_value or _PETSC_OPTION.fullmatch(word):
            foreign.append(word)
        else:
            own.append(word)
    return own, foreign


def _leave_together(error: FlexError) -> None:
    if find_launcher() is not None:  # a lone process need not load NumPy to say that it failed
        from flexmpi.parallel.launch import leave_together

        leave_together(error)


def _drop_unwritable_output() -> None:
    """Python would try it again as it exits, and a full log or a closed pipe would change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
