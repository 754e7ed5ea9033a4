"""Σ = δΦ/δG and K = δΣ/δG, for every term, by finite differences.

A new term is found by itself. If none of the `SETTINGS` puts it into a job, add one that does.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import flexmpi
from flexmpi.job.spec import Channel
from flexmpi.kernels.kernel import Kernel, Vertex
from flexmpi.model.rows import PAIRING
from flexmpi.paired.order import condensate_of
from flexmpi.parallel.team import Team
from flexmpi.problem.green import Green
from flexmpi.problem.nambu import anomalous_blocks, nambu_matrix
from flexmpi.problem.pair_space import PairSpace
from flexmpi.problem.problem import Problem
from flexmpi.symmetry.induction import EVERYTHING
from flexmpi.terms.sums import Sum
from flexmpi.terms.theory import Theory, known_terms
from tests.spin_models import hop

SETTINGS = [
    {},
    {"solver.particle_particle": True},
    {"model.double_counting": [0.3, -0.2]},
]

STEP = 1e-4
TEMPERATURE = 0.5
CHAIN = {
    "orbitals": ["a", "b"],
    "filling": 1.7,
    "hoppings": [
        hop("a", "a", [1], [-1, 0.2]),
        hop("b", "b", [1], -0.6),
        hop("a", "b", [1], 0.3),
        hop("a", "b", [0], [-0.4, 0.1]),
    ],
    "kanamori": [{"orbitals": ["a", "b"], "U": 0.9, "J": 0.15}],
    "interactions": [{"orbitals": ["a", "b"], "cell": [1], "value": 0.2}],
}
SPIN_TERMS = {
    "model.hoppings": [*CHAIN["hoppings"], hop("a", "b", [1], [0.1, 0.2], "x"), hop("a", "a", [0], 0.2, "z")]
}

every_term = pytest.mark.parametrize("kind", known_terms(), ids=lambda kind: kind.__name__)
with_and_without_spin = pytest.mark.parametrize("spin", [{}, SPIN_TERMS], ids=["", "spin terms"])


def job_with(kind, changes):
    table = {"model": CHAIN, "grid": {"mesh": [3], "temperature": TEMPERATURE, "accuracy": 1e-11}}
    for settings in SETTINGS:
        # The changes come second, since a job may refuse them for the sake of another term.
        if kind.is_in(flexmpi.load_job(table, settings)):
            return flexmpi.load_job(table, {"solver.symmetry": False} | settings | changes)
    pytest.fail(f"none of the SETTINGS puts {kind.__name__} into a job")


def skip_unless_it_pairs(kind, spin):
    try:
        job_with(kind, spin | {"superconducting": {}, "channels": [{"kind": "pairing"}]})
    except flexmpi.InputError as refusal:
        pytest.skip(str(refusal))


def random_potential(problem, seed):
    """A Hermitian matrix at each momentum of the mesh, which has no symmetry."""
    size = problem.model.rows.size
    x = np.random.default_rng(seed).normal(0, 0.2, (problem.mesh.size, size, size, 2)) @ [1, 1j]
    return x + x.conj().swapaxes(1, 2)


def random_pair_potential(problem, seed, sign):
    """Δ(k) = sign Δ(-k)ᵀ."""
    x = random_potential(problem, seed) + 1j * random_potential(problem, seed + 100)
    return x + sign * x[problem.mesh.opposite(np.arange(len(x)))].swapaxes(1, 2)


def green_in(problem, basis, potential_kab):
    """That of free particles at μ = 0. Any G serves, since the derivatives hold away from a solution too."""
    z_abw = 1j * basis.fermions.omega * np.eye(problem.rows.size)[..., None]
    inverse = z_abw - (problem.h_kab + potential_kab)[..., None]
    return Green(
        problem, basis, np.ascontiguousarray(np.moveaxis(np.linalg.inv(np.moveaxis(inverse, 3, 1)), 1, 3))
    )


def in_nambu_space(problem, potential_kab, delta_kab):
    k = problem.zone.points
    opposite = problem.mesh.opposite(k)
    return nambu_matrix(
        potential_kab[k], potential_kab[opposite], delta_kab[k], delta_kab[k].conj().swapaxes(1, 2)
    )


def paired(problem):
    delta = random_pair_potential(problem, 0, problem.rows.exchange_sign)
    return problem.paired(condensate_of(problem, np.concatenate([delta, delta])))


def evaluated(term, green):
    """Its contribution, and its Σ as a static and a dynamic part."""
    contribution = term.at(green, {})
    sigma = Sum(term.problem, term.problem.transform, green.basis.fermions.from_time)
    contribution.add_self_energy(sigma)
    return contribution, sigma.static_kab, sigma.dynamic()


def term_in_nambu_space(kind, problem, nambu, basis):
    def lift(x_kabw):
        return nambu_matrix(x_kabw[nambu.zone.points], x_kabw[problem.mesh.opposite(nambu.zone.points)])

    normal, _, _ = evaluated(kind(problem), green_in(problem, basis, 0))
    return normal.in_nambu_space(nambu, lift)


def assert_sigma_is_the_derivative(term, basis, potential_kab, direction_kab):
    below, here, above = (
        green_in(term.problem, basis, potential_kab + x * direction_kab) for x in (-STEP, 0, STEP)
    )
    _, static_kab, dynamic_kabw = evaluated(term, here)
    change = Green(term.problem, basis, above.g_kabw - below.g_kabw)
    expected = change.trace(dynamic_kabw + static_kab[..., None])
    found = evaluated(term, above)[0].functional() - evaluated(term, below)[0].functional()
    assert abs(expected) > 1e-5 * STEP
    assert found == pytest.approx(expected, rel=2e-5)


@every_term
@with_and_without_spin
def test_sigma_is_the_derivative_of_the_functional(kind, spin):
    theory = Theory.of(job_with(kind, spin), Team())
    problem, basis = theory.problem, theory.basis(1 / TEMPERATURE)
    assert_sigma_is_the_derivative(
        kind(problem), basis, random_potential(problem, 1), random_potential(problem, 2)
    )


@every_term
@with_and_without_spin
def test_the_same_in_nambu_space(kind, spin):
    skip_unless_it_pairs(kind, spin)
    theory = Theory.of(job_with(kind, spin), Team())
    problem, basis = theory.problem, theory.basis(1 / TEMPERATURE)
    nambu, sign = paired(problem), problem.rows.exchange_sign
    here, direction = (
        in_nambu_space(nambu, random_potential(problem, seed), random_pair_potential(problem, seed + 2, sign))
        for seed in (1, 2)
    )
    assert_sigma_is_the_derivative(term_in_nambu_space(kind, problem, nambu, basis), basis, here, direction)


def kernel_on(term, basis, kind, phi_kab):
    """Kφ at ω > 0, for the bare bands and a static φ at q = 0."""
    problem = term.problem
    green = green_in(problem, basis, 0)
    solution = SimpleNamespace(
        problem=problem, basis=basis, green=green, contributions=[evaluated(term, green)[0]]
    )
    vertex = "single-exchange" if kind in PAIRING else "conserving"
    space = PairSpace(problem, kind, (0, 0, 0), EVERYTHING)
    kernel = Kernel(Vertex(solution, Channel(kind, vertex=vertex), kind), space)
    image = kernel(np.repeat(phi_kab[space.zone.momenta, ..., None], kernel.axis.slots, axis=3))
    return space.zone.values_at(image, np.arange(problem.mesh.size))


def change_of_sigma(term, basis, direction_kab):
    """δΣ on the whole mesh, when the bare bands feel a small potential."""
    sigmas = []
    for step in (STEP, -STEP):
        _, static_kab, dynamic_kabw = evaluated(term, green_in(term.problem, basis, step * direction_kab))
        sigmas.append(dynamic_kabw + static_kab[..., None])
    return term.problem.zone.values_at(
        (sigmas[0] - sigmas[1]) / (2 * STEP), np.arange(term.problem.mesh.size)
    )


def with_spin_as_an_index(job):
    return Problem(replace(job, model=job.model.with_spin), Team())


@every_term
@pytest.mark.parametrize("channel", ["density", "magnetic", "particle-hole"])
def test_the_kernel_of_a_particle_and_a_hole_is_the_derivative_of_sigma(kind, channel):
    job = job_with(kind, SPIN_TERMS if channel == "particle-hole" else {})
    theory = Theory.of(job, Team())
    problem, basis = theory.problem, theory.basis(1 / TEMPERATURE)
    phi_kab = random_potential(problem, 1)
    if channel == "magnetic":
        sigma_z = np.diag([1.0, -1.0])
        expected = change_of_sigma(kind(with_spin_as_an_index(job)), basis, np.kron(phi_kab, sigma_z))[
            :, ::2, ::2
        ]
    else:
        expected = change_of_sigma(kind(problem), basis, phi_kab)
    assert kernel_on(kind(problem), basis, channel, phi_kab) == pytest.approx(expected, abs=2e-7)


@every_term
@pytest.mark.parametrize("channel", ["singlet", "triplet", "pairing"])
def test_the_kernel_of_a_pair_is_the_derivative_of_delta(kind, channel):
    spin = SPIN_TERMS if channel == "pairing" else {}
    skip_unless_it_pairs(kind, spin)
    job = job_with(kind, spin)
    theory = Theory.of(job, Team())
    problem, basis = theory.problem, theory.basis(1 / TEMPERATURE)
    phi_kab = random_pair_potential(problem, 1, 1 if channel == "singlet" else -1)
    whole, delta_kab, rows = problem, phi_kab, slice(None)
    if channel == "triplet":  # both spins up
        whole, delta_kab, rows = (
            with_spin_as_an_index(job),
            np.kron(phi_kab, np.diag([1, 0])),
            slice(0, None, 2),
        )

    nambu = paired(whole)
    direction = in_nambu_space(nambu, np.zeros_like(delta_kab), delta_kab)
    change, _ = anomalous_blocks(
        change_of_sigma(term_in_nambu_space(kind, whole, nambu, basis), basis, direction)
    )
    assert kernel_on(kind(problem), basis, channel, phi_kab) == pytest.approx(change[:, rows, rows], abs=2e-7)
