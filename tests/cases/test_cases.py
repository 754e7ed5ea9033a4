"""Each case has the value of a job that states the same model without its pitfall, or one known otherwise."""

import pytest

import flexmpi
from flexmpi.cli.main import main
from tests.cases import case, solved_case

D_WAVE, E2G = ("D4h", "B1g", "d_x²−y²"), ("D6h", "E2g", "d_x²−y²,d_xy")


def leading(name, *overrides, channel=0):
    found = solved_case(name, *overrides).channels[channel]
    state = found.states[0]
    return (found.summary["group"], state.symmetry, state.name), pytest.approx(state.value.real, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "names", "value"),
    [
        ("home-cell-centres", E2G, 0.05722),
        ("home-cell-centres/reference", E2G, 0.05722),
        ("function-in-next-cell", D_WAVE, 0.14381),
        ("function-in-next-cell/with_centres", D_WAVE, 0.14381),
        ("function-in-next-cell/reference", D_WAVE, 0.14381),
        ("shell-inside-atom", D_WAVE, 0.16368),
        ("shell-inside-atom/reference", D_WAVE, 0.16368),
        ("shell-rounded-positions", E2G, 0.20716),
        ("wsvec-missing", ("D2h", "Ag", "s"), 0.16614),
        ("wsvec-missing/reference", ("D2h", "Ag", "s"), 0.16614),
        ("hr-comment-after-count", D_WAVE, 0.37019),
        ("hr-comment-after-count/surplus", D_WAVE, 0.37019),
        ("hr-comment-after-count/reference", D_WAVE, 0.37019),
        ("hr-zeros-left-out", D_WAVE, 0.37019),
        ("tb-dat", D_WAVE, 0.37019),
        ("rotated-cell-dwave", D_WAVE, 0.72360),
        ("chain-named-pz", ("D2h", "B3u", "p_x"), 0.00531),
        ("chain-named-pz/reference", ("D2h", "B3u", "p_x"), 0.00531),
        ("d-wave-named-pz", ("D2d", "B2", "d_x²−y²"), 0.36424),
        ("near-symmetry-named-s/reference", E2G, 0.09141),
        ("polar-bilayer", ("C4v", "A1", "s±"), 0.56528),
    ],
)
def test_the_leading_state(name, names, value):
    assert leading(name) == (names, value)


@pytest.mark.parametrize(
    ("name", "label", "value"),
    [
        ("rotated-cell-dwave", "d_x2-y2", 0.72360),
        ("chain-named-pz", "p_x", 0.00531),
        ("d-wave-named-pz", "d_x2-y2", 0.36424),
        ("polar-bilayer", "B1", 0.32108),
        ("polar-bilayer", "B1g", 0.32108),  # as release 1 called it
    ],
)
def test_a_label_selects_the_state_of_that_name(name, label, value):
    assert leading(name, f"channels.0.symmetry={label}", "channels.0.count=1")[1] == value


def test_a_ladder_in_the_plane_has_no_state_that_is_odd_in_z():
    singlets, triplets = solved_case("ladder-in-plane").channels
    named = {round(x.value.real, 5): (x.symmetry, x.name) for x in (*singlets.states, *triplets.states)}
    assert (named[0.16276], named[0.05285]) == (("B2u", "p_y"), ("B1g", "d_xy"))


def test_a_group_missed_by_noise_is_named_with_a_tolerance_that_restores_it():
    (note,) = case("near-symmetry-named-s").notes
    assert "misses the group D6h" in note
    assert {x.name[0] for x in solved_case("near-symmetry-named-s").channels[0].states} == {"d"}
    tolerance = note.partition("symmetry_tolerance = ")[2].split()[0]
    assert leading("near-symmetry-named-s", f"model.symmetry_tolerance={tolerance}") == (E2G, 0.09141)


def test_the_response_is_that_of_the_channels_symmetry():
    """Levels split by ±h give d(n_xz - n_yz)/dh = 0.651923."""
    nematic, uniform = solved_case("nematic-susceptibility").channels
    assert nematic.summary["susceptibility"] == pytest.approx(0.651923, abs=1e-5)
    assert uniform.summary["susceptibility"] == pytest.approx(uniform.susceptibility.sum())


def test_the_response_is_the_same_at_momenta_that_symmetry_relates():
    responses = [channel.summary["susceptibility"] for channel in solved_case("chi-cell-phase").channels]
    assert responses == pytest.approx([1.26500] * 3, abs=1e-5)


def test_a_sweep_tells_of_the_symmetry_that_its_points_lose(tmp_path, capsys):
    job = case("sweep-one-site", "grid.mesh=[4,4]", "grid.temperature=0.1")
    assert all("the Hamiltonian lacks 8 of the 16" in row["message"] for row in flexmpi.sweep(job, tmp_path))
    assert main(["show", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("the Hamiltonian lacks 8 of the 16") == 1
