"""Geometry as people give it: right, or with a warning that names the cause."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flexmpi
from flexmpi.cli.main import main
from flexmpi.model.placing import unconnected
from flexmpi.symmetry.search import space_group
from tests.cases import case

CASES = Path(__file__).parents[1] / "cases"
HONEYCOMB = "shell-rounded-positions"
BONDS = (
    "model.hoppings=["
    + ",".join(f"{{orbitals=[A,B],cell={r},value=-1}}" for r in ([0, 0], [1, 0], [0, 1]))
    + "]"
)


def warnings(job):
    return " ".join(note for note in job.notes if "warning" in note)


def copied(name, tmp_path, without=""):
    return shutil.copytree(CASES / name, tmp_path / name, ignore=shutil.ignore_patterns(without))


@pytest.mark.parametrize(
    "typed",
    [
        "model.positions=[[0.333,0.333],[0.666,0.666]]",
        "model.positions=[[0.17,0.17],[0.5,0.5]]",
        "model.lattice=[[1,0],[0.5,0.87]]",
        "model.lattice=[[2.46,0],[1.23,2.13]]",
    ],
)
def test_numbers_typed_short_give_the_honeycomb(typed):
    job = case(HONEYCOMB, typed)
    assert (job.model.shells[0].bonds, len(space_group(job.model)), warnings(job)) == (3, 12, "")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (["model.positions=[[0.34,0.34],[0.665,0.665]]"], "shell 2 has"),
        (["model.lattice=[[1,0],[-0.5,0.866025]]"], "only into clusters"),
        (
            [BONDS, "model.positions=[[0,0],[-0.6667,0.3333]]"],
            "disagree with the hoppings: those put B at [0.3333",
        ),
        (["model.kanamori=[{orbitals=[A,B],U=1}]"], "not on one site"),
    ],
)
def test_what_is_probably_not_meant_gets_a_warning(changes, cause):
    assert cause in warnings(case(HONEYCOMB, *changes))


def test_a_dimerised_chain_may_have_its_long_bond_stronger():
    hoppings = [{"orbitals": ["a", "b"], "cell": [r], "value": t} for r, t in ((0, -0.2), (1, -1))]
    model = {
        "orbitals": ["a", "b"],
        "filling": 1,
        "lattice": [[1]],
        "positions": [[0], [0.3]],
        "hoppings": hoppings,
    }
    assert flexmpi.load_job({"model": model, "grid": {"mesh": [4]}}).notes == ()


def test_wrapped_centres_are_unwrapped_without_the_log(tmp_path):
    job = flexmpi.load_job(copied("home-cell-centres", tmp_path, "*.wout") / "job.toml")
    assert job.model.interaction == case("home-cell-centres/reference").model.interaction


def test_wrapped_centres_that_nothing_announces_get_a_warning(tmp_path):
    folder = copied("home-cell-centres", tmp_path, "*.wout")
    (folder / "m.win").write_text((folder / "m.win").read_text().replace("translate_home_cell = true", ""))
    assert "translate_home_cell" in warnings(flexmpi.load_job(folder / "job.toml"))


def test_a_function_in_the_next_cell_without_any_centres(tmp_path):
    job = flexmpi.load_job(copied("function-in-next-cell", tmp_path, "*.wout") / "job.toml")
    assert "in different cells" in warnings(job)


@settings(max_examples=10)
@given(noise=st.lists(st.floats(-0.015, 0.015), min_size=3, max_size=3))
def test_noisy_centres_split_no_shell_and_cost_no_symmetry(noise, tmp_path_factory):
    folder = copied("home-cell-centres", tmp_path_factory.mktemp("noisy"), "*.wout")
    centre = " ".join(map(str, np.add([3, 3**0.5, 0], noise)))
    (folder / "m_centres.xyz").write_text(f"2\n\nX 0 0 0\nX {centre}\n")
    model = flexmpi.load_job(folder / "job.toml").model
    assert (model.shells[0].bonds, len(space_group(model))) == (3, 24)


def test_second_neighbours_alone_make_two_lattices():
    model = {"preset": "hubbard", "filling": 1, "parameters": {"t": 0, "t_prime": 1}}
    job = flexmpi.load_job({"model": model, "grid": {"mesh": [4, 4]}})
    assert unconnected(job.model) == ["the hoppings join s into 2 separate lattices"]


def test_check_shows_what_was_built(capsys):
    changes = ["--set=model.positions=[[0.34,0.34],[0.665,0.665]]", "--set=grid.mesh=[4,6]"]
    assert main(["check", str(CASES / HONEYCOMB / "job.toml"), *changes]) == 0
    shown = capsys.readouterr().out
    for words in (
        "B at (0.665, 0.665)",
        "has 1 bond of length 0.5629",
        "band width is 2",
        "only into clusters",
    ):
        assert words in shown
    assert "D2h (4 operations); the mesh keeps C2h" in shown
