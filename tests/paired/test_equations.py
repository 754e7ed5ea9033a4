"""The equations in Nambu space, against exact diagonalization and a dense evaluation on all spin-orbitals."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import constants

import flexmpi
from flexmpi.flex.equations import Equations
from flexmpi.flex.fixed_point import FixedPoint
from flexmpi.flex.iteration import iterate
from flexmpi.flex.observer import Observer
from flexmpi.job.spec import Channel, Grid, Job, Superconducting
from flexmpi.model.spin import SINGLET
from flexmpi.paired.order import condensate_of
from flexmpi.paired.response import penetration_depths, stiffness
from flexmpi.parallel.team import Team
from flexmpi.problem import dyson
from flexmpi.problem.nambu import nambu_matrix
from flexmpi.problem.problem import Problem
from flexmpi.terms.double_counting import DoubleCounting
from flexmpi.terms.theory import Theory as OurTheory
from tests.dense import models
from tests.dense.exact import exact_green, scaled
from tests.dense.frequencies import dot
from tests.dense.models import ORIGIN, X, build
from tests.dense.spinful import Theory
from tests.solving import padded, preset


def in_a_pairing_field(problem, field_kab):
    """The paired problem, and the field as a Nambu matrix on its points."""
    paired = problem.paired(condensate_of(problem, np.concatenate([field_kab, field_kab])))
    own = field_kab[paired.zone.points]
    return paired, nambu_matrix(0 * own, 0 * own, own, own.conj().swapaxes(1, 2))


@pytest.mark.parametrize(
    "model, mesh",
    [
        (models.ONE_BAND, (3, 1)),
        (models.NON_LOCAL, (2,)),
        (models.KANAMORI, (2,)),
        (models.SPIN_KANAMORI, (2,)),
    ],
)
def test_in_a_pairing_field_the_error_against_exact_diagonalization_is_of_third_order(model, mesh):
    size, count, errors = len(model.unfolded.orbitals), np.prod(mesh), []
    field = np.random.default_rng(0).normal(0, 0.3, (count, size, size, 2)).view(complex)[..., 0]
    field += field[-np.arange(count)].swapaxes(1, 2) * (-1 if model.has_spin else 1)
    for weak in (scaled(model, 0.02), scaled(model, 0.01)):
        problem, nambu = in_a_pairing_field(Problem(Job(weak, Grid(padded(mesh, 1))), Team()), field)
        in_field = OurTheory(problem, [*OurTheory(problem).terms, DoubleCounting(problem, -nambu)])
        equations = Equations(in_field, in_field.basis(2.5, 1e-13))
        start = replace(equations.first_state(), values={"margin": 0.8}, mu=0.0)
        found = iterate(FixedPoint(equations, start), 1e-12, 0, Observer()).solution
        g = problem.zone.values_at(found.green.g_kabw, np.arange(count))[..., 0]
        theory = Theory(weak, mesh, 0.4)

        def on_sites(x, spin, theory=theory):
            return theory.on_sites(x if model.has_spin else np.kron(x, spin))

        exact = exact_green(theory.cluster, 0.4, found.state.mu, [0], on_sites(field, SINGLET))[0]
        ours = np.hstack([on_sites(g[:, :size, :size], np.eye(2)), on_sites(g[:, :size, size:], SINGLET)])
        errors.append(np.abs(ours - exact[: theory.size]).max())
    assert errors[0] / errors[1] == pytest.approx(8, abs=0.4)


CHAINS = {(0, 0, X): -1, (1, 1, X): -0.8, (1, 1, ORIGIN): 0.1}
PAIRED = {
    "non-local": (scaled(models.NON_LOCAL, -0.9), "singlet"),
    "kanamori": (scaled(models.KANAMORI, -1), "singlet"),
    "spin": (scaled(models.SPIN_NON_LOCAL, -1), "pairing"),
    "S_z": (scaled(models.SZ_KANAMORI, -1), "pairing"),
    "between orbitals": (build("ab", 1, 1.4, CHAINS, {(0, 0, ORIGIN): 0.5, (0, 1, ORIGIN): -1}), "singlet"),
    "triplet": (build("s", 1, 1.3, {(0, 0, X): -1}, {(0, 0, ORIGIN): 1, (0, 0, X): -0.7}), "triplet"),
}


@pytest.mark.parametrize("name", [*PAIRED, pytest.param("spin", marks=pytest.mark.mpi, id="spin-mpi")])
def test_the_paired_state_solves_the_dense_equations(name, team, leave_out_tc):
    leave_out_tc()
    (model, kind), temperature = PAIRED[name], 0.04
    job = Job(
        model, Grid((3, 1, 1), temperature), channels=(Channel(kind),), superconducting=Superconducting()
    )
    result, theory = flexmpi.run(job), Theory(model, (3,), temperature)
    assert result.summary["superconducting"]["pair_amplitude"] > 0.01

    def on_sites(x_kabn, spin):
        x = np.moveaxis(x_kabn, -1, 0)
        return theory.on_sites(x if result.model.has_spin else np.kron(x, spin))

    n = theory.fermion.n
    g, f, f_back = (
        on_sites(result.green(n), np.eye(2)),
        *(on_sites(result.anomalous_green(m), SINGLET) for m in (n, -1 - n)),
    )
    sigma, delta = theory.paired_self_energy(
        *(dot(theory.fermion.to_time, x) for x in (g, f, f_back.conj().swapaxes(1, 2)))
    )
    for dense, ours, spin in (
        (sigma, result.self_energy, np.eye(2)),
        (delta, result.anomalous_self_energy, SINGLET),
    ):
        expected = dense[0] + dot(theory.fermion.at_frequency([-2, 0, 30]), dense[1:])
        assert np.abs(on_sites(ours([-2, 0, 30]), spin) - expected).max() < 5e-6
    rho, pairs = (theory.density_matrix(dot(theory.fermion.to_time, x)) for x in (g, f))
    assert np.trace(rho).real / 3 == pytest.approx(model.filling, abs=1e-6)
    assert result.summary["superconducting"]["pair_amplitude"] == pytest.approx(
        np.linalg.norm(pairs) / 6**0.5, abs=1e-6
    )


@pytest.mark.parametrize("spin", [False, True])
def test_the_stiffness_of_a_mean_field_is_the_curvature_of_its_grand_potential(spin):
    model, beta, gaps = replace(preset("cuo2"), mu=-1.2), 4, np.diag([0.5, 0.2, 0.3])
    model, gaps = (model.with_spin, np.kron(gaps, SINGLET)) if spin else (model, gaps)
    normal = Problem(Job(model, Grid((24, 24, 1))), Team())
    problem, nambu = in_a_pairing_field(normal, np.broadcast_to(gaps + 0j, (576, *gaps.shape)))
    basis, lattice, k = (
        OurTheory(problem).basis(beta, 1e-10),
        np.array([[1, 0, 0], [0.3, 1.2, 0], [0, 0, 1]]),
        normal.mesh.every_k(),
    )
    green = dyson.fill(problem, basis, nambu[..., None].repeat(len(basis.fermions.omega), 3), 0)[1]
    found = stiffness(SimpleNamespace(problem=problem, basis=basis, green=green), lattice)

    def potential(twist):
        turn = lattice @ twist / (2 * np.pi)
        waves = np.exp(-2j * np.pi * np.array(model.unfolded.positions) @ turn)
        here, there = (
            waves[:, None] * model.bloch_hamiltonian(sign * k + turn) * waves.conj() + 1.2 * np.eye(len(gaps))
            for sign in (1, -1)
        )
        levels = np.linalg.eigvalsh(nambu_matrix(here, there, gaps, gaps.T))
        return (
            -model.rows.degeneracy
            / 2
            * np.logaddexp(beta * levels / 2, -beta * levels / 2).sum()
            / beta
            / len(k)
        )

    for direction in np.array([[1, 0, 0], [0, 1, 0], [1, 1, 0]]):
        curvature = (
            potential(1e-3 * direction) + potential(-1e-3 * direction) - 2 * potential(0 * direction)
        ) / 1e-6
        assert direction @ found @ direction == pytest.approx(curvature, rel=1e-3)


def test_the_penetration_depth_of_free_electrons_is_londons():
    model = replace(preset("hubbard"), electron_volts=0.5, angstroms=4.0, layer_spacing=6.25)
    per_electron = constants.hbar**2 / constants.m_e / (0.5 * constants.e * 4e-10**2)
    assert penetration_depths(model, np.eye(3), np.diag([1, 4, 0]) * per_electron) == pytest.approx(
        [53.14, 26.57, None], abs=0.01
    )
