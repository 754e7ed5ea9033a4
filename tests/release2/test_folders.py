"""Folders that release 2 wrote open, resume and serve as seeds, and their jobs still give the same."""

import functools

import h5py
import numpy as np
import pytest

import flexmpi
from tests.release2 import members
from tests.release2.common import (
    CONTINUED,
    FINISHED,
    FOLDERS,
    JOBS,
    RELEASE,
    SOLVED,
    assert_same_summary,
    held,
    read_table,
)
from tests.releases.common import assert_as_released, on_first_rank, summary

ANSWERS = RELEASE.answers

alone_and_slowly_on_three_ranks = pytest.mark.parametrize(
    "_", ["alone", pytest.param("mpi", marks=[pytest.mark.mpi, pytest.mark.slow])]
)


@pytest.fixture(scope="module")
def afresh(tmp_path_factory):
    """The folder that today's code writes for a job, from a cold start."""

    @functools.cache
    def folder(name):
        out = on_first_rank(lambda: tmp_path_factory.mktemp(name))
        solve = flexmpi.find_tc if name == "tc" else flexmpi.run
        solve(JOBS / f"{name}.toml", out)
        return out

    return folder


def assert_same_result(folder, name):
    assert_same_summary(folder, name)
    assert_as_released(members.of_result(flexmpi.open_result(folder)), ANSWERS["results"][name], SOLVED)


def contents(path):
    """The paths and attributes of a result file, with the axes of each array."""
    found = {}

    def note(name, entry):
        found[name] = {"attributes": dict.fromkeys(entry.attrs), "axes": list(entry.attrs.get("axes", ()))}

    with h5py.File(path, "r") as file:
        note("/", file)
        file.visititems(note)
        return found | {"format": file.attrs["format"]}


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_opens_whole(name):
    result = flexmpi.open_result(FOLDERS / name)
    assert_as_released(members.of_result(result), ANSWERS["results"][name], SOLVED)
    of_the_run = {"format", "converged", "status", "title"}
    stored = held(summary(FOLDERS / name))
    kept = {key: value for key, value in stored.items() if value is not None and key not in of_the_run}
    assert_as_released(held(result.summary), kept)


@pytest.mark.parametrize("name", ["spin", "spin-orbit", "singlet", "triplet"])
def test_a_result_has_its_spectra(name):
    spectra = members.of_spectra(flexmpi.open_result(FOLDERS / name))
    assert_as_released(spectra, ANSWERS["spectra"][name], CONTINUED)


@pytest.mark.parametrize("name", [name for name in FINISHED if name != "singlet"])
def test_its_job_still_gives_the_same_in_the_same_format(name, afresh):
    """The singlet is solved anew where its stopped run resumes."""
    assert_same_result(afresh(name), name)
    assert_as_released(contents(afresh(name) / "result.h5"), contents(FOLDERS / name / "result.h5"))


