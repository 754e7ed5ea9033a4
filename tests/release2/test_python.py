"""The functions, arguments, job keys and figures that release 2 added."""

import gc

import numpy as np
import pytest
from matplotlib.figure import Figure

import flexmpi
from tests.release1.common import FOLDERS as FOLDERS_OF_RELEASE_1
from tests.release2 import members
from tests.release2.common import FOLDERS, JOBS, RELEASE, SOLVED, TRACED
from tests.releases.common import assert_as_released

ANSWERS = RELEASE.answers

FIGURES = {
    "spin": """spin_texture spin_tensor pairing0_state0_fermi_surface particle-hole1_state0_lattice
        spectral_function spectral_map density_of_states retarded_self_energy spin_spectrum conductivity""",
    "ladder": "density1_lambda_q",
    "singlet": "gap pair_potential knight_shift",
    "sweep": """energy free_energy entropy specific_heat double_s mean_U gap pair_amplitude
        condensation_energy chi_spin_x chi_spin_z stiffness penetration_depth_nm
        density_of_states relaxation conductivity resistivity""",
    "map": "lambda_map thouless susceptibility",
    "tc-map": "tc tc_map",
}


def is_drawn(figure):
    return any(axes.has_data() for axes in figure.axes)


def test_the_names():
    assert {"figure", "model_from"} <= set(flexmpi.__all__)


@pytest.mark.parametrize("name", members.MODELS)
def test_a_key_of_the_model(name):
    assert_as_released(members.of_model(members.MODELS[name]), ANSWERS["models"][name], SOLVED)


@pytest.mark.slow
@pytest.mark.parametrize("name", members.LABELLED_LATTICES)
def test_the_labels_of_momenta(name):
    assert_as_released(members.of_labels(name), ANSWERS["labels"][name])


@pytest.mark.slow
def test_the_pieces_of_a_fermi_surface():
    assert_as_released(members.of_fermi_surfaces(), ANSWERS["fermi surfaces"], TRACED)


def test_model_from():
    """The model of `formulas`, with its hopping as a matrix on the spins."""
    pythtb = pytest.importorskip("pythtb")
    chain = pythtb.tb_model(1, 1, [[1.0]], [[0.0]], nspin=2)
    chain.set_hop(-0.9 * np.diag(np.exp([0.2j * np.pi, -0.2j * np.pi])), 0, 0, [1])
    keys = {key: members.MODELS["formulas"][key] for key in ("filling", "energy_unit", "parameters")}
    table = flexmpi.model_from(source=chain, orbitals=["s"], kanamori=[{"orbitals": ["s"], "U": "U"}], **keys)
    assert (table["orbitals"], table["lattice"], table["positions"]) == (["s"], [[1]], [[0]])
    released = {key: ANSWERS["models"]["formulas"][key] for key in ("mu", "stoner", "free_energy")}
    assert_as_released(members.of_model(table), released, SOLVED)


def test_a_job_from_another_job_and_a_run_without_a_folder():
    """`model.filling` takes the place of `model.mu`, and an empty value removes a key."""
    released = flexmpi.open_result(FOLDERS / "ladder")
    job = flexmpi.load_job(JOBS / "ladder.toml")
    result = flexmpi.run(flexmpi.load_job(job, [f"model.filling={released.summary['filling']}", "channels="]))
    assert (result.mu, result.channels) == (pytest.approx(released.mu, abs=1e-5), [])
    path = result.path
    assert path.exists()
    del result
    gc.collect()
    assert not path.exists()


def test_the_variables_of_the_environment(monkeypatch, tmp_path):
    (tmp_path / "stop").touch()
    monkeypatch.setenv("FLEXMPI_STOP_FILE", str(tmp_path / "stop"))
    with pytest.raises(flexmpi.Stopped):
        flexmpi.run(JOBS / "ladder.toml", tmp_path / "stopped")
    monkeypatch.setenv("FLEXMPI_MEMORY", "1MB")
    with pytest.raises(flexmpi.InputError):
        flexmpi.run(JOBS / "ladder.toml", tmp_path / "refused")


@pytest.mark.parametrize("folder", FIGURES)
def test_the_names_of_figures(folder):
    is_sweep = (FOLDERS / folder / "sweep.csv").exists()
    source = FOLDERS / folder if is_sweep else flexmpi.open_result(FOLDERS / folder)
    for name in FIGURES[folder].split():
        assert is_drawn(flexmpi.figure(result=source, name=name)), name


@pytest.mark.parametrize("folder, name", [("tc", "lambda_T"), ("converge", "convergence")])
def test_the_figures_of_a_study(folder, name):
    assert is_drawn(flexmpi.figure(FOLDERS_OF_RELEASE_1 / folder, name))


def test_a_figure_goes_into_the_axes_or_the_figure_given():
    result = flexmpi.open_result(FOLDERS / "ladder")
    page = Figure()
    left, right = page.subplots(1, 2)
    assert flexmpi.figure(result, "fermi_surface", ax=[None, right]) is page
    assert right.has_data() and not left.has_data()
    flexmpi.figure(result, "bands", ax=left)
    assert left.has_data()
    page = Figure()
    flexmpi.figure(result, "self_energy", fig=page)
    assert is_drawn(page)


def test_the_options_of_a_figure(tmp_path):
    result = flexmpi.open_result(FOLDERS / "spin-orbit")
    for rule in ("orbital", "character", "site", "layer"):
        assert is_drawn(flexmpi.figure(result, "bands", groups=rule))
    (data := tmp_path / "data.csv").write_text("U,Tc\n-4,1500 K\n-3,1000 K\n")
    figure = flexmpi.figure(FOLDERS / "tc-map", "tc", states=1, against="U", measured=data)
    lines = [line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]
    assert any(np.shape(line) == (2, 2) and np.allclose(line, [[-4, 1500], [-3, 1000]]) for line in lines)


def test_plot_takes_a_result_and_the_new_options(tmp_path):
    result = flexmpi.open_result(FOLDERS / "spin-orbit")
    files = flexmpi.plot(
        result, tmp_path, only="self_e*", groups={"both": ["xz", "yz"]}, plane="xz", height=0.5
    )
    assert {file.name for file in files} == {"self_energy.png", "self_energy.pdf"}
