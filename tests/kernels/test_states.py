"""Exact relations, names, restrictions and the normal form of eigenstates."""

from dataclasses import replace

import numpy as np
import pytest

from flexmpi.errors import InputError
from flexmpi.job.spec import Window
from flexmpi.terms.particle_hole import ParticleHoleLadders
from tests.dense.models import NON_LOCAL
from tests.solving import channel, eigenvalues, in_real_space, on_one_and_three_ranks, preset, solved

pytestmark = pytest.mark.petsc


@pytest.fixture(scope="module")
def cuo2(team):
    return solved(preset("cuo2", filling=1.16), (6, 6), 0.05, team)


@pytest.fixture(scope="module")
def half_filled():
    return solved(preset("hubbard", filling=1, U=4), (8, 8), 0.2)


def wave_function(found, n=0):
    """φ[ω, Rx, Ry, Rz, a, b]."""
    phi = in_real_space(found, found.states[n].phi)
    return phi.reshape(len(phi), *found.problem.mesh.shape, *phi.shape[2:])


@pytest.mark.parametrize("kind, sign", [("singlet", 1), ("triplet", -1)])
@pytest.mark.parametrize("settings", [{}, {"window": Window(8, 20), "total_frequency": 1}])
def test_the_pauli_relations(kind, sign, settings):
    """Eqs. 46 and 47."""
    found = channel(solved(NON_LOCAL, (5,), 0.3), kind, (1,), **settings)
    omega, phi, cells = found.axis.omega, wave_function(found)[:, :, 0, 0], np.arange(5)
    assert omega[::-1] == pytest.approx(-omega - found.axis.total)
    exchanged = phi[::-1, -cells].swapaxes(2, 3) * np.exp(-2j * np.pi * cells / 5)[:, None, None]
    assert phi == pytest.approx(sign * exchanged, abs=1e-9)


@pytest.mark.parametrize("kind", ["density", "magnetic"])
def test_conjugation_reverses_momentum_and_frequency(cuo2, kind):
    """Eq. 61."""
    settings = {"window": Window(2, 5)}
    here = channel(cuo2, kind, (2, 1), total_frequency=1, **settings)
    there = channel(cuo2, kind, (4, 5), total_frequency=-1, **settings)
    assert there.states[0].value == pytest.approx(np.conj(here.states[0].value), abs=1e-6)
    phi, mirrored = wave_function(here), wave_function(there)[::-1].conj()
    assert np.abs(phi.imag).max() > 1e-2
    assert abs(np.vdot(phi, mirrored)) == pytest.approx(np.vdot(phi, phi).real, rel=1e-6)


def test_the_orbital_antiferromagnet_is_the_partner_of_the_d_wave(half_filled, monkeypatch):
    def difference():
        singlet = eigenvalues(half_filled, "singlet", symmetry="B1g")[0]
        return abs(singlet - eigenvalues(half_filled, "density", (4, 4), symmetry="B1g")[0])

    assert difference() > 1e-3  # Φ_d enters the two with opposite signs
    for kind in ("singlet", "density"):
        monkeypatch.setitem(ParticleHoleLadders.diagrams.exchanged[kind], "density", 0.0)
    assert difference() < 1e-6


def test_the_windowed_eigenvalue_tends_to_the_sparse_one(cuo2):
    exact = eigenvalues(cuo2, "singlet", symmetry="B1g")[0]
    windowed = [eigenvalues(cuo2, "singlet", symmetry="B1g", window=Window(c, 400))[0] for c in (0.5, 3, 20)]
    errors = np.abs(np.array(windowed) - exact)
    assert errors[0] > 3 * errors[1] > 9 * errors[2]
    assert errors[2] < 2e-5


@on_one_and_three_ranks
def test_a_level_comes_whole_and_the_leader_does_not_depend_on_count(cuo2, _):
    many = channel(cuo2, "singlet", count=6).states
    pair = next(n for n, state in enumerate(many) if state.multiplicity == 2)
    assert many[pair].symmetry == "Eu"
    assert eigenvalues(cuo2, "singlet") == pytest.approx([many[0].value], abs=1e-6)
    assert eigenvalues(cuo2, "singlet", count=pair + 1) == pytest.approx(
        [s.value for s in many[: pair + 2]], abs=1e-6
    )


