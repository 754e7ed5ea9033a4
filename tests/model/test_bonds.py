"""The paper's Table I and Eq. 14 follow from the interaction alone."""

import numpy as np
import pytest

from flexmpi.job.read import load_job
from flexmpi.model.bonds import BondBasis

D, X, Y = range(3)
TABLE_I = [
    *[(D, D, (0, 0, 0)), (X, X, (0, 0, 0)), (Y, Y, (0, 0, 0))],
    *[(D, X, (0, 0, 0)), (D, X, (1, 0, 0)), (X, D, (0, 0, 0)), (X, D, (-1, 0, 0))],
    *[(D, Y, (0, 0, 0)), (D, Y, (0, 1, 0)), (Y, D, (0, 0, 0)), (Y, D, (0, -1, 0))],
]


def bonds_of(**model):
    return BondBasis(load_job({"model": {"filling": 1, **model}, "grid": {"mesh": [4, 4]}}).model)


def test_table_one():
    assert bonds_of(preset="cuo2").bonds == TABLE_I


def test_one_bond_is_left_with_copper_repulsion_alone():
    assert bonds_of(preset="cuo2", parameters={"U_pp": 0, "U_pd": 0}).bonds == TABLE_I[:1]


def test_equation_14():
    u_pp, u_pd, q = 3.1, 0.7, np.array([[0.15, 0.4, 0]])
    bonds = bonds_of(preset="cuo2", parameters={"U_pp": u_pp, "U_pd": u_pd})
    singlet, triplet = (np.pad(bonds.vertex(kind, q)[0], (1, 0)) for kind in ("singlet", "triplet"))
    assert singlet[3, 3] == pytest.approx(2 * u_pp)
    assert singlet[6, 4] == -triplet[6, 4] == pytest.approx(u_pd)
    assert singlet[7, 5] == -triplet[7, 5] == pytest.approx(np.exp(2j * np.pi * 0.15) * u_pd)


def test_kanamori_vertices_have_the_atomic_multiplets():
    u, j = 3.0, 0.4
    names = ["a", "b", "c"]
    bonds = bonds_of(orbitals=names, hoppings=[], kanamori=[{"orbitals": names, "U": u, "J": j}])
    singlet, triplet = (
        np.linalg.eigvalsh(bonds.vertex(kind, np.zeros((1, 3)))[0]) / 2 for kind in ("singlet", "triplet")
    )
    assert singlet == pytest.approx([0] * 3 + [u - j] * 5 + [u + 2 * j])
    assert triplet == pytest.approx([0] * 6 + [u - 3 * j] * 3)
