"""Files are written whole or not at all, and any damage to them is found."""

import contextlib
import os
import resource
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from flexmpi.errors import FlexError, InputError
from flexmpi.parallel.team import Team
from flexmpi.storage import writer
from flexmpi.storage.sealed import (
    USER_BLOCK,
    Damaged,
    hdf5,
    open_to_read,
    read_json,
    seal,
    sealed_checksum,
    verify,
)
from flexmpi.storage.stretches import checksum_of_file
from flexmpi.storage.tree import Array, Distributed
from flexmpi.storage.writer import write
from tests.small_job import shared
from tests.solving import on_one_and_three_ranks


def values(rows):
    return (np.arange(rows * 6) * (1 + 2j)).reshape(rows, 2, 3)


def tree(rows):
    field = Distributed((rows, 2, 3), ("k", "a", "b"), lambda which: values(rows)[which])
    return {"group/field": field, "group@note": 1.5, "small": Array([1, 2], ("n",)), "record": {"λ": [1]}}


@contextlib.contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@on_one_and_three_ranks
@pytest.mark.parametrize("rows", [1, 2, 7, 50])
def test_any_number_of_rows_is_written_in_blocks(rows, team, tmp_path, monkeypatch, _):
    monkeypatch.setattr(writer, "_BLOCK_BYTES", 300)
    monkeypatch.setattr(writer, "_LARGE_BYTES", 150)
    write(team, path := shared(team, tmp_path) / "file.h5", tree(rows))
    verify(path)
    with open_to_read(path) as file:
        assert np.array_equal(file["group/field"], values(rows))
        assert list(file["group/field"].attrs["axes"]) == ["k", "a", "b"]
        assert (file["group"].attrs["note"], file.attrs["format"]) == (1.5, 1)
        assert read_json(file, "record") == {"λ": [1]}


@on_one_and_three_ranks
def test_the_seal_of_an_edited_file_is_its_plain_checksum(team, tmp_path, monkeypatch, _):
    """Large fields are kept, moved, added and replaced, and the file grows and shrinks."""
    monkeypatch.setattr(writer, "_LARGE_BYTES", 1000)
    path = shared(team, tmp_path) / "file.h5"
    field = tree(50)["group/field"]
    write(team, path, tree(50))
    sizes = []
    for added, edit in [
        ({"second": field, "text": {"long": "x" * 50_000}}, lambda file: None),
        ({"text": {"short": "x"}}, lambda file: file.move("second", "moved")),
        ({"group/field": replace(field, rows=lambda which: -values(50)[which])}, lambda file: None),
    ]:
        write(team, path, added, edit)
        content = path.read_bytes()
        assert sealed_checksum(path) == zlib.crc32(content[USER_BLOCK:])
        sizes.append(len(content))
    assert sizes[1] < sizes[0]
    with open_to_read(path) as file:
        assert np.array_equal(file["moved"], values(50))
        assert np.array_equal(file["group/field"], -values(50))


def test_damage_to_a_kept_field_is_not_sealed_as_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_LARGE_BYTES", 1000)
    write(Team(), path := tmp_path / "file.h5", tree(50))
    with hdf5().File(path, "r+") as file:
        file["group/field"][7] = 0
    write(Team(), path, {"more": 1}, lambda file: None)
    with pytest.raises(Damaged):
        verify(path)


def test_a_copy_without_the_user_block_can_be_added_to(tmp_path):
    with hdf5().File(path := tmp_path / "file.h5", "w") as file:
        file.attrs["format"] = 1
    write(Team(), path, tree(5), lambda file: None)
    verify(path)
    with open_to_read(path) as file:
        assert np.array_equal(file["group/field"], values(5))


def test_a_file_is_copied_also_where_the_system_does_not_offer_to(tmp_path, monkeypatch):
    write(Team(), path := tmp_path / "file.h5", tree(50))
    monkeypatch.delattr(os, "copy_file_range", raising=False)
    write(Team(), path, {"more": 1}, lambda file: None)
    verify(path)
    with open_to_read(path) as file:
        assert np.array_equal(file["group/field"], values(50))


@pytest.mark.parametrize("edit", [None, lambda file: None])
def test_a_write_without_room_leaves_the_last_file(edit, tmp_path):
    write(Team(), path := tmp_path / "file.h5", tree(2))
    before = path.read_bytes()
    with files_limited_to(50_000), pytest.raises(FlexError, match="cannot write .*file.h5: File too large"):
        write(Team(), path, tree(1000), edit)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), cut=st.booleans())
def test_any_flipped_bit_or_lost_end_is_found(tmp_path, place, bit, cut):
    if not (whole := tmp_path / "whole.h5").exists():
        write(Team(), whole, tree(5))
    content = bytearray(whole.read_bytes())
    content[index := int(place * len(content))] ^= 1 << bit
    (tmp_path / "damaged.h5").write_bytes(content[:index] if cut else content)
    with pytest.raises(Damaged):
        verify(tmp_path / "damaged.h5")


def test_a_later_format_is_refused_but_not_called_damaged(tmp_path):
    write(Team(), path := tmp_path / "file.h5", tree(2))
    with hdf5().File(path, "r+") as file:
        file.attrs["format"] = 99
    seal(path, checksum_of_file(path, USER_BLOCK))
    with pytest.raises(InputError, match="format 99.*upgrade") as refusal:
        verify(path)
    assert not isinstance(refusal.value, Damaged)
