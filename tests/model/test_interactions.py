"""Slater integrals, tensors, exchange between sites and RESPACK's files, against what they have to equal."""

import numpy as np
import pytest

import flexmpi
from flexmpi.symmetry.slater import coulomb_tensor, integrals_of
from tests.dense.cluster import Cluster
from tests.dense.exact import annihilators, cubic_error_ratio
from tests.solving import precisely_solved, self_energy

D = ["dxy", "dxz", "dyz", "dx2-y2", "dz2"]


def built(orbitals, folder=None, **keys):
    hoppings = [{"orbitals": [a, a], "cell": [1], "value": -1} for a in orbitals]
    model = {"orbitals": orbitals, "filling": 0.8, "hoppings": hoppings} | keys
    return flexmpi.load_job({"model": model, "grid": {"mesh": [4]}}, folder=folder).model


def assert_same(one, other):
    assert one.interaction == pytest.approx(other.interaction, abs=1e-12)


def two_particle_levels(v):
    size = len(v)
    return np.unique(np.linalg.eigvalsh(v.reshape(size**2, size**2)).round(8), return_counts=True)


def test_the_terms_of_two_d_electrons_are_racahs():
    f0, f2, f4 = 4.0, 7.0, 4.5
    a, b, c = f0 - 49 * f4 / 441, f2 / 49 - 5 * f4 / 441, 35 * f4 / 441
    levels, counts = two_particle_levels(coulomb_tensor(2, [f0, f2, f4]))
    terms = {a - 8 * b: 7, a - 3 * b + 2 * c: 5, a + 7 * b: 3, a + 4 * b + 2 * c: 9, a + 14 * b + 7 * c: 1}
    assert (list(levels), list(counts)) == (pytest.approx(sorted(terms)), [terms[x] for x in sorted(terms)])


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_u_and_j_are_the_averages_over_the_shell(degree):
    size = 2 * degree + 1
    v = coulomb_tensor(degree, integrals_of(degree, 5.0, 0.7))
    direct, exchange = np.einsum("ijij", v), np.einsum("ijji", v)
    assert [direct / size**2, (direct - exchange) / (size * (size - 1))] == pytest.approx([5.0, 5.0 - 0.7])
    assert sorted(two_particle_levels(v)[1]) == list(range(1, 4 * degree + 2, 2))  # one term for each L


def test_slater_on_t2g_is_kanamori():
    t2g, (f0, f2, f4) = D[:3], (3.0, 6.0, 4.0)
    slater = built(t2g, characters=t2g, slater=[{"orbitals": t2g, "F0": f0, "F2": f2, "F4": f4}])
    u, j = f0 + 4 * (f2 + f4) / 49, 3 * f2 / 49 + 20 * f4 / 441
    assert_same(slater, built(t2g, kanamori=[{"orbitals": t2g, "U": u, "J": j}]))


def test_a_tensor_by_elements_or_whole(tmp_path):
    v = np.zeros((2,) * 4)
    v[0, 0, 0, 0] = v[1, 1, 1, 1] = 2
    v[0, 1, 0, 1] = v[1, 0, 1, 0] = 1.4
    v[0, 1, 1, 0] = v[1, 0, 0, 1] = v[0, 0, 1, 1] = v[1, 1, 0, 0] = 0.3
    np.save(tmp_path / "v.npy", v)
    elements = [{"orbitals": ["ab"[n] for n in at], "value": v[tuple(at)]} for at in np.argwhere(v)]
    expected = built(["a", "b"], kanamori=[{"orbitals": ["a", "b"], "U": 2, "J": 0.3}])
    for tensor in (
        elements,
        [*elements[:4], elements[-1]],
        *([{"orbitals": ["a", "b"], "values": x}] for x in (v, "v.npy")),
    ):
        assert_same(built(["a", "b"], tmp_path, tensor=tensor), expected)
    neighbours = [{"orbitals": ["a"] * 4, "cells": [[0], [1], [0], [1]], "value": 0.5}]
    assert_same(
        built(["a"], tensor=neighbours),
        built(["a"], interactions=[{"orbitals": ["a", "a"], "cell": [1], "value": 0.5}]),
    )
    with pytest.raises(flexmpi.InputError, match="same element or its partner"):
        built(["a", "b"], tensor=[elements[1], elements[-2] | {"value": 1}])