def test_the_compact_form_unfolds_by_its_formula(afresh):
    with h5py.File(afresh("compact") / "result.h5", "r") as file:
        stored = {name: array[()] for name, array in file["green"].items()}
        shape = file["green"].attrs["shape"]
        momenta = file["k"][()]
        omega = file["basis/omega"][()]
    green = np.zeros((len(momenta), shape[1] * shape[2], len(omega)), complex)
    for k, c, w in np.ndindex(green.shape):
        s = stored["sign"][w]
        g = stored["relation"][s, k]
        values = stored["values"][stored["row"][s, k], stored["source"][g, c], stored["slot"][w]]
        if stored["conjugates"][g]:
            values = values.conj()
        green[k, c, w] = (
            np.exp(2j * np.pi * momenta[k] @ stored["wave"][g, c]) * stored["factor"][g, c] @ values
        )
    released = flexmpi.open_result(FOLDERS / "compact")
    n = np.rint((omega / (np.pi * released.temperature) - 1) / 2).astype(int)
    np.testing.assert_allclose(green.reshape(shape), released.green(n).reshape(shape), rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_is_taken_up_as_it_is(name, tmp_path):
    out = RELEASE.copied(name, tmp_path)
    result = flexmpi.run(JOBS / f"{name}.toml", out)
    assert summary(out)["iterations"] == 0
    assert result.earlier_channels == []
    assert_same_summary(out, name)


@pytest.mark.parametrize("name", ["ladder", "compact"])
def test_a_result_takes_another_channel(name, tmp_path):
    """The new channel differs from the first only in having left eigenvectors."""
    released = flexmpi.open_result(FOLDERS / name)
    another = released.job["channels"][0] | {"left": True}
    job = flexmpi.load_job(JOBS / f"{name}.toml", {f"channels.{len(released.channels)}": another})
    result = flexmpi.run(job, RELEASE.copied(name, tmp_path))
    assert result.channels[-1].eigenvalues == pytest.approx(released.channels[0].eigenvalues, abs=1e-6)
    assert result.summary["channels"][:-1] == released.summary["channels"]
    assert summary(result.path.parent)["iterations"] == 0


@pytest.mark.parametrize("name", FINISHED)
def test_a_result_is_a_seed(name, tmp_path):
    """Of a paired result, the seed is its normal state."""
    released = flexmpi.open_result(FOLDERS / name).normal
    job = {key: table for key, table in released.job.items() if key not in ("channels", "superconducting")}
    seeded = flexmpi.run(flexmpi.load_job(job, {"solver.seed": FOLDERS / name}), tmp_path)
    np.testing.assert_allclose(seeded.self_energy(0), released.self_energy(0), rtol=0, atol=1e-5)
    assert summary(tmp_path)["iterations"] <= 3


def test_a_checkpoint_is_a_seed(afresh, tmp_path):
    job = flexmpi.load_job(JOBS / "cooling.toml", {"solver.seed": FOLDERS / "cooling-stopped"})
    flexmpi.run(job, tmp_path)
    assert_as_released(held(summary(tmp_path)), ANSWERS["cooling"], SOLVED)
    assert summary(tmp_path)["iterations"] < summary(afresh("cooling"))["iterations"]


# A run that resumes must do less work than today's code does without what was stored.


@alone_and_slowly_on_three_ranks
def test_a_run_that_was_stopped_in_cooling_resumes(afresh, tmp_path, _):
    out = RELEASE.copied("cooling-stopped", tmp_path)
    flexmpi.run(JOBS / "cooling.toml", out)
    assert_as_released(held(summary(out)), ANSWERS["cooling"], SOLVED)
    assert summary(out)["iterations"] < summary(afresh("cooling"))["iterations"]


@alone_and_slowly_on_three_ranks
def test_a_channel_that_was_stopped_in_its_eigenproblem_resumes(afresh, tmp_path, _):
    assert flexmpi.open_result(FOLDERS / "spin-stopped").channels[0].kind == "pairing"
    out = RELEASE.copied("spin-stopped", tmp_path)
    flexmpi.run(JOBS / "spin.toml", out)
    assert_same_result(out, "spin")
    assert summary(out)["iterations"] == 0
    assert summary(out)["channels"][1]["products"] < summary(afresh("spin"))["channels"][1]["products"]


@alone_and_slowly_on_three_ranks
def test_a_paired_state_that_was_stopped_resumes(tmp_path, _):
    """The first start was done, and the second had passed one stage of its amplitude."""
    assert not flexmpi.open_result(FOLDERS / "singlet-stopped").is_paired
    out = RELEASE.copied("singlet-stopped", tmp_path)
    flexmpi.run(JOBS / "singlet.toml", out)
    assert_same_result(out, "singlet")
    gain = summary(FOLDERS / "singlet")["superconducting"]["condensation_energy"]
    assert summary(out)["superconducting"]["condensation_energy"] == pytest.approx(gain, rel=1e-3)

    anew = RELEASE.copied("singlet-stopped", tmp_path / "anew", leaving_out=[".unfinished"])
    flexmpi.run(JOBS / "singlet.toml", anew)
    assert_same_summary(anew, "singlet")
    assert summary(out)["iterations"] < summary(anew)["iterations"]


@alone_and_slowly_on_three_ranks
def test_a_search_for_tc_that_was_stopped_resumes(afresh, tmp_path, _):
    """Three of its four temperatures were done."""
    out = RELEASE.copied("tc-stopped", tmp_path)
    flexmpi.find_tc(JOBS / "tc.toml", out)
    for folder in (out, afresh("tc")):
        assert_as_released(held(summary(folder)["tc"]), ANSWERS["tc"])
    assert summary(out)["iterations"] < summary(afresh("tc"))["iterations"] / 2


@pytest.mark.parametrize("name", ["sweep", "map", "tc-map"])
def test_a_sweep_opens(name):
    assert_as_released(flexmpi.open_sweep(FOLDERS / name), read_table(FOLDERS / name / "sweep.csv"))


def test_a_sweep_grows_and_keeps_its_spectra(tmp_path):
    """Only `flexmpi spectra` adds those columns, so a point that was solved again would lack them."""
    job = flexmpi.load_job(JOBS / "sweep.toml", {"sweep.grid.temperature": [0.3, 0.2, 0.035, 0.5]})
    *old, new = flexmpi.sweep(job, RELEASE.copied("sweep", tmp_path))
    released = read_table(FOLDERS / "sweep" / "sweep.csv")
    for row in released:
        del row["specific_heat"]  # a difference between neighbours
    assert_as_released(old, released)
    assert (new["status"], new["paired"], new["resistivity"]) == ("done", 0, None)


@pytest.mark.parametrize("name, interaction", [("map", -2), ("tc-map", -4)])
def test_a_point_of_a_sweep_still_gives_the_same_columns(name, interaction):
    point = {"sweep.model.filling": [0.6], "sweep.model.parameters.U": [interaction]}
    rows = flexmpi.sweep(flexmpi.load_job(JOBS / f"{name}.toml", point))
    released = [row for row in read_table(FOLDERS / name / "sweep.csv") if row["status"] == "done"]
    assert_as_released(held(rows), held(released), SOLVED)
