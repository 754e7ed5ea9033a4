"""The smaller cell behind a supercell, and its translations, which are no mirrors."""

from dataclasses import replace

import numpy as np
import pytest

from flexmpi.symmetry.bond_field import BondField
from flexmpi.symmetry.equivalence import equivalent_sites
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.search import space_group
from flexmpi.symmetry.smallest_cell import smallest_cell
from tests.cases.supercells import SMALL_CELLS, random_supercell, supercell, without
from tests.spin_models import job
from tests.symmetry.models import MODELS

ROOT_TWO = [[1, 1], [-1, 1]]


def group_of(model):
    return little_group(model, space_group(model), (0, 0, 0))


def assert_unfolds_to(large, small):
    """The bands of the large cell at k are those of the cell found, at the momenta that fold onto k."""
    cell = smallest_cell(large)
    k = np.array([0.13, 0.29, 0.41]) * (np.arange(3) < large.dimension)
    unfolded = np.linalg.eigvalsh(cell.model.bloch_hamiltonian(cell.unfolding.momenta(k)))
    assert np.sort(unfolded.ravel()) == pytest.approx(np.linalg.eigvalsh(large.bloch_hamiltonian(k[None]))[0])
    assert (len(cell.model.orbitals), cell.is_close) == (len(small.orbitals), True)
    assert group_of(cell.model).name == group_of(small).name


@pytest.mark.parametrize("name", SMALL_CELLS)
def test_a_random_supercell_unfolds(name):
    rng = np.random.default_rng(list(SMALL_CELLS).index(name))
    small, large, _, _ = random_supercell(SMALL_CELLS[name], 12, rng)
    assert_unfolds_to(job(large).model, job(small).model)


def test_the_orbitals_of_each_site_may_have_their_own_axes_and_cells():
    small = without(SMALL_CELLS["bilayer"], "positions")
    large = job(supercell(small, [[3, 0], [0, 1]])).model
    rng = np.random.default_rng(0)
    turns = np.zeros((6, 6))
    for n in range(0, 6, 2):
        turns[n : n + 2, n : n + 2] = np.linalg.qr(rng.normal(size=(2, 2)))[0]
    hoppings = BondField.of_table(large.hoppings, 6).mixed(turns)
    hoppings = hoppings.moved(np.eye(3, dtype=int), rng.integers(-1, 2, (6, 3)) * [1, 1, 0])
    cell = smallest_cell(replace(large, hoppings=hoppings.as_table(1e-14)))
    levels = np.linalg.eigvalsh(cell.model.bloch_hamiltonian(np.array([[0.25, 0.25, 0]])))
    assert (cell.unfolding.copies, levels[0].tolist()) == (3, pytest.approx([-1.8, 1.8]))


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"orthogonal dimers"}))
def test_a_primitive_cell_is_the_smallest(name):
    assert not smallest_cell(MODELS[name][0]).is_smaller


def test_the_waves_of_a_field_hold_all_its_weight():
    unfolding = smallest_cell(job(supercell(SMALL_CELLS["honeycomb"], [[1, 1], [-1, 2]])).model).unfolding
    rng = np.random.default_rng(1)
    field = BondField(np.array([[0, 0, 0], [1, 0, 0], [-1, 2, 0]]), rng.normal(size=(3, 6, 6)) + 0j)
    weights = [unfolding.unfolded(field, q).weight for q in unfolding.momenta(np.array([0.25, 0.1, 0]))]
    assert unfolding.copies * sum(weights) == pytest.approx(field.weight)


@pytest.mark.parametrize("missing", [(), ("positions",), ("positions", "lattice")], ids=str)
@pytest.mark.parametrize(("name", "vectors"), [("chain", [[2]]), ("square", ROOT_TWO), ("bilayer", ROOT_TWO)])
def test_a_translation_is_not_taken_for_a_mirror(name, vectors, missing):
    small = without(SMALL_CELLS[name], *missing)
    large, plain = (group_of(job(table).model) for table in (supercell(small, vectors), small))
    assert [x.name for x in large.irreps] == [x.name for x in plain.irreps]


def test_a_buckled_plane_keeps_its_glide():
    table = supercell(SMALL_CELLS["square"], ROOT_TWO) | {"positions": [[0, 0, 0.1], [0.5, 0.5, -0.1]]}
    assert len(space_group(job(table).model)) == 16


def test_equivalent_sites_lie_equally_far_from_a_stripe():
    model = job(supercell(SMALL_CELLS["square"], [[7, 0], [0, 1]], stripe=0.1)).model
    assert equivalent_sites(model).tolist() == [0, 1, 2, 3, 3, 2, 1]
