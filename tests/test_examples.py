"""The example jobs have the symmetry of their lattices, and the leading states known for their models."""

from importlib import resources

import pytest

import flexmpi
from tests.solving import JOBS

EXAMPLES = sorted(file.name for file in (resources.files("flexmpi") / "examples").iterdir())
LEADING = {
    "bilayer": ("D4h", "A1g"),
    "triangular": ("D6h", "E2g"),
    "honeycomb": ("D6h", "E2g"),
    "nickelate": ("D4h", "A1g"),
    "pnictide": ("D4h", "A1g"),
    "rashba": ("C4v", "B1"),
    "ruthenate": ("D4h", "B1g"),
}


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name.endswith(".toml")])
def test_each_is_in_jobs_and_loads_without_remark(name):
    text = (resources.files("flexmpi") / "examples" / name).read_text(encoding="utf-8")
    assert (JOBS / name).read_text(encoding="utf-8") == text
    assert text.startswith("# ") and not text.splitlines()[1].startswith("#")
    assert flexmpi.load_job(JOBS / name).notes == ()


@pytest.mark.parametrize("name", LEADING)
@pytest.mark.parametrize(
    "coarse", [True, pytest.param(False, marks=pytest.mark.slow)], ids=["coarse", "whole"]
)
def test_leading_state(name, coarse, tmp_path):
    smaller = {"grid.mesh": [12, 12], "channels": [{"kind": "singlet", "parity": "even"}]}
    channel = flexmpi.run(
        flexmpi.load_job(JOBS / f"{name}.toml", smaller if coarse else {}), tmp_path
    ).channels[0]
    assert (channel.summary["group"], channel.states[0].symmetry) == LEADING[name]


def test_a_field_weakens_the_singlet_and_gives_it_a_momentum(tmp_path):
    smaller = {"grid.mesh": [48, 48], "grid.accuracy": 1e-6}
    none, strong = (
        flexmpi.run(
            flexmpi.load_job(JOBS / "field.toml", smaller | {"model.zeeman.2": h}), tmp_path / str(h)
        ).channels[0]
        for h in (0, 0.1)
    )
    assert not none.q.any() and strong.q[0] > 0
    assert strong.scan[1][0].real < strong.eigenvalues[0].real < none.eigenvalues[0].real
    assert none.states[0].name == strong.states[0].name == "d_x²−y²"
