import re
import tomllib
from dataclasses import fields

import pytest

from flexmpi.job.channels import CHANNEL_KEYS
from flexmpi.job.model_table import MODEL_KEYS
from flexmpi.job.read import load_job
from flexmpi.job.spec import Grid, Solver, TcSearch
from tests.manual import page

MANUAL = page("job.md")


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL), ids=len)
def test_examples_load_without_remark(example):
    assert load_job(tomllib.loads(example)).notes == ()


def test_every_key_is_described():
    keys = [
        *MODEL_KEYS,
        *CHANNEL_KEYS,
        *(f.name for table in (Grid, Solver, TcSearch) for f in fields(table)),
    ]
    assert [key for key in keys if f"`{key}`" not in MANUAL] == []
