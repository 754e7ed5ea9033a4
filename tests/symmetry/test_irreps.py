from itertools import product

import numpy as np
import pytest

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import ORIGIN
from flexmpi.symmetry.groups import multiplication_table, on_mesh
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.search import find_operations
from flexmpi.symmetry.summary import describe
from tests.symmetry.models import MODELS, one_band

PERIOD = 12
MOMENTA = [(0, 0, 0), (6, 6, 6), (6, 0, 0), (6, 6, 0), (4, 4, 0), (3, 0, 0), (3, 3, 3), (6, 3, 0)]


def act(op, phi, q):
    """Move both particles of exp(iq·R1) phi[a, b, R1 - R2] on a periodic cluster."""
    shape = np.array(phi.shape[2:])
    cells = np.indices(shape).reshape(3, -1)
    moved = np.zeros_like(phi)
    for a, b in product(range(len(phi)), repeat=2):
        to = (op.rotation @ cells + (op.shifts[a] - op.shifts[b])[:, None]) % shape[:, None]
        moved[a, b][tuple(to)] = phi[a, b].ravel() * np.exp(-2j * np.pi * q @ op.shifts[a])
    return np.einsum("ca,db,ab...->cd...", op.mixing, op.mixing, moved)


def project(group, irrep, phi, q):
    terms = (
        np.conj(chi) * act(op, phi, q) for op, chi in zip(group.operations, irrep.characters, strict=True)
    )
    return sum(terms) * irrep.dimension / len(group.operations)


def group_of(name, q=ORIGIN):
    model = MODELS[name][0]
    return little_group(model, find_operations(model), q)


