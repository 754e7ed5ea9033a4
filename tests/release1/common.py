import json
import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
JOBS, FOLDERS = HERE / "jobs", HERE / "folders"
ANSWERS = json.loads((HERE / "answers.json").read_text(encoding="utf-8"))


def assert_as_released(found, released):
    """A dict may have gained entries."""
    for key, value in released.items():
        assert found[key] == value or found[key] == pytest.approx(value, abs=1e-5), key


def assert_same_rows(rows, released):
    for row, other in zip(rows, released, strict=True):
        assert_as_released(row, other)


def copied(name, team, tmp_path):
    return team.on_root(lambda: shutil.copytree(FOLDERS / name, tmp_path / name))


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))
