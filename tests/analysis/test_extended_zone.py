"""χ(q) with the phases of the positions, in any zone."""

import functools

import numpy as np
import pytest

import flexmpi
from tests.cases.supercells import bilayer
from tests.spin_models import hop, listed


def solved(model, mesh):
    return flexmpi.run({"model": model, "grid": {"mesh": mesh, "temperature": 0.4}})


@functools.cache
def chain_in_a_cell_of_three():
    hoppings = [hop("b", "a", (0,), -1), hop("c", "b", (0,), -1), hop("a", "c", (1,), -1)]
    return solved(listed("abc", hoppings, lattice=[[3]], positions=[[0], ["1/3"], ["2/3"]]), [2])


def test_a_supercell_unfolds_to_its_smallest_cell():
    small = solved(listed("s", [hop("s", "s", (1,), -1)]), [6])
    q = np.arange(-7, 8)[:, None] / 6
    for kind in ("spin", "charge"):
        found = chain_in_a_cell_of_three().extended_susceptibility(kind, [0, 1], q=3 * q)
        assert found / 3 == pytest.approx(small.susceptibility(kind, [0, 1], q=q)[:, 0, 0], abs=1e-5)
    with pytest.raises(flexmpi.InputError, match="has to lie on the mesh"):
        small.extended_susceptibility("spin", q=[0.1])


def test_a_chain_is_drawn_over_three_zones():
    result = chain_in_a_cell_of_three()
    x, y = flexmpi.figure(result, "extended_zone").axes[0].lines[0].get_data()
    assert (x.min(), x.max()) == (-3, 3)
    assert y == pytest.approx(result.extended_susceptibility("spin", q=x[:, None] / 2).real)


def test_a_bilayer_shows_its_even_and_odd_spins():
    """Its layers are 0.8 apart."""
    result = solved(bilayer(u=3), [4, 4])
    chi = result.susceptibility("spin").real
    even = chi.sum(axis=(2, 3))
    odd = chi @ [1, -1] @ [1, -1]
    assert result.extended_susceptibility("spin") == pytest.approx(even)
    assert result.extended_susceptibility("spin", q="M") == pytest.approx(even[2, 2])
    assert result.extended_susceptibility("spin", q=[0.5, 0.5, 0.625]) == pytest.approx(odd[2, 2])

    drawn = [axes for axes in flexmpi.figure(result, "extended_zone").axes if "spin" in axes.get_title()]
    assert [axes.images[0].get_array().max() for axes in drawn] == pytest.approx([even.max(), odd.max()])
    assert "1.25 π/a" in drawn[1].get_title()


def test_stacked_bilayers_are_cut_where_their_odd_spin_shows():
    hoppings = [hop(a, a, cell, -1) for a in "tb" for cell in ((1, 0, 0), (0, 1, 0))]
    hoppings += [hop("t", "b", (0, 0, 0), -1.2), hop("b", "t", (0, 0, 1), -0.1)]
    geometry = {"lattice": np.diag([1, 1, 3]).tolist(), "positions": [[0, 0, 0.25], [0, 0, -0.25]]}
    result = solved(listed("tb", hoppings, filling=2, **geometry), [4, 4, 1])
    spin = flexmpi.figure(result, "extended_zone").axes[0]
    odd = result.susceptibility("spin").real @ [1, -1] @ [1, -1]
    assert spin.images[0].get_array().max() == pytest.approx(odd.max())
    assert not spin.patches
