"""What the figures of a result show, read back from their axes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

import flexmpi
from flexmpi.plots.canvas import Canvas
from flexmpi.plots.catalogue import Choices, chosen
from flexmpi.plots.style import literal, styled
from tests import launch, small_job

NORMAL_STATE = ["bands", "fermi_surface", "self_energy", "susceptibility"]
VIEWS = ["zone", "real_space", "frequency", "fermi_surface"]


def drawn_by(drawings):
    with styled():
        canvases = {name: Canvas() for name in drawings}
        for name, drawing in drawings.items():
            drawing(canvases[name])
    return {name: canvas.figure for name, canvas in canvases.items()}


def figures(folder, **options):
    return drawn_by(chosen(folder, (), Choices(**options)))


def hubbard(mesh, *channels, **tables):
    model = {"preset": "hubbard", "filling": 0.85, "parameters": {"U": 3}}
    return {"model": model, "grid": {"mesh": mesh, "temperature": 0.25}, "channels": list(channels), **tables}


def shown_at(axes, x, y):
    image = axes.images[0]
    (left, right, bottom, top), pixels = image.get_extent(), image.get_array()
    return pixels[
        int((y - bottom) / (top - bottom) * len(pixels)), int((x - left) / (right - left) * len(pixels))
    ]


def test_a_d_wave_and_its_scans(tmp_path):
    scan = {"kind": "magnetic", "q": "scan"}
    path, patch = {"path": [[0, 0], ["1/2", 0], [0.5, 0.5], [0, 0]]}, {"patch": [[0.25, 0.25], [0.5, 0.5]]}
    job = hubbard([4, 4], {"kind": "singlet", "symmetry": "B1g"}, scan, scan | path, scan | patch)
    result = flexmpi.run(job, tmp_path)
    drawn = figures(tmp_path)
    assert list(drawn)[:8] == NORMAL_STATE + [f"singlet0_state0_{view}" for view in VIEWS]
    assert "magnetic1_state0_fermi_surface" not in drawn
    assert "at q = M = (1, 1) π/a" in drawn["magnetic1_state0_zone"].get_suptitle()

    zone, peak = drawn["singlet0_state0_zone"].axes[0], result.channels[0].states[0].in_momentum_space()[2, 0]
    assert shown_at(zone, 0.99, 0) == pytest.approx(peak.real.item()) == -shown_at(zone, 0, -0.99)
    dots = drawn["singlet0_state0_real_space"].axes[0].collections[0]
    signs = {
        tuple(xy): np.sign(v)
        for xy, v in zip(dots.get_offsets(), dots.get_array(), strict=True)
        if np.hypot(*xy) == 1
    }
    assert signs == {(1, 0): 1, (-1, 0): 1, (0, 1): -1, (0, -1): -1}
    chi = drawn["susceptibility"].axes[0]
    assert shown_at(chi, -1, 1) == pytest.approx(result.susceptibility("spin")[2, 2, 0, 0].real)

    at = {tuple(q): value.real for q, value in zip(*result.channels[1].scan, strict=True)}
    whole, part = (drawn[f"magnetic{n}_lambda_q"].axes[0] for n in (1, 3))
    assert shown_at(whole, -1, -0.5) == at[0.25, 0.5] == pytest.approx(shown_at(part, 1, 0.5), abs=1e-5)
    x, y = drawn["magnetic2_lambda_q"].axes[0].lines[-1].get_data()
    along = [(0, 0), (0, 0.25), (0, 0.5), (0.25, 0.5), (0.5, 0.5), (0.25, 0.25), (0, 0)]
    np.testing.assert_allclose(y, [at[q] for q in along], atol=1e-5)
    np.testing.assert_allclose(x, [0, 0.5, 1, 1.5, 2, 2 + 0.5**0.5, 2 + 2**0.5])


@pytest.mark.parametrize(("mesh", "cuts"), [([8], 1), ([4, 4, 2], 3), ([3, 2], 1)], ids=str)
def test_other_dimensions(mesh, cuts, tmp_path):
    flexmpi.run(hubbard(mesh, {"kind": "magnetic"}, grid={"mesh": mesh, "temperature": 1}), tmp_path)
    drawn = figures(tmp_path)
    assert list(drawn) == NORMAL_STATE + [f"magnetic0_state0_{view}" for view in (*VIEWS, "lattice")]
    assert len(drawn["fermi_surface"].axes) == 2 * cuts


def test_an_insulator_whose_orbitals_are_named_like_mathematics(tmp_path):
    a, b = names = [r"$\bad^$", "_b"]
    hoppings = [
        {"orbitals": [a, a], "cell": [1, 0], "value": [-0.3, 0.1]},
        {"orbitals": [a, b], "cell": [0, 1], "value": 0.5},
        {"orbitals": [b, b], "value": 4},
    ]
    model = {"orbitals": names, "filling": 2, "hoppings": hoppings, "kanamori": [{"orbitals": names, "U": 1}]}
    flexmpi.run(hubbard([3, 2], {"kind": "magnetic"}, model=model), tmp_path)
    drawn = figures(tmp_path)
    assert "An insulator" in drawn["magnetic0_state0_fermi_surface"].get_supxlabel()
    assert drawn["fermi_surface"].axes[0].texts[0].get_text() == "no Fermi surface"
    assert [text.get_text() for text in drawn["bands"].legends[0].texts] == [r"\$\bad^\$", "\u200b_b"]
    drawn["magnetic0_state0_zone"].draw_without_rendering()  # which raises on bad mathematics


@settings(max_examples=50)
@given(st.text(r"$\_^{}a", min_size=1))
def test_literal_text_is_shown_as_written(text):
    shown, is_math = Text()._preprocess_math(literal(text))
    assert not is_math and shown.lstrip("\u200b") == text and not shown.startswith("_")


def test_a_search_for_tc(tmp_path):
    job = hubbard([4, 4], {"kind": "singlet"}, solver={"method": "rpa"}, tc={"precision": 0.05})
    job["model"] |= {"parameters": {"U": -2}, "energy_unit": "0.1 eV"}
    summary = flexmpi.find_tc(job, tmp_path).summary
    drawn = figures(tmp_path, states=0)
    assert list(drawn) == ["lambda_T", "bands", "fermi_surface", "susceptibility"]
    expected = [(1160.4518 * p["temperature"], p["real"]) for p in summary["passed"] if p["real"] is not None]
    np.testing.assert_allclose(drawn["lambda_T"].axes[0].lines[0].get_xydata(), expected, rtol=1e-7)


def test_rpa_past_its_instability_says_so(tmp_path):
    with pytest.raises(flexmpi.NotConverged):
        flexmpi.run(small_job.job("solver.method=rpa"), tmp_path)
    assert "past the Stoner instability" in figures(tmp_path)["susceptibility"].get_supxlabel()


def test_refusals(tmp_path):
    flexmpi.run(hubbard([2]), tmp_path / "run")
    (tmp_path / "file").touch()
    for folder, options, cause in [
        ("nowhere", {}, "no folder"),
        ("", {}, "result.h5"),
        ("file", {}, "not a flexmpi file"),
        ("run", {"states": -1}, "0 or more"),
        ("run", {"measured": "data.csv"}, "holds no sweep"),
        ("run", {"only": "band"}, 'did you mean "bands"'),
        ("run", {"only": ["lambda_T"]}, "search for Tc"),
        ("run", {"groups": "layers"}, 'did you mean "layer"'),
        ("run", {"groups": {"a": ["d"]}}, 'the orbital "d"'),
        ("run", {"plane": "100"}, "no other plane"),
        ("run", {"plane": "1x0"}, "Cartesian normal"),
        ("run", {"height": "top"}, "height is a number"),
        ("run", {"out": tmp_path / "file"}, "cannot write"),
    ]:
        with pytest.raises(flexmpi.InputError, match=cause):
            flexmpi.plot(tmp_path / folder, **options)


def test_one_of_two_ranks_draws(tmp_path):
    flexmpi.run(hubbard([4], solver={"method": "rpa"}, grid={"mesh": [4], "temperature": 1}), tmp_path)
    done = launch.flexmpi("plot", tmp_path, ranks=2)
    names = [
        f"{name}.{ending}" for name in NORMAL_STATE if name != "self_energy" for ending in ("png", "pdf")
    ]
    assert (done.returncode, done.stdout.split()) == (0, [str(tmp_path / "figures" / name) for name in names])
    for name in names:
        assert (tmp_path / "figures" / name).read_bytes()[1:4] == name[-3:].upper().encode()
