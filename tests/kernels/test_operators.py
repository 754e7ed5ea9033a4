"""The response of a channel's operator, against a weak field in a supercell and against dense matrices."""

import functools
import math

import numpy as np
import pytest

import flexmpi
from flexmpi.cli.main import main
from flexmpi.flex.cooling import solve
from flexmpi.kernels.channel import solve_channel
from flexmpi.model.hamiltonian import ORIGIN
from flexmpi.model.operators import OneBodyOperator, OneBodyTerm
from flexmpi.parallel.team import Team
from flexmpi.terms.theory import Theory
from tests.dense import flex as dense
from tests.dense.kernels import Kernel
from tests.dense.models import NON_LOCAL, X
from tests.solving import channel, precisely_solved
from tests.spin_models import HEXAGONAL, RASHBA, SQUARE, honeycomb, hop, listed

TEMPERATURE = 0.5
WEAK = 1e-3


def at(cell, term):
    return term | {"at": list(cell)}


def level(orbital, value, spin=None):
    return hop(orbital, orbital, (0, 0), value, spin)


def open_system(orbitals, hoppings, **more):
    table = listed(orbitals, hoppings, u=2.0, mu=0.4, **more)
    del table["filling"]
    return table


DOUBLET = [hop("x", "x", (1, 0), -1), hop("y", "y", (0, 1), -1)]
DOUBLET += [hop("x", "x", (0, 1), -0.4), hop("y", "y", (1, 0), -0.4)]
LAYERS = [hop(a, a, cell, -1) for a in "tb" for cell in ((1, 0), (0, 1))] + [hop("t", "b", (0, 0), -0.7)]
MODELS = {
    "square": open_system("s", SQUARE),
    "Rashba": open_system("s", SQUARE + RASHBA),
    "doublet": open_system("xy", DOUBLET, kanamori=[{"orbitals": ["x", "y"], "U": 1.5, "J": 0.2}]),
    "bilayer": open_system("tb", LAYERS),
    "honeycomb": open_system("AB", honeycomb(), **HEXAGONAL),
}
# The four bonds around a site, and the current around a plaquette.
BOND_NEMATIC = [hop("s", "s", (x, y), x * x - y * y) for x, y in ((1, 0), (-1, 0), (0, 1), (0, -1))]
LOOP = [
    at(start, hop("s", "s", step, [0, 1]))
    for start, step in (((0, 0), (1, 0)), ((1, 0), (0, 1)), ((1, 1), (-1, 0)), ((0, 1), (0, -1)))
]
LOPSIDED = [level("s", 0.5), at((1, 0), hop("s", "s", (1, 1), [0.3, 0.7], "x")), level("s", 0.4, "y")]
ODD_SPIN = [level("t", 1, "z"), level("b", -1, "z")]
ONE_BOND = [hop("A", "B", (1, 0), [1, 0.5]), at((0, 1), level("B", 1))]
THIRD_LADDER = {"particle_particle": True}


def job_of(model, mesh, solver, *channels):
    grid = {"mesh": list(mesh), "temperature": TEMPERATURE, "accuracy": 1e-9}
    solver = {"tolerance": 1e-9} | solver
    return flexmpi.load_job({"model": model, "grid": grid, "solver": solver, "channels": list(channels)})


def response(model, solver, asked, team, mesh=(4, 4)):
    job = job_of(model, mesh, solver, asked)
    return solve_channel(solve(Theory.of(job, team), TEMPERATURE), job.channels[0]).response


def in_supercell(terms, repeats, factor):
    """As hoppings. The copy of the terms that belongs to the cell R is multiplied by factor(R)."""
    for home in np.ndindex(repeats):
        for term in terms:
            start = np.add(home, term.get("at", 0))
            whole_cells, inside = np.divmod([start + term["cell"], start], repeats)
            names = [f"{a}{x}{y}" for a, (x, y) in zip(term["orbitals"], inside, strict=True)]
            value = np.multiply(term["value"], factor(home)).tolist()
            yield hop(*names, (whole_cells[0] - whole_cells[1]).tolist(), value, term.get("spin"))