def test_heisenberg_exchange_is_spin_times_spin():
    model = built(["a", "b"], exchange=[{"orbitals": ["a", "b"], "heisenberg": 0.8}])
    v, c = (
        Cluster(model, [1]).v,
        np.reshape([x.toarray() for x in annihilators(4)], (2, 2, 16, 16)),
    )  # [spin, site]
    found = np.einsum("ijkl,siqp,tjrq,tlru,skuw->pw", v / 2, c, c, c, c, optimize=True)
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    spin = np.einsum("xst,siqp,tiqr->ixpr", pauli / 2, c, c)
    np.testing.assert_allclose(found, 0.8 * (spin[0] @ spin[1]).sum(axis=0), atol=1e-12)


def test_the_second_order_of_exchange_between_sites_is_exact():
    bond = {"orbitals": ["a", "a"], "cell": [1]}
    hopping = [{"orbitals": ["a"] * 4, "cells": [[0], [0], [0], [1]], "value": 0.3}]
    model = built(
        ["a"],
        exchange=[bond | {"J": 0.6, "J_pair": 0.4}],
        kanamori=[{"orbitals": ["a"], "U": 2}],
        tensor=hopping,
    )

    def solver(weak, mesh, temperature):
        solution = precisely_solved(weak, mesh, temperature)
        return solution.state.mu, self_energy(solution, range(4))

    assert cubic_error_ratio(solver, model, (4,), 0.5) == pytest.approx(8, abs=0.5)


def respack_files(folder, **tables):
    for name, elements in tables.items():
        cells = sorted({key[0] for key in elements})
        rows = [
            f"{r} 0 0 {m + 1} {n + 1} {elements.get((r, m, n), 0.0)} 0.0"
            for r in cells
            for m, n in np.ndindex(2, 2)
        ]
        (folder / f"zvo_{name}.dat").write_text(
            "\n".join(["RESPACK", "2", str(len(cells)), "1 " * len(cells), *rows, ""])
        )
    (folder / "zvo_geom.dat").write_text("4 0 0\n0 9 0\n0 0 11\n2\n0 0 0\n0.5 0 0\n")


def test_respack_within_a_range(tmp_path):
    def both_ways(elements):
        return elements | {(-r, n, m): x for (r, m, n), x in elements.items()}

    hr = both_ways({(0, 0, 1): -1.0, (-1, 0, 1): -1.0})
    ur = both_ways({(0, 0, 0): 3.00002, (0, 1, 1): 3.0, (0, 0, 1): 1.0, (-1, 0, 1): 1.0, (1, 0, 0): 0.5})
    respack_files(tmp_path, hr=hr, ur=ur, jr=both_ways({(0, 0, 0): 3.0, (0, 0, 1): 0.1, (-1, 0, 1): 0.1}))

    def model(**keys):
        table = {"wannier90": "zvo_hr.dat", "filling": 1} | keys
        return flexmpi.load_job({"model": table, "grid": {"mesh": [4, 1, 1]}}, folder=tmp_path).model

    read = model(respack={"U_file": "zvo_ur.dat", "J_file": "zvo_jr.dat", "range": 3, "scale": 0.5})
    on_site = [{"orbitals": [name, name], "value": 1.5} for name in ("w1", "w2")]
    listed = model(interactions=[*on_site, {"shell": 1, "value": 0.5}], exchange=[{"shell": 1, "J": 0.05}])
    assert read.interaction == pytest.approx(listed.interaction, abs=2e-5)
