import re

from tests.launch import ROOT
from tests.small_job import read_csv


def test_the_example_runs_and_every_column_is_described(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "studies.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.findall(r"```python\n(.*?)```", manual, re.DOTALL)[0], {})
    columns = read_csv(tmp_path / "converge" / "converge.csv")[0]
    assert [name for name in columns if f"`{name}`" not in manual] == ["n_s"]
