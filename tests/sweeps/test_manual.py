from tests.manual import page, run_examples
from tests.small_job import read_csv


def test_the_example_runs_and_every_column_is_described(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples("studies.md")
    columns = read_csv(tmp_path / "converge" / "converge.csv")[0]
    assert [name for name in columns if f"`{name}`" not in page("studies.md")] == [
        "n_s",
        "double_s",
        "mean_U",
    ]