def by_finite_difference(model, solver, operator, q, mesh=(4, 4)):
    """The field -h Σ cos(2π q·R) O(R) in the smallest supercell of these axes that holds it."""
    repeats = tuple(n // math.gcd(round(x * n), n) for x, n in zip(q, mesh, strict=True))
    cells = list(np.ndindex(repeats))
    large = {"mu": model["mu"], "orbitals": [f"{a}{x}{y}" for x, y in cells for a in model["orbitals"]]}
    for key in model.keys() & {"interactions", "kanamori"}:
        large[key] = [
            entry | {"orbitals": [f"{a}{x}{y}" for a in entry["orbitals"]]}
            for x, y in cells
            for entry in model[key]
        ]

    def wave(cell):
        return math.cos(2 * math.pi * np.dot(q, cell))

    def in_field(h):
        hoppings = [
            *in_supercell(model["hoppings"], repeats, lambda _: 1),
            *in_supercell(operator, repeats, lambda cell: -h * wave(cell)),
        ]
        small_mesh = (np.array(mesh) // repeats).tolist()
        return job_of(large | {"hoppings": hoppings}, small_mesh, solver | {"symmetry": False})

    jobs = [in_field(WEAK), in_field(-WEAK)]
    means = []
    for job in jobs:
        solution = solve(Theory.of(job, Team()), TEMPERATURE)
        plus, minus = (each.model.bloch_hamiltonian(solution.problem.zone.k) for each in jobs)
        means.append(solution.green.expectation((minus - plus) / (2 * WEAK)))
    return (means[0] - means[1]) / (2 * WEAK) / sum(wave(cell) ** 2 for cell in cells)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def on_ranks(*values):
    return pytest.param(*values, marks=pytest.mark.mpi)


@pytest.mark.parametrize(
    "name, kind, operator, q, solver",
    [
        ("square", "density", BOND_NEMATIC, (0, 0), {}),
        ("square", "density", LOOP, (0.25, 0), THIRD_LADDER),
        ("bilayer", "magnetic", ODD_SPIN, (0, 0), {}),
        on_ranks("Rashba", "particle-hole", LOPSIDED, (0.5, 0), {}),
        on_ranks("square", "density", LOOP, (0.5, 0.5), THIRD_LADDER),
        slow("square", "density", BOND_NEMATIC, (0.25, 0), {}),
        slow("square", "density", LOOP, (0.5, 0.5), {}),
        slow("square", "particle-hole", LOPSIDED, (0.25, 0), {}),
        slow("square", "particle-hole", LOPSIDED, (0, 0), THIRD_LADDER),
        slow("Rashba", "particle-hole", LOPSIDED, (0.25, 0), THIRD_LADDER),
        slow("Rashba", "particle-hole", LOPSIDED, (0, 0), {"symmetry": False}),
        slow("Rashba", "density", LOOP, (0.5, 0.5), {}),
        slow("Rashba", "magnetic", [level("s", 1, "x")], (0.5, 0), {}),
        slow("bilayer", "magnetic", ODD_SPIN, (0.5, 0), {}),
        slow("doublet", "density", [level("x", 1), level("y", -1)], (0.5, 0), {}),
        slow("doublet", "density", [hop("x", "y", (0, 0), 1)], (0, 0), THIRD_LADDER),
        slow("doublet", "density", [hop("x", "y", (1, 0), [0, 1])], (0.5, 0), {}),
        slow("doublet", "magnetic", [hop("x", "y", (0, 0), [0, 1], "z")], (0, 0), {}),
        slow("honeycomb", "density", ONE_BOND, (0.25, 0), {}),
        slow("honeycomb", "density", honeycomb(), (0.5, 0), {"symmetry": False}),
        slow("honeycomb", "density", honeycomb(), (0.25, 0), {}),
    ],
)
def test_the_conserving_response_is_that_to_a_weak_field(name, kind, operator, q, solver, team):
    expected = team.on_root(lambda: by_finite_difference(MODELS[name], solver, operator, q))
    asked = {"kind": kind, "q": list(q), "vertex": "conserving", "operator": operator}
    assert response(MODELS[name], solver, asked, team).value == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize("kind, pauli, q", [("density", 0, 1), ("magnetic", 2, 1), ("density", 0, 0)])
def test_a_single_exchange_agrees_with_dense_matrices(kind, pauli, q):
    solution, oracle = both_solutions()
    terms = [((0, X), (1, ORIGIN), 0.6 - 0.8j), ((1, X), (1, X), 0.5), ((0, ORIGIN), (0, X), 0.3j)]
    operator = OneBodyOperator.with_conjugates(OneBodyTerm(i, j, pauli, x) for i, j, x in terms)
    found = channel(solution, kind, (q,), susceptibility=True, operator=operator).response.value

    kernel = Kernel(oracle, kind, (q, 0, 0))
    cluster = oracle.cluster
    field = np.zeros((cluster.size, cluster.size), complex)
    for cell in cluster.cells:
        wave = np.exp(2j * np.pi * q * cell[0] / len(cluster.cells))
        for (a, here), (b, there), value in terms:
            i = cluster.site(a, cell + here)
            j = cluster.site(b, cell + there)
            field[i, j] += wave * value
            field[j, i] += wave * np.conj(value) * (i != j)
    x = np.tensordot(field, kernel.spread.conj(), 2) / len(cluster.cells)
    matrix = kernel.matrix()
    f = np.linalg.solve(np.eye(len(matrix)) - matrix, (kernel.propagator(kernel.n) @ x).ravel())
    fermion = oracle.frequencies.fermion
    sum_weights = (fermion.at_start - fermion.at_end) / 2 @ fermion.to_time
    assert found == pytest.approx(-2 * sum_weights @ f.reshape(len(kernel.n), -1) @ x.conj(), rel=1e-6)


@functools.cache
def both_solutions():
    return precisely_solved(NON_LOCAL, (3,), 0.4), dense.solve(NON_LOCAL, (3,), 0.4)


def test_a_symmetry_keeps_that_part_of_the_operator(team):
    """A bond along x is half B1g and half A1g."""
    one_bond = {"kind": "density", "operator": [hop("s", "s", (1, 0), 4)], "symmetry": "B1g"}
    part = response(MODELS["square"], {}, one_bond, team)
    whole = response(MODELS["square"], {}, one_bond | {"operator": BOND_NEMATIC}, team)
    assert part.value == pytest.approx(whole.value)
    assert "50% of its weight" in part.note and whole.note is None


@pytest.mark.parametrize(
    "name, kind, symmetry, operator, words",
    [
        ("bilayer", "magnetic", "A2u", [level("t", 1), level("b", -1)], "1 on t, -1 on b"),
        ("Rashba", "magnetic", "A2", [level("s", 1, "z")], "1 on σz of s"),
        slow("Rashba", "magnetic", "E", [level("s", 1, "y")], "1 on σx of s"),
    ],
)
def test_without_an_operator_a_symmetry_chooses_the_densities(name, kind, symmetry, operator, words, team):
    found = response(MODELS[name], {}, {"kind": kind, "symmetry": symmetry, "susceptibility": True}, team)
    expected = response(MODELS[name], {}, {"kind": kind, "operator": operator}, team)
    assert found.value == pytest.approx(expected.value)
    assert found.note.endswith(words) and found.total_tensor is None


def test_an_operator_that_vanishes_on_the_mesh_has_no_response(team):
    current = {"kind": "density", "operator": [hop("s", "s", (1, 0), [0, 1])]}
    assert response(MODELS["square"], {}, current, team, mesh=(2, 4)).value == 0


@pytest.mark.parametrize(
    "model, asked, message",
    [
        (MODELS["square"], {"symmetry": "B1g", "susceptibility": True}, "no combination of the orbitals"),
        (MODELS["square"], {"symmetry": "B2g", "operator": BOND_NEMATIC}, "has no part with the symmetry"),
        (MODELS["square"], {"operator": LOOP}, "cancel at this q"),
        (MODELS["square"], {"operator": []}, "is zero"),
        (MODELS["square"], {"operator": LOPSIDED}, "a term with spin needs"),
        (MODELS["square"], {"operator": LOOP, "susceptibility": False}, "cannot be false"),
        (MODELS["square"], {"operator": LOOP, "q": "scan"}, "operator: needs one q"),
        (MODELS["square"], {"operator": LOOP, "kind": "singlet"}, "operator: is for density and magnetic"),
        (MODELS["square"], {"operator": [level("p", 1)]}, "operator.0.orbitals: .*no orbital"),
        (MODELS["square"], {"operator": [level("s", [0, 1])]}, "must be real"),
        (MODELS["square"], {"operator": [at((1,), level("s", 1))]}, "operator.0.at"),
        (MODELS["Rashba"], {"operator": [level("s", 1)], "kind": "magnetic"}, "each term needs spin"),
        (MODELS["honeycomb"], {"operator": [{"shell": 1, "value": 1}], "q": [0.5, 0]}, "which cell"),
    ],
)
def test_a_response_that_is_undefined_is_refused(model, asked, message):
    with pytest.raises(flexmpi.InputError, match=message):
        flexmpi.run(job_of(model, (4, 4), {}, {"kind": "density"} | asked))


def test_an_operator_is_read_as_hoppings_are():
    """With shells, arithmetic, and an orbital that the job lists a cell away from its site."""

    def operator_and_model(model, operator):
        job = job_of(model, (4, 4), {}, {"kind": "density", "operator": operator})
        return job.channels[0].operator.wave((0, 0, 0))[0], job.model.hoppings

    model = MODELS["honeycomb"] | {"parameters": {"t": 0.5}}
    found, hoppings = operator_and_model(model, [{"shell": 1, "value": "-2 * t"}])
    assert found.keys() == {
        (a, b, (s * x, s * y, 0)) for a, b, s in ((0, 1, 1), (1, 0, -1)) for x, y in ((0, 0), (1, 0), (0, 1))
    }
    assert found == pytest.approx(hoppings)

    terms = [*DOUBLET, hop("x", "y", (1, 0), 0.3)]
    apart = {"hoppings": terms, "lattice": [[1, 0], [0, 1]], "positions": [[0, 0], [1, 0]]}
    found, hoppings = operator_and_model(MODELS["doublet"] | apart, terms)
    assert (0, 1, ORIGIN) in found and found == pytest.approx(hoppings)


def test_the_response_is_stored_printed_and_tabulated(tmp_path, capsys):
    def run(operator):
        return flexmpi.run(job_of(MODELS["square"], (4, 4), {}, asked | {"operator": operator}), folder)

    asked = {"kind": "particle-hole", "q": [0.25, 0]}
    folder = tmp_path / "run"
    (found,) = run(LOPSIDED).channels
    value = found.summary["susceptibility"]
    assert found.susceptibility == value
    assert not main(["show", str(folder)])
    assert f"susceptibility {value:.6g} for the operator" in capsys.readouterr().out

    # Another operator is another channel, and the summary's terms can go into a job.
    doubled = [term | {"value": np.multiply(2, term["value"]).tolist()} for term in found.summary["operator"]]
    assert run(doubled).channels[0].susceptibility == pytest.approx(4 * value)

    document = job_of(MODELS["square"], (4, 4), {}, asked | {"operator": LOPSIDED}).document
    sweep = {"command": "run", "channels.0.operator.0.value": [0.5, 0]}
    table = flexmpi.sweep({**document, "sweep": sweep}, tmp_path / "sweep")
    assert table[0]["susceptibility"] == pytest.approx(value)
    assert table[-1]["susceptibility"] < 0.99 * value