@pytest.mark.parametrize("name", MODELS)
def test_operations_form_a_true_representation_that_the_projectors_split(name):
    model, rng = MODELS[name][0], np.random.default_rng(1)
    operations, periodic = find_operations(model), np.arange(3) < model.dimension
    # The phases need no commensurate cluster, since only R1 - R2 is wrapped.
    shape = (len(model.orbitals),) * 2 + tuple(np.where(periodic, 4, 1))
    phi = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for q in np.unique(np.array(MOMENTA) * periodic, axis=0) / PERIOD:
        group = little_group(model, operations, q)
        assert group.irreps or group.note
        images = {op.rotation.tobytes(): act(op, phi, q) for op in group.operations}
        for g, h in product(group.operations[:: 1 + len(images) // 16], group.operations):
            twice = act(g, images[h.rotation.tobytes()], q)
            assert np.abs(twice - images[(g.rotation @ h.rotation).tobytes()]).max() < 1e-12
        parts = [project(group, irrep, phi, q) for irrep in group.irreps]
        assert not parts or np.abs(sum(parts) - phi).max() < 1e-12
        for irrep, part in zip(group.irreps, parts, strict=True):
            assert np.abs(project(group, irrep, part, q) - part).max() < 1e-12


def g_wave(x, y, z):
    return np.sin(x) * np.sin(y) * (np.cos(x) - np.cos(y))


@pytest.mark.parametrize(
    ("name", "q", "gap", "label"),
    [
        ("square", ORIGIN, lambda x, y, z: np.cos(x) - np.cos(y), "B1g"),
        ("square", ORIGIN, lambda x, y, z: np.sin(x) * np.sin(y), "B2g"),
        ("square", ORIGIN, g_wave, "A2g"),
        ("square", (0.5, 0.5, 0), lambda x, y, z: 1j * (np.cos(x) - np.cos(y)), "B1g"),
        ("rectangle", ORIGIN, lambda x, y, z: np.sin(x), "B3u"),
        ("chain", ORIGIN, lambda x, y, z: np.sin(x), "p"),
        ("triangle", ORIGIN, lambda x, y, z: np.cos(x) - np.cos(y), "E2g"),
        ("triangle", ORIGIN, lambda x, y, z: np.sin(x) + np.sin(y) - np.sin(x + y), "B1u"),
        ("tetragonal", ORIGIN, lambda x, y, z: np.sin(z) * (np.cos(x) - np.cos(y)), "B2u"),
        ("cubic", ORIGIN, lambda x, y, z: np.cos(x) - np.cos(z), "Eg"),
        ("cubic", ORIGIN, lambda x, y, z: np.sin(x) * np.sin(y) * np.sin(z), "A2u"),
    ],
)
def test_textbook_gap_functions(name, q, gap, label):
    group, shape = group_of(name, q), np.where(np.arange(3) < MODELS[name][0].dimension, 6, 1)
    phi = np.fft.ifftn(gap(*2 * np.pi * np.indices(shape) / 6))[None, None]
    np.testing.assert_allclose(project(group, group.find(label)[0], phi, np.array(q)), phi, atol=1e-12)


def test_the_chiral_states_have_the_right_hand():
    group, phi = group_of("haldane"), np.zeros((2, 2, 6, 6, 1), complex)
    for n, (x, y) in enumerate([(1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1)]):  # counterclockwise
        phi[0, 0, x, y] = phi[1, 1, x, y] = np.exp(2j * n * np.pi / 3)
    assert group.find("E2g+")[0] is group.find("dx2-y2+idxy")[0]
    np.testing.assert_allclose(project(group, group.find("E2g+")[0], phi, np.zeros(3)), phi, atol=1e-12)


def test_a_centred_lattice_is_named_in_its_conventional_axes():
    """Body-centred tetragonal, with a = a2 + a3 and b = a1 + a3."""
    corners = dict.fromkeys([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)], -0.1)
    model = one_band({**corners, (0, 1, 1): -1, (1, 0, 1): -1})
    group, phi = little_group(model, find_operations(model), ORIGIN), np.zeros((1, 1, 4, 4, 4), complex)
    phi[0, 0, [0, 0, 1, -1], [1, -1, 0, 0], [1, -1, 1, -1]] = 1, 1, -1, -1
    np.testing.assert_allclose(project(group, group.find("B1g")[0], phi, np.zeros(3)), phi, atol=1e-12)


def with_inversion(labels):
    return " ".join(
        f"{label[:-1]}{p}{label[-1]}" if label[-1] in "+-" else label + p
        for label in labels.split()
        for p in "gu"
    )


CHIRAL = {
    ("C1", "Ci"): "A",
    ("C2", "C2h"): "A B",
    ("C3", "S6"): "A E+ E-",
    ("C4", "C4h"): "A B E+ E-",
    ("C6", "C6h"): "A B E1+ E1- E2+ E2-",
    ("D2", "D2h"): "A B1 B2 B3",
    ("D3", "D3d"): "A1 A2 E",
    ("D4", "D4h"): "A1 A2 B1 B2 E",
    ("D6", "D6h"): "A1 A2 B1 B2 E1 E2",
    ("T", "Th"): "A E+ E- T",
    ("O", "Oh"): "A1 A2 E T1 T2",
}
LABELS = {
    **{name: labels for (name, _), labels in CHIRAL.items()},
    **{name: with_inversion(labels) for (_, name), labels in CHIRAL.items()},
    "C1": "",
    "Cs": "A' A''",
    "C2v": "A1 A2 B1 B2",
    "C3v": "A1 A2 E",
    "C4v": "A1 A2 B1 B2 E",
    "C6v": "A1 A2 B1 B2 E1 E2",
    "S4": "A B E+ E-",
    "D2d": "A1 A2 B1 B2 E",
    "C3h": "A' A'' E'+ E'- E''+ E''-",
    "D3h": "A1' A2' E' A1'' A2'' E''",
    "Td": "A1 A2 E T1 T2",
}
# The irreps of a polar vector, from the standard character tables.
VECTOR = {
    "C2v": "A1 B1 B2",
    "D2": "B1 B2 B3",
    "D2d": "B2 E",
    "D3d": "A2u Eu",
    "D3h": "A2'' E'",
    "S4": "B E+ E-",
}
VECTOR |= {"C6v": "A1 E1", "C4v": "A1 E", "Td": "T2", "O": "T1", "Th": "Tu", "C2h": "Au Bu", "D6h": "A2u E1u"}


def subgroups(operations):
    table = multiplication_table(np.array([op.rotation for op in operations]))
    found = [(0,)]
    for old in found:
        for g in range(len(table)):
            members = (*old, g)
            while (closed := tuple(np.unique(table[np.ix_(members, members)]))) != members:
                members = closed
            if members not in found:
                found.append(members)
    return [[operations[g] for g in members] for members in found]


def test_all_32_point_groups():
    seen = set()
    for name in ("cubic", "hexagonal"):
        model = MODELS[name][0]
        operations = find_operations(model)
        for subgroup in subgroups(operations):
            group = little_group(model, subgroup, ORIGIN)
            seen.add(group.name)
            assert sorted(irrep.name for irrep in group.irreps) == sorted(LABELS[group.name].split())
            traces = [np.trace(op.rotation) for op in subgroup]
            polar = sorted(irrep.name for irrep in group.irreps if abs(irrep.characters @ traces) > 1e-9)
            assert group.name not in VECTOR or polar == sorted(VECTOR[group.name].split())
    assert seen == set(LABELS)
    assert len(seen) == 32


def test_find_takes_names_as_people_write_them():
    group = group_of("cuo2")
    for text in ("B1g", "b1G", "d_x2-y2", "dx2-y2", "d_x²−y²", "d_{x^2-y^2}"):
        assert group.find(text)[0].name == "B1g"
    for text, label in {"g": "A2g", "g-wave": "A2g", "s": "A1g", "p": "Eu", "p_x": "Eu"}.items():
        assert group.find(text)[0].name == label
    with pytest.raises(InputError, match="ambiguous.*B1g.*B2g"):
        group.find("d")
    with pytest.raises(InputError, match="does not occur in D4h.*A1g.*Eu"):
        group.find("T2g")


def test_notes_say_why_names_are_missing():
    model = one_band({(1, 0): -1 + 0.2j, (0, 1): -0.7, (1, 1): 0.1})
    operations = find_operations(model)
    assert describe(model, operations) == "no symmetry"
    with pytest.raises(InputError, match="no symmetry"):
        little_group(model, operations, ORIGIN).find("s")
    assert "projective" in group_of("orthogonal dimers", (0.5, 0.5, 0)).note
    assert group_of("honeycomb", (1 / 3, 1 / 3, 0)).name == "D3h"
    assert group_of("stacked bilayer", (0.5, 0.5, 0.5)).note is None


def test_a_mesh_that_lowers_the_group_does_not_turn_the_axes_of_names():
    body_centred = ((-1, 1, 3), (1, -1, 3), (1, 1, -3))
    in_plane, to_centres = [(0, 1, 1), (1, 0, 1)], [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)]
    model = one_band(dict.fromkeys(in_plane, -1.0) | dict.fromkeys(to_centres, -0.1), lattice=body_centred)
    crystal = find_operations(model)
    group = little_group(model, on_mesh(crystal, (8, 8, 2)), (0, 0, 0), crystal)
    assert (len(crystal), group.name) == (16, "C2h")
    # Opposite signs on the bonds along x and y, which are the two cells in the plane.
    x_bond = np.array(in_plane[0])
    signs = [1 if not np.cross(op.rotation @ x_bond, x_bond).any() else -1 for op in group.operations]
    assert group.find("d_x2-y2")[0].characters == pytest.approx(signs)
