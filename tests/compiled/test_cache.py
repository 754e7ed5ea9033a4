"""The cache of bases and machine code."""

import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexmpi.compiled import cache

PROGRAM = """
import numpy as np
from flexmpi.compiled.small_matrices import _try_cholesky, is_positive_definite as f
print(f(np.array([[[2, 1], [1, 2]], [[1, 2], [2, 1]]], complex)).tolist(), end=" ")
print(sum(_try_cholesky.stats.cache_hits.values()))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FLEXMPI_CACHE", str(tmp_path))
    return tmp_path


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(content=st.binary(max_size=100), place=st.integers(0, 200), cut=st.booleans())
def test_any_damage_is_a_miss(folder, content, place, cut):
    cache.store("entry", content)
    assert cache.load("entry") == content
    stored = bytearray((folder / "entry").read_bytes())
    stored[place % len(stored)] ^= 1
    (folder / "entry").write_bytes(stored[: place % len(stored)] if cut else stored)
    assert cache.load("entry") is None


def test_an_unwritable_cache_is_done_without(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("FLEXMPI_CACHE", str(folder / "file" / "cache"))
    cache.store("entry", b"content")
    assert cache.load("entry") is None


def test_machine_code_is_reused_and_replaced_when_damaged(folder):
    def run():
        return subprocess.check_output(
            [sys.executable, "-c", PROGRAM], env=dict(os.environ), text=True
        ).strip()

    assert [run(), run()] == ["[True, False] 0", "[True, False] 1"]
    (entry,) = folder.iterdir()
    entry.write_bytes(entry.read_bytes()[:-500] + bytes(500))
    assert run() == "[True, False] 0"