def test_a_degeneracy_that_no_point_group_explains_is_found():
    """Three identical, uncoupled chains."""
    chain = preset("hubbard", 1, 0.8, U=3)
    three = replace(
        chain,
        orbitals=("a", "b", "c"),
        filling=2.4,
        hoppings={(a, a, r): t for a in range(3) for (_, _, r), t in chain.hoppings.items()},
        interaction={((a, (0, 0, 0)),) * 4: 3.0 for a in range(3)},
        positions=None,
        characters=None,
        sites=None,
    )
    single = eigenvalues(solved(chain, (6,), 0.2), "magnetic", (2,))
    assert eigenvalues(solved(three, (6,), 0.2), "magnetic", (2,)) == pytest.approx([single[0]] * 3, abs=1e-6)


@on_one_and_three_ranks
def test_a_restriction_picks_states_out_of_the_full_spectrum(cuo2, _):
    everything = channel(cuo2, "triplet", count=14).states
    for symmetry in sorted({state.symmetry for state in everything}):
        expected = next(state.value for state in everything if state.symmetry == symmetry)
        assert eigenvalues(cuo2, "triplet", symmetry=symmetry)[0] == pytest.approx(expected, abs=1e-6)
    # With several orbitals parity is not exact, and the eigenvalue must still be a true one.
    everything = channel(cuo2, "singlet", count=6).states
    odd = next(state for state in everything if state.even_weight < 0.5)
    assert odd.even_weight > 1e-6
    assert eigenvalues(cuo2, "singlet", parity="odd")[0] == pytest.approx(odd.value, abs=1e-6)


def test_a_representation_that_the_mesh_has_no_room_for_is_refused():
    with pytest.raises(InputError, match="no A2g singlet"):
        channel(solved(preset("hubbard", filling=0.9, U=2), (4, 4), 0.3), "singlet", symmetry="A2g")


def test_a_mask_that_breaks_the_symmetry_gives_no_name(cuo2, half_filled):
    found = channel(cuo2, "singlet", max_displacement=2.24, symmetry="B1g")
    assert (found.states[0].symmetry, found.states[0].nearest_symmetry) == (None, "B1g")
    assert "breaks D4h" in found.note
    assert channel(half_filled, "singlet", max_displacement=2.24).states[0].symmetry == "B1g"


@on_one_and_three_ranks
def test_a_scan_finds_the_largest_eigenvalue_of_the_zone(team, _):
    solution = solved(preset("hubbard", filling=0.7, U=3), (4, 4), 0.1, team)
    found = channel(solution, "magnetic", None)
    everywhere = {q: eigenvalues(solution, "magnetic", q)[0].real for q in np.ndindex(4, 4, 1)}
    assert len(found.scan) == 6
    assert {q: value.real for q, value in found.scan.items()} == pytest.approx(
        {q: everywhere[q] for q in found.scan}, abs=1e-5
    )
    assert found.states[0].value.real == pytest.approx(max(everywhere.values()), abs=1e-6)


def test_norm_and_phase(cuo2, half_filled):
    found = channel(half_filled, "singlet")
    assert np.abs(wave_function(found).imag).max() < 1e-6
    assert wave_function(found)[len(found.axis.omega) // 2, 1, 0, 0, 0, 0] > 0
    found = channel(cuo2, "density", (3, 3), symmetry="B1g", window=Window(6, 6))
    phi = wave_function(found)
    assert found.states[0].value.imag == 0
    assert np.abs(phi.imag).max() > 1e-2
    assert phi[::-1].conj() == pytest.approx(phi, abs=1e-5)  # Eq. 60
    middle = len(phi) // 2
    assert np.sum(np.abs(phi[middle - 16 : middle + 16]) ** 2) == pytest.approx(32)


@pytest.mark.mpi
def test_wave_functions_do_not_depend_on_the_ranks(cuo2):
    alone = solved(cuo2.problem.model, (6, 6), 0.05)
    here, there = (channel(solution, "singlet", count=4) for solution in (cuo2, alone))
    assert 2 in [state.multiplicity for state in here.states]
    for n in range(len(here.states)):
        assert wave_function(here, n) == pytest.approx(wave_function(there, n), abs=1e-3)


def test_numbers_that_would_mislead_come_with_a_caveat():
    chain = solved(preset("hubbard", 1, U=2), (32,), 0.05)
    past = channel(chain, "magnetic", (16,), susceptibility=True)
    assert past.response.chi_ab.sum().real < 0
    assert "by the Stoner factor" in past.note and "no physical meaning" in past.note
    assert channel(chain, "magnetic", (16,), susceptibility=True, vertex="conserving").note is None
    assert "mean nothing" in channel(solved(preset("hubbard", U=0), (4, 4), 0.5), "singlet").note
