"""Summaries as text."""

import io
from types import SimpleNamespace

import pytest

from flexmpi.reports import progress
from flexmpi.reports.summary import channel_lines

STATE = {"real": 1.243664, "imag": 0.0, "residual": 1e-9, "multiplicity": 1, "parity": "even"}
STATE |= {"even_weight": 0.98, "symmetry": "B1g", "name": "d"}
CHANNEL = {"kind": "singlet", "q": [0.5, 0.0], "vertex": "single-exchange", "group": "D4h"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, ["λ = 1.24366  B1g (d)", "even in frequency ( 98%)"]),
        ({"parity": "odd", "even_weight": 0.1, "multiplicity": 2}, ["odd in frequency ( 90%)", "2-fold"]),
        ({"imag": -0.25}, ["1.24366 - 0.25000i", "complex pair"]),
        ({"symmetry": None, "nearest_symmetry": "B1g", "symmetry_weight": 0.9}, ["no name (90.00% B1g)"]),
    ],
)
def test_a_state_is_told_as_it_is(changes, words):
    heading, line = channel_lines(CHANNEL | {"eigenvalues": [STATE | changes]})
    assert heading == "singlet at q = (0.5, 0), in D4h"
    assert [word for word in words if word not in line] == []


@pytest.mark.parametrize(
    ("terminal", "expected"), [(True, "busy\r\x1b[Kdone\n"), (False, "  ... busy\ndone\n")]
)
def test_only_a_terminal_gets_a_live_line(terminal, expected, monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=iter(range(0, 999, 60)).__next__))
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    shown = progress.Progress(stream)
    shown.working("busy")
    shown.say("done")
    assert stream.getvalue() == expected
