"""The command line: arguments, messages and exit statuses, in this process."""

import argparse

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexmpi.cli.main import _split, main
from flexmpi.cli.options import seconds
from tests import launch
from tests.small_job import TEXT, assert_undisturbed, saved, summary


@pytest.fixture(autouse=True)
def in_a_folder_with_a_job(tmp_path, monkeypatch):
    monkeypatch.chdir(saved(tmp_path).parent)


def test_run_and_show_print_what_is_stored(tmp_path, capsys):
    assert main(["run", "job.toml", "--quiet"]) == 0
    assert_undisturbed(out := tmp_path / "results" / "job")
    table, _, last = capsys.readouterr().out.rpartition("\nstored in ")
    assert last.startswith("results/job")
    for channel in summary(out)["channels"]:
        assert (
            f"λ = {channel['eigenvalues'][0]['real']:.5f}  {channel['eigenvalues'][0]['symmetry']}" in table
        )
    for target in (out, out / "result.h5"):
        assert main(["show", str(target)]) == 0
        assert capsys.readouterr().out == table


def test_a_stopped_job_is_shown_as_incomplete_and_resumes(tmp_path, capsys):
    assert main(["run", "job.toml", "--out", "out", "--walltime", "0.001"]) == 75
    assert capsys.readouterr().err.startswith("flexmpi: stopped by the wall-time budget")
    assert main(["show", "out"]) == 0
    assert "INCOMPLETE (stopped)" in capsys.readouterr().out
    assert main(["run", "job.toml", "--out", "out"]) == 0
    assert "resuming from" in capsys.readouterr().out
    assert_undisturbed(tmp_path / "out")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "name a command"),
        ("fly", "invalid choice"),
        ("run", "JOB"),
        ("run absent.toml", "absent.toml"),
        ("run .", "director"),
        ("run job.toml --over", "--over"),
        ("run job.toml --walltime soon", "'soon' is not a positive time"),
        ("run job.toml --set grid.temperatur=1", "temperature"),
        ("run job.toml --set grid.temperature=", "grid.temperature: is missing"),
        ("run job.toml --set model.filling=2.5", "model.filling"),
        ("run job.toml --set channels.0.symmetry=Z9", "channels.0"),
        ("tc job.toml --set channels=", "channels: is missing"),
        ("show absent", "No such file"),
        ("show job.toml", "is a job file"),
        ("init job.toml", "cannot write"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(line, cause, tmp_path, capsys):
    assert main(line.split()) == 2
    message = capsys.readouterr().err
    assert message.count("flexmpi: error: ") == 1
    assert cause in message
    assert [path.name for path in tmp_path.iterdir()] == ["job.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_saved_on_windows_gives_the_same_numbers(encoding, tmp_path):
    text = "# réglé à 20 °C" + TEXT.replace("singlet", "Singlet").replace("0.1", '"1/10"')
    (tmp_path / "job.toml").write_text(text, encoding, newline="\r\n")
    assert main(["run", "job.toml", "--out", "a földer"]) == 0
    assert_undisturbed(tmp_path / "a földer")


def test_run_says_that_it_leaves_a_sweep_aside(tmp_path, capsys):
    (tmp_path / "job.toml").write_text(TEXT + "[sweep]\nmodel.filling = [0.8, 0.9]")
    assert main(["run", "job.toml"]) == 0
    assert "`flexmpi sweep`" in capsys.readouterr().err


def test_init_gives_the_examples_and_keeps_edits(tmp_path):
    (tmp_path / "hubbard.toml").write_text("mine")
    assert main(["init"]) == 0
    assert (tmp_path / "hubbard.toml").read_text() == "mine"
    assert main(["check", "cuo2.toml"]) == 0


@pytest.mark.parametrize(
    ("line", "foreign"),
    [
        ("run -eps_ncv 40 job --quiet", "-eps_ncv 40"),
        ("run -eps_monitor job.toml", "-eps_monitor"),
        ("run job -eps_target -1.5 -eps_view --out a_b", "-eps_target -1.5 -eps_view"),
    ],
)
def test_options_for_petsc_are_set_apart(line, foreign):
    assert _split(line.split()) == (line.replace(foreign, "").split(), foreign.split())


@given(st.integers(0, 9), st.integers(0, 23), st.integers(0, 59), st.integers(1, 59))
def test_times_are_read_as_slurm_writes_them(d, h, m, s):
    assert seconds(f"{d}-{h:02}:{m:02}:{s:02}") == ((d * 24 + h) * 60 + m) * 60 + s
    assert seconds(f"{h}:{m}:{s}") == seconds(f"{h * 60 + m}:{s}") == seconds(f"{h * 3600 + m * 60 + s}s")
    assert seconds(f"{s}h") == seconds(f"{60 * s} min") == 60 * seconds(f"{s}M")


@pytest.mark.parametrize("text", ["0", "-5", "nan", "inf", "1:2:3:4", "2 weeks", ""])
def test_other_times_are_refused(text):
    with pytest.raises(argparse.ArgumentTypeError):
        seconds(text)


def test_the_arguments_are_read_before_numpy_loads():
    script = (
        "import sys; from flexmpi.cli.main import main; main(['--version']); print('numpy' in sys.modules)"
    )
    assert launch.python(script).stdout.split()[::2] == ["flexmpi", "False"]


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--walltime", "0.001"], 75)])
def test_a_full_log_does_not_change_the_exit_status(options, status):
    line = launch.command("-m", "flexmpi", "run", "job.toml", *options)
    assert launch.run(["sh", "-c", '"$@" >/dev/full 2>&1', "sh", *line]).returncode == status
