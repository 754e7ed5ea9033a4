"""The manual's code runs, and prints what the manual says."""

import tomllib

import flexmpi
from tests.manual import blocks, run_examples


def test_the_tutorial_and_then_the_page_on_plots(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = run_examples("tutorial.md")
    assert capsys.readouterr().out == "".join(blocks("tutorial.md", "text"))
    assert tmp_path / "bilayer/figures/singlet0_state0_fermi_surface.png" in names["files"]
    assert all(file.stat().st_size > 1000 for file in names["files"])

    run_examples("plots.md", names)
    assert names["spin"].shape == (len(names["line"].k), 2, 2)


def test_the_job_for_a_real_material_is_valid(tmp_path):
    """On a stand-in for its Wannier90 file, with three levels and no hopping."""
    rows = [f"0 0 0 {a} {b} {float(a == b)} 0.0\n" for b in (1, 2, 3) for a in (1, 2, 3)]
    (tmp_path / "sro_hr.dat").write_text("levels\n3\n1\n1\n" + "".join(rows))
    (text,) = blocks("materials.md", "toml")
    (tmp_path / "job.toml").write_text(text)
    assert list(flexmpi.load_job(tmp_path / "job.toml").grid.mesh) == tomllib.loads(text)["grid"]["mesh"]
