"""What the figures make of a cell with several sites."""

import pytest

import flexmpi
from flexmpi.geometry.crystal import Geometry
from flexmpi.plots.orbitals import Groups
from tests.cases.supercells import SMALL_CELLS, solved, supercell, without
from tests.spin_models import hop, job

HALF_FILLED = SMALL_CELLS["square"] | {"filling": 1}
CHAIN = SMALL_CELLS["chain"] | {"hoppings": [hop("s", "s", (1,), -1)]}
NEEL_CELL = supercell(HALF_FILLED, [[1, 1], [-1, 1]])
# With a positive hopping along the diagonals the band's bottom is flat, and few electrons are a ferromagnet.
FERROMAGNET = HALF_FILLED | {
    "filling": 0.4,
    "hoppings": HALF_FILLED["hoppings"] + [hop("s", "s", (1, y), 0.48) for y in (1, -1)],
}


@pytest.mark.parametrize(
    ("table", "mesh", "is_staggered"),
    [
        pytest.param(NEEL_CELL, [4, 4], True, id="Néel"),
        pytest.param(without(NEEL_CELL, "positions"), [4, 4], True, id="Néel without positions"),
        pytest.param(SMALL_CELLS["bilayer"], [4, 4], True, id="bilayer"),
        pytest.param(HALF_FILLED, [4, 4], False, id="one site"),
        pytest.param(supercell(FERROMAGNET, [[1, 1], [-1, 1]]), [6, 6], False, id="ferromagnet"),
        # A chain's χ peaks at 2 k_F = π times the filling, and the doubled cell's zone ends at π/2.
        pytest.param(supercell(CHAIN | {"filling": 1 / 3}, [[2]]), [12], False, id="within the zone"),
        pytest.param(supercell(CHAIN | {"filling": 1 / 2}, [[2]]), [12], False, id="on its boundary"),
        pytest.param(supercell(CHAIN | {"filling": 5 / 6}, [[2]]), [12], True, id="beyond it"),
    ],
)
def test_the_susceptibility_says_when_it_is_staggered(table, mesh, is_staggered):
    figure = flexmpi.figure(solved(table, mesh, temperature=0.05), "susceptibility")
    assert figure.axes[0].get_title().endswith("staggered") == is_staggered
    assert ("spin at q" in figure.get_supxlabel()) == is_staggered


@pytest.mark.parametrize(
    ("name", "vectors", "stripe", "colours"),
    [
        ("square", [[3, 0], [0, 3]], 0, [0] * 9),
        ("square", [[4, 0], [0, 1]], 0.1, [0, 1, 2, 1]),
        ("pnictide", [[2, 0], [0, 1]], 0, [0, 1, 0, 1]),
        ("honeycomb", [[1, 1], [-1, 2]], 0, [0] * 6),
        ("copper oxide", [[1, 0], [0, 1]], 0, [0, 1, 2]),
    ],
)
def test_equivalent_sites_share_a_colour(name, vectors, stripe, colours):
    model = job(supercell(SMALL_CELLS[name], vectors, stripe)).model
    assert Groups(model, Geometry(model)).matrix.argmax(axis=1).tolist() == colours
