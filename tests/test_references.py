"""Agreement with independently computed answers, at default settings."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import flexmpi
from flexmpi.flex.cooling import solve
from flexmpi.job.read import load_job
from flexmpi.kernels.channel import solve_channel
from flexmpi.parallel.team import Team
from flexmpi.storage.summary import solution_summary
from flexmpi.terms.theory import Theory
from tests.solving import channel, eigenvalues, on_one_and_three_ranks, preset, solved

REFERENCE = Path(__file__).parent / "reference"
OUTSIDE = REFERENCE / "outside"
PAIRED = ("d_wave_16x16", "ladder_paired_6")
U_DD_ONLY = {"U_pp": 0, "U_pd": 0}
SHORT = {"max_displacement": 2.24}
# The references list distinct eigenvalues. These have copies, by their name, channel and place in that list.
# They were counted without symmetry, where the eigensolver has to find each copy by itself.
DEGENERACIES = {
    ("both_ladders_4x3", 1, 0): 3,
    ("cuo2_4x4", 2, 1): 2,
    ("kanamori_4x4", 0, 0): 2,
    ("tetragonal_3x3x4", 2, 0): 2,
}


def low(value):
    return pytest.approx(value, abs=2e-4)


@on_one_and_three_ranks
@pytest.mark.parametrize("name", PAIRED)
def test_paired_states(name, leave_out_tc, _):
    leave_out_tc()
    result, expected = (
        flexmpi.run(REFERENCE / f"{name}.toml"),
        json.loads((REFERENCE / f"{name}.json").read_text()),
    )
    found = result.summary | result.summary["superconducting"] | {"stoner": max(result.stoner.values())}
    for key in ("mu", "occupations", "stoner", "energy", "pair_amplitude"):
        assert found[key] == pytest.approx(expected[key], abs=2e-5), key
    for solved_channel, answer in zip(result.channels, expected["channels"], strict=False):
        assert solved_channel.eigenvalues[0] == pytest.approx(answer["leading"][0], abs=2e-5)


@on_one_and_three_ranks
@pytest.mark.parametrize(
    "name", sorted({path.stem for path in REFERENCE.glob("*.toml")} - {*PAIRED, "spectra_32x32"})
)
def test_small_clusters(name, team, _):
    overrides = {}
    if name.startswith("sr2ruo4"):
        if not (folder := os.environ.get("FLEXMPI_WANNIER_DIR")):
            pytest.skip("set FLEXMPI_WANNIER_DIR to a folder with sro_hr.dat")
        overrides = {"model.wannier90": str(Path(folder, "sro_hr.dat").absolute())}
    job = load_job(REFERENCE / f"{name}.toml", overrides)
    expected = json.loads((REFERENCE / f"{name}.json").read_text())
    solution = solve(Theory.of(job, team), job.grid.temperature)
    assert solution.state.mu == pytest.approx(expected["mu"], abs=2e-5)
    assert solution.occupations() == pytest.approx(expected["occupations"], abs=2e-5)
    stoner = solution.stoner() if isinstance(expected["stoner"], dict) else max(solution.stoner().values())
    assert stoner == pytest.approx(expected["stoner"], abs=2e-5)
    for key in expected.keys() & {"energy", "thouless"}:
        assert solution_summary(solution)[key] == pytest.approx(expected[key], abs=2e-5)
    for n, (asked, answer) in enumerate(zip(job.channels, expected["channels"], strict=True)):
        values = [state.value.real for state in solve_channel(solution, asked).states]
        first, second = (
            [value] * DEGENERACIES.get((name, n, m), 1) for m, value in enumerate(answer["leading"])
        )
        assert values[: len(first + second)] == pytest.approx(first + second, abs=2e-5), asked
        assert not any(value > min(second) - 1e-6 for value in values[len(first + second) :]), asked


@pytest.fixture(scope="module")
def headline():
    return solved(preset("cuo2", filling=1.16), (16, 16), 1 / 512)


def test_the_headline_solution(headline):
    assert [headline.state.mu, headline.occupations()[0]] == low([1.69139, 0.75327])
    assert headline.stoner()["magnetic"] == low(0.99500)


def test_the_headline_singlets_and_their_names(headline):
    states = channel(headline, "singlet", count=4).states
    assert [state.value for state in states] == low([1.24366, 0.54641, 0.54641, 0.53866])
    assert [state.symmetry for state in states] == ["B1g", "Eu", "Eu", "A2g"]
    assert [state.even_weight > 0.5 for state in states] == [True, False, False, True]
    assert [states[0].familiar, states[3].familiar] == ["d_x²−y²", "g"]


def test_the_headline_triplet_is_odd_frequency_s(headline):
    (state,) = channel(headline, "triplet").states
    assert (state.value, state.symmetry) == (low(0.23793), "A1g")
    assert state.even_weight < 0.1


@pytest.mark.parametrize(
    "kind, q, settings, expected",
    [
        ("singlet", (0, 0), SHORT, [1.22829]),
        ("density", (8, 7), {}, [0.70779]),
        ("density", (8, 8), {"symmetry": "B1g"}, [0.73702 + 0.09655j, 0.73702 - 0.09655j]),
        ("magnetic", (8, 7), {}, [1.37529]),
    ],
)
def test_other_channels_of_the_headline_case(headline, kind, q, settings, expected):
    assert eigenvalues(headline, kind, q, **settings) == low(expected)


def test_the_truncated_singlets_at_beta_256():
    solution = solved(preset("cuo2", filling=1.16), (16, 16), 1 / 256)
    assert eigenvalues(solution, "singlet", count=3, **SHORT) == low([1.01610, 0.37797, 0.37786])


def test_half_filling():
    model = preset("cuo2", filling=1.0)
    warm, cold = (solved(model, (16, 16), 1 / beta) for beta in (64, 512))
    assert [eigenvalues(warm, "singlet")[0], eigenvalues(warm, "density", (8, 8))[0].real] == low(
        [0.82640, 0.73769]
    )
    assert [eigenvalues(cold, "singlet")[0], cold.stoner()["magnetic"]] == low([1.09385, 0.99987])


def test_equal_levels():
    solution = solved(preset("cuo2", filling=1.16, epsilon=0), (16, 16), 1 / 512)
    assert eigenvalues(solution, "singlet") == low([0.53222])
    assert round(100 * solution.occupations()[0] / 1.16) == 36


@pytest.mark.parametrize(
    "size, settings, expected", [(16, {}, 1.35390), (16, SHORT, 1.33997), (32, SHORT, 1.48465)]
)
def test_u_dd_only(size, settings, expected):
    solution = solved(preset("cuo2", filling=1.16, **U_DD_ONLY), (size, size), 1 / 1024)
    assert eigenvalues(solution, "singlet", **settings) == low([expected])


@pytest.mark.parametrize("size, temperature, expected", [(24, 0.1, 0.45653), (64, 0.03, 0.88913)])
def test_one_band_singlets(size, temperature, expected):
    solution = solved(preset("hubbard", filling=0.85, U=4), (size, size), temperature)
    assert eigenvalues(solution, "singlet") == low([expected])


def test_one_band_triplets_by_frequency_parity():
    solution = solved(preset("hubbard", filling=0.7, U=4), (32, 32), 0.02)
    found = [eigenvalues(solution, "singlet")[0]]
    found += [eigenvalues(solution, "triplet", parity=parity)[0] for parity in ("odd", "even")]
    assert np.array(found) == low([0.52563, 0.13232, 0.04218])


@pytest.mark.parametrize("name", sorted(path.stem for path in OUTSIDE.glob("*.json")))
def test_against_flex_ir(name):
    """The answers of nikwitt/FLEX_IR; docs/equations.md says how they were made."""
    job, expected = load_job(OUTSIDE / f"{name}.toml"), json.loads((OUTSIDE / f"{name}.json").read_text())
    solution = solve(Theory.of(job, Team()), job.grid.temperature)
    found = {"mu": solution.state.mu, "occupations": solution.occupations(), "stoner": solution.stoner()}
    found |= {kind: eigenvalues(solution, kind)[0] for kind in ("singlet", "triplet")}
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, abs=1e-5), key


def test_the_bilayer_of_rademaker_and_others_pairs_at_their_tc():
    """Phys. Rev. B 103, 144504, whose truncated frequency sum makes its true filling 2.1108."""
    job = load_job(
        OUTSIDE / "rademaker_bilayer.toml", {"model.filling": 2.1108, "grid.temperature": "46.8 K"}
    )
    solution = solve(Theory.of(job, Team()), job.grid.temperature)
    assert eigenvalues(solution, "singlet")[0] == pytest.approx(1, abs=1e-3)
