"""`flexmpi.figure`, and what figures show of cases that are hard to draw."""

import tracemalloc

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver

import flexmpi
from flexmpi.storage import reader
from tests.cases import solved_case
from tests.plots.test_catalogue import hubbard

FCC = ("fcc-figures", "channels=[{kind=singlet,symmetry=Eg}]", "grid.mesh=[4,4,4]")
NICKELATE = ("interband-gap", "grid.mesh=[6,6]")


@pytest.fixture(scope="module")
def square():
    channels = [{"kind": "density", "q": "M", "symmetry": "B1g"}, {"kind": "magnetic", "q": "M"}]
    return flexmpi.run(hubbard([4, 4], *channels, {"kind": "density", "symmetry": "B1g"}))


def points_of(axes):
    return np.concatenate([piece for lines in axes.collections for piece in lines.get_segments()])


def test_it_draws_into_the_callers_axes(square):
    own = Figure()
    left, right = own.subplots(1, 2)
    assert flexmpi.figure(square, "fermi_surface", ax=left) is own
    assert (own.axes, left.get_title(), len(right.collections)) == ([left, right], "Fermi surface", 0)
    flexmpi.figure(square, "fermi_surface", ax=[None, right])
    assert right.get_title() == "quasiparticle weight Z"
    np.testing.assert_allclose(np.ptp(points_of(left), axis=0), np.ptp(points_of(right), axis=0))


def test_it_draws_into_a_subfigure(square):
    own = Figure()
    _, lower = own.subfigures(2)
    assert flexmpi.figure(square.path, "susceptibility", fig=lower) is own and len(lower.axes) == 4
    with pytest.raises(flexmpi.InputError, match="Matplotlib axes"):
        flexmpi.figure(square, "bands", ax="left")


def test_a_figure_of_its_own_shows_in_a_notebook(square):
    assert flexmpi.figure(square, "bands")._repr_png_()[1:4] == b"PNG"


def test_plot_takes_a_result_and_draws_only_what_is_named(square, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = flexmpi.plot(square, only=["bands", "magnetic*lattice"])
    assert [str(file) for file in files[::2]] == ["figures/bands.png", "figures/magnetic1_state0_lattice.png"]
    with pytest.raises(flexmpi.InputError, match="only a state at q = 0"):
        flexmpi.figure(square, "magnetic1_state0_fermi_surface")


@pytest.mark.parametrize(
    ("groups", "names"),
    [
        (None, ["xA", "zA", "xB", "zB"]),
        ("layer", ["layer 1 (xB, zB)", "layer 2 (xA, zA)"]),
        ("character", ["dx2-y2", "dz2"]),
        ({"upper": ["xA", "zA"]}, ["upper", "others"]),
        ("x = xA,xB; z = zA,zB", ["x", "z"]),
    ],
)
def test_every_colour_drawn_is_in_the_legend(groups, names):
    figure = flexmpi.figure(solved_case(*NICKELATE), "bands", groups=groups)
    assert [text.get_text() for text in figure.legends[0].texts] == names
    drawn = {to_hex(color) for lines in figure.axes[0].collections for color in lines.get_colors()}
    assert drawn == {to_hex(line.get_color()) for line in figure.legends[0].legend_handles}


def test_the_orbital_antiferromagnet_has_currents_around_each_plaquette(square):
    axes = flexmpi.figure(square, "density0_state0_lattice").axes[0]
    (arrows,) = axes.collections
    assert isinstance(arrows, Quiver)
    each = zip(arrows.X, arrows.Y, arrows.U, arrows.V, strict=True)
    flow = {(x, y): np.sign(np.round((u, v), 6)) for x, y, u, v in each if np.hypot(u, v) < 0.8}
    around = np.array([flow[place] for place in ((0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5))])
    assert (around * around[0, 0]).tolist() == [[1, 0], [0, 1], [-1, 0], [0, -1]]
    assert flow[1.5, 0][0] == -flow[0.5, 0][0]


def test_the_antiferromagnet_is_on_sites_and_the_nematic_on_bonds(square):
    dots = flexmpi.figure(square, "magnetic1_state0_lattice").axes[0].collections[0]
    assert np.ptp(dots.get_array() * (-1) ** dots.get_offsets().sum(axis=1).round()) < 1e-6
    (bonds,) = flexmpi.figure(square, "density2_state0_lattice").axes[0].collections
    steps = np.abs(np.diff(bonds.get_segments(), axis=1)[:, 0])
    nearest = steps.sum(axis=1) == 1
    assert np.ptp((bonds.get_array() * (steps[:, 0] - steps[:, 1]))[nearest]) < 1e-6


def test_fcc_is_cut_across_its_fourfold_axis():
    result = solved_case(*FCC)
    xy = points_of(axes := flexmpi.figure(result, "fermi_surface").axes[0])
    assert np.linalg.norm(xy[:, None] - xy @ [[0, 1], [-1, 0]], axis=-1).min(axis=1).max() < 1e-6
    assert (axes.get_xlabel(), axes.get_title()) == ("k$_{x}$ (π/a)", "Fermi surface, k$_{z}$ = 0")
    assert [label.get_text() for label in flexmpi.figure(result, "bands").axes[0].get_xticklabels()] == list(
        "ΓXWLΓK"
    )

    axes = flexmpi.figure(result, "fermi_surface", plane="110", height=0).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("k$_{[1-10]}$ (π/a)", "k$_{z}$ (π/a)")
    along, z = points_of(axes).T
    k = np.c_[along / 2**0.5, -along / 2**0.5, z] @ np.transpose(result.model.lattice) / 2
    assert np.abs(result.quasiparticles(k).energy).max() < 0.02


def test_an_interband_state_says_so_and_gives_its_gap():
    result = solved_case(*NICKELATE)
    state, k = result.channels[0].states[0], [[0.3, 0.1]]
    assert "interband" in flexmpi.figure(result, "singlet0_state0_fermi_surface").get_supxlabel()
    gap = state.in_band_basis(k, interband=True)[0]
    assert np.abs(gap.diagonal()).max() < 1e-6 < 0.1 < np.abs(gap).max()
    whole = state.in_band_basis(interband=True)
    assert np.linalg.norm(whole) == pytest.approx(np.linalg.norm(state.in_momentum_space()))


def test_a_flat_band_at_the_fermi_level_is_named():
    result = solved_case("lieb-blank-figure", "channels=[]", "grid.mesh=[6,6]")
    assert "whole of band 1" in flexmpi.figure(result, "fermi_surface").get_supxlabel()


def test_no_field_is_read_whole(monkeypatch):
    result = flexmpi.run(
        hubbard([96, 96], {"kind": "singlet"}, solver={"tolerance": 1e-3, "eigen_tolerance": 0.01})
    )
    monkeypatch.setattr(reader, "_BLOCK_BYTES", 1 << 16)
    for name, field in (("self_energy", result.fields["self_energy"]), ("singlet0_state0_frequency", None)):
        flexmpi.figure(result, name)
        tracemalloc.start()
        flexmpi.figure(result, name)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 16 * 96**2 * len((field or result.channels[0].states[0].right).omega)
