import pytest

import flexmpi
from flexmpi.cli.main import main
from flexmpi.sweeps.converge import plan_convergence
from tests.small_job import SET_WARM, TEXT, read_csv, warm_job

RANGE = "channels.0.max_displacement"


def series(changes, tc=False, vary=()):
    found = {}
    for values, _ in plan_convergence(warm_job(changes), tc, dict(vary)).entries:
        found.setdefault(values["varied"], []).append(values[values["varied"]])
    return found


def test_the_usual_series_run_from_coarse_to_fine_through_the_job_as_written():
    assert series({"grid.mesh": [16, 16], RANGE: 3}) == {
        "grid.mesh": [[8, 8], [16, 16], [24, 24], [32, 32]],
        "grid.accuracy": [1e-6, 1e-8, 1e-10],
        RANGE: [1, 2.24, 3, 4, None],
    }


def test_settings_that_the_channel_cannot_have_are_left_out():
    found = series({"channels.0": {"kind": "magnetic", "q": [0.5, 0.375], "susceptibility": True}})
    assert found == {"grid.mesh": [[8, 8], [16, 16]], "grid.accuracy": [1e-6, 1e-8, 1e-10]}


def test_tc_is_followed_on_request_or_for_want_of_a_temperature():
    cases = (({}, False), ({}, True), ({"grid.temperature": None}, False))
    assert [plan_convergence(warm_job(c), tc, {}).command for c, tc in cases] == ["run", "tc", "tc"]


@pytest.mark.parametrize(
    ("vary", "cause"), [({"grid.mesj": [4]}, "mesh"), ({"grid.accuracy": 1e-6}, "a list")]
)
def test_bad_settings_are_refused(vary, cause):
    with pytest.raises(flexmpi.InputError, match=cause):
        series({}, vary=vary)


def test_changes_are_those_between_separate_runs(tmp_path, capsys):
    (tmp_path / "job.toml").write_text(TEXT)
    vary = ["--vary", "grid.mesh=[[6,6]]", "--vary", f"{RANGE}=[1]"]
    assert main(["converge", str(tmp_path / "job.toml"), "--out", str(tmp_path), *SET_WARM, *vary]) == 0
    written, coarse, short = (
        flexmpi.run(warm_job(changes), tmp_path / str(n)).summary["channels"][0]["eigenvalues"][0]["real"]
        for n, changes in enumerate([{}, {"grid.mesh": [6, 6]}, {RANGE: 1}])
    )
    rows = read_csv(tmp_path / "converge.csv")
    assert [(row["grid.mesh"], row[RANGE]) for row in rows[:3]] == [
        ("[6, 6]", ""),
        ("[8, 8]", ""),
        ("[8, 8]", 1),
    ]
    expected = [coarse / written - 1, 0, short / written - 1, 0]
    assert [row["change"] for row in rows] == pytest.approx(expected, abs=1e-5)
    capsys.readouterr()
    assert main(["show", str(tmp_path)]) == 0
    assert f"{rows[0]['change']:+.3%}" in capsys.readouterr().out
