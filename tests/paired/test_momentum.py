"""The warning that q = 0 is not the best momentum."""

import pytest

import flexmpi
from tests.spin_models import RASHBA, SQUARE, listed

pytestmark = pytest.mark.petsc


def rashba(field):
    return {
        "model": listed("s", SQUARE + RASHBA, u=-4, zeeman=field) | {"filling": 0.4},
        "grid": {"mesh": [12, 12], "temperature": 0.12},
        "channels": [{"kind": "pairing"}],
        "superconducting": {},
        "tc": {"precision": 0.02},
    }


@pytest.mark.parametrize(
    "field, is_helical", [([0.15, 0, 0], True), pytest.param([0, 0, 0.15], False, marks=pytest.mark.slow)]
)
def test_a_paired_state_says_when_it_should_be_helical(field, is_helical):
    result = flexmpi.run(rashba(field))
    assert result.is_paired
    assert any("helical" in note for note in result.summary["warnings"]) == is_helical
