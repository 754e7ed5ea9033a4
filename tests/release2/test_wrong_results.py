"""Results that release 2 got wrong still open, but say so, and are solved anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.cli.main import main
from flexmpi.storage.faults import lacked_reversed_bonds
from tests import spin_models

HERE = Path(__file__).parent
TILTED, COMPLEX = "wrong-third-ladder-tilted-field", "wrong-occupations-complex-orbitals"


@pytest.mark.parametrize("name", [TILTED, COMPLEX])
def test_it_opens_with_a_warning_and_is_replaced(name, tmp_path, capsys):
    folder = shutil.copytree(HERE / "folders" / name, tmp_path / name)
    stored = json.loads((folder / "summary.json").read_text())
    with pytest.warns(UserWarning, match="this result is wrong"):
        wrong = flexmpi.open_result(folder)
    assert wrong.mu == stored["mu"] and "this result is wrong" in wrong.summary["warnings"][-1]
    assert not main(["show", str(folder)])
    assert "this result is wrong" in capsys.readouterr().out

    job = HERE / "jobs" / f"{name}.toml"
    mended = flexmpi.run(job, folder)
    plain = flexmpi.run(flexmpi.load_job(job, ["solver.symmetry=false"]))
    assert [mended.mu, *mended.occupations] == pytest.approx([plain.mu, *plain.occupations], abs=1e-6)
    assert [mended.mu, *mended.occupations] != pytest.approx([wrong.mu, *wrong.occupations], abs=1e-3)
    assert mended.summary["warnings"] == [] and mended.summary["version"] == flexmpi.__version__
    assert (folder / "result.h5.wrong").exists()


def test_a_result_is_judged_by_the_operations_that_release_2_found():
    """It missed the mirrors of this model, and its occupations then differed from those without symmetry."""
    model = spin_models.job(spin_models.askew_doublet(np.exp(0.7j))).model
    assert lacked_reversed_bonds(model, (6, 6, 1), has_pair_ladder=False)


def test_the_gap_in_a_field_opens_with_a_warning_and_is_replaced(tmp_path, capsys):
    name = "wrong-gap-in-a-field"
    folder = shutil.copytree(HERE / "folders" / name, tmp_path / name)
    with pytest.warns(UserWarning, match="gap and gap_ratio of this paired state may be too large"):
        wrong = flexmpi.open_result(folder)
    stored = wrong.summary["superconducting"]["gap"]["max"]
    from_its_fields = wrong.gap().largest
    assert stored > from_its_fields + 1e-4
    assert not main(["show", str(folder)])
    assert "too large" in capsys.readouterr().out

    mended = flexmpi.run(HERE / "jobs" / f"{name}.toml", folder)
    assert mended.fault is None
    assert mended.summary["superconducting"]["gap"]["max"] == pytest.approx(from_its_fields, abs=1e-5)


def test_the_response_of_another_symmetry_opens_with_a_warning_and_is_replaced(tmp_path, capsys):
    """Its B1g channel has the number of its A1g one, which is right and stays."""
    name = "wrong-nematic-response"
    folder = shutil.copytree(HERE / "folders" / name, tmp_path / name)
    with pytest.warns(UserWarning, match="susceptibility of channel 0 is not that of its symmetry"):
        wrong = flexmpi.open_result(folder)
    chi = wrong.channels[0].susceptibility.real
    stored = wrong.channels[1].summary
    assert not main(["show", str(folder)])
    assert "is not that of its symmetry" in capsys.readouterr().out

    mended = flexmpi.run(HERE / "jobs" / f"{name}.toml", folder)
    nematic, uniform = mended.channels
    assert mended.fault is None and uniform.summary == stored
    assert nematic.summary["susceptibility"] == pytest.approx(np.array([1, -1]) @ chi @ [1, -1], abs=1e-6)
