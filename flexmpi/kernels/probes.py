"""The operators whose response a channel asks for, as waves of its momentum, and their symmetry.

    O_q = Σ exp(2πi q·R1) x(a, b, R1 - R2) c†_a(R1) c_b(R2)

a and b are rows of G. The part of x in a representation of dimension d is d/|G| Σ_g conj(χ(g)) D(g) x.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.fields.relations import Legs, images_of_bonds
from flexmpi.model.bonds import Bonds
from flexmpi.model.hamiltonian import ORIGIN, Bond, Model
from flexmpi.model.operators import OneBodyOperator
from flexmpi.model.rows import Rows
from flexmpi.model.spin import on_spin_orbitals
from flexmpi.model.terms import reverse
from flexmpi.symmetry.induction import EVERYTHING, Row
from flexmpi.symmetry.irreps import LittleGroup, answers_to

_EQUAL = 1e-9  # relative: operators that differ by less are the same
_NEGLIGIBLE = 1e-6  # a share of an operator's weight
_NEARLY_ALL = 1 - 1e-4  # the same, where q and the positions may have been typed roughly


class Probes:
    """Some operators x[probe, bond], on bonds that the little group of q[3] does not lead out of."""

    def __init__(self, waves: Sequence[Mapping[Bond, complex]], group: LittleGroup, q: np.ndarray) -> None:
        self.group = group
        self.q = q
        listed = {bond for wave in waves for bond in wave} or {(0, 0, ORIGIN)}
        self.bonds = Bonds(listed | set(map(reverse, listed)))
        while len(images := images_of_bonds(group.operations, self.bonds)) > len(self.bonds):
            self.bonds = Bonds(images)
        self.values = np.array([[wave.get(bond, 0) for bond in self.bonds.bonds] for wave in waves], complex)
        self._legs = Legs.of_bonds(group.operations, self.bonds).moving(q)

    def images(self, x_i: np.ndarray) -> np.ndarray:
        """D(g) x as [operation, bond]."""
        images = np.zeros((len(self.group.operations), len(self.bonds)), complex)
        operations = np.arange(len(images))[:, None, None]
        np.add.at(images, (operations, self._legs.source), self._legs.factor.conj() * x_i[:, None])
        return images

    def projected(self, symmetry: str) -> np.ndarray:
        """The part of each probe that has this symmetry."""
        irreps = self.group.find(symmetry)
        weights_g = sum(irrep.dimension * irrep.characters.conj() for irrep in irreps)
        return np.array([weights_g @ self.images(x_i) for x_i in self.values]) / len(self.group.operations)

    def row_of(self, x_i: np.ndarray) -> Row:
        """The operations that only multiply x by a number."""
        images = self.images(x_i)
        characters = images @ x_i.conj() / _weight(x_i)
        kept = [g for g, image in enumerate(images) if _are_equal(image, characters[g] * x_i)]
        return Row(np.array(kept), characters[kept], EVERYTHING.partners)

    def reversal_of(self, x_i: np.ndarray) -> int:
        """The sign in x(12) = ±x(21): 1 for a density or a bond, -1 for a current, and 0 for a mixture."""
        transposed = x_i[self.bonds.reversed] * np.exp(-2j * np.pi * self.bonds.cells @ self.q)
        return next((sign for sign in (1, -1) if _are_equal(transposed, sign * x_i)), 0)


def densities(rows: Rows, group: LittleGroup, q: np.ndarray) -> Probes:
    """c†_a σ_μ c_a for each of the rows' spin matrices, and within that for each orbital."""
    spins = rows.per_orbital
    waves = [
        {(spins * a + s, spins * a + t, ORIGIN): matrix[s, t] for s, t in np.ndindex(spins, spins)}
        for matrix in rows.spin_matrices
        for a in range(rows.orbitals)
    ]
    return Probes(waves, group, q)


class OperatorParts(NamedTuple):
    """The response of an operator is the sum of those of its parts."""

    probes: Probes
    kernels: list[str]  # the kind of kernel that each needs
    share: float  # of the operator's weight, which they hold


def parts_of(
    operator: OneBodyOperator, rows: Rows, group: LittleGroup, q: np.ndarray, symmetry: str | None
) -> OperatorParts:
    """Without spin terms, the charge and the three directions of the spin respond apart."""
    if rows.has_spin:
        probes = Probes([on_spin_orbitals(operator.wave(q))], group, q)
        kernels = ["particle-hole"]
    else:
        probes = Probes(operator.wave(q), group, q)
        kernels = ["density", "magnetic", "magnetic", "magnetic"]
    scale = max(abs(term.value) for term in operator.terms)
    whole = _weight(probes.values)
    if whole < (_EQUAL * scale) ** 2:
        raise InputError("the terms of the operator cancel at this q")

    if symmetry is not None:
        if group.selects_by_name(symmetry):
            raise _supercell_error(symmetry)
        probes.values = probes.projected(symmetry)
        if _weight(probes.values) < _NEGLIGIBLE * whole:
            raise InputError(f'the operator has no part with the symmetry "{symmetry}" in {group.name}')
    present = [n for n, x_i in enumerate(probes.values) if _weight(x_i) > _EQUAL**2 * whole]
    probes.values = probes.values[present]
    return OperatorParts(probes, [kernels[n] for n in present], _weight(probes.values) / whole)


def site_phases(model: Model, q: Sequence[float]) -> np.ndarray:
    """exp(-iq·τ) of each orbital."""
    positions = np.array(model.positions or np.zeros((len(model.orbitals), 3)))
    axes = min(len(q), model.dimension)
    return np.exp(-2j * np.pi * positions[:, :axes] @ q[:axes])


def density_weights(
    model: Model, group: LittleGroup, q: Sequence[float], kind: str, symmetry: str | None
) -> np.ndarray | None:
    """The w[μ, a] that give Σ w c†_a σ_μ c_a a channel's symmetry. None if the whole charge or spin has it.

    Σ |w|² is the number of orbitals that take part, so that w is (1, -1) for a nematic pair of them.
    """
    if symmetry is None:
        return None
    rows = model.rows
    probes = densities(rows, group, np.pad(q, (0, 3 - len(q))))
    shape = (len(rows.spin_matrices), rows.orbitals)
    projector = probes.values.conj() @ probes.projected(symmetry).T / rows.per_orbital

    is_charge = np.arange(len(rows.spin_matrices)) == 0
    is_reported = ~is_charge if rows.has_spin and kind != "density" else is_charge
    totals = np.kron(np.eye(len(is_charge))[is_reported], site_phases(model, q).conj())
    shares = np.einsum("ni,ij,nj->n", totals.conj(), projector, totals).real / rows.orbitals
    is_by_name = group.selects_by_name(symmetry)
    if shares.min() > _NEARLY_ALL and (not is_by_name or answers_to("s", symmetry)):
        return None
    if is_by_name:
        raise _supercell_error(symmetry)

    is_allowed = np.repeat(is_reported | (kind == "particle-hole"), rows.orbitals)
    shares, vectors = np.linalg.eigh(projector * np.outer(is_allowed, is_allowed))
    within = vectors[:, shares > _NEARLY_ALL]
    _require_one_copy(probes, within, symmetry)
    # The partners of one representation respond alike, so the first is taken.
    takes_part = np.sum(np.abs(within) ** 2, axis=1) > _NEGLIGIBLE
    weights = within @ within[takes_part.argmax()].conj()
    orbitals = takes_part.reshape(shape).any(axis=0).sum()
    return weights.reshape(shape) * np.sqrt(orbitals / _weight(weights))


def _require_one_copy(probes: Probes, combinations: np.ndarray, symmetry: str) -> None:
    """Of the representation, among some combinations[probe, n] and their images."""
    if combinations.size:
        images = np.concatenate([probes.images(x_i) for x_i in combinations.T @ probes.values])
        dimension = min(irrep.dimension for irrep in probes.group.find(symmetry))
        if np.linalg.matrix_rank(images, tol=_NEGLIGIBLE**0.5) == dimension:
            return
    problem = "several combinations of the orbitals' densities have"
    if not combinations.size:
        problem = "no combination of the orbitals' densities has"
    raise InputError(
        f'{problem} the symmetry "{symmetry}", so the susceptibility needs an operator; '
        "give one, or leave out symmetry or susceptibility"
    )


def _supercell_error(symmetry: str) -> InputError:
    return InputError(
        f'in this supercell "{symmetry}" names no single representation, so it has no response; '
        "leave out symmetry, and give an operator"
    )


def _weight(x: np.ndarray) -> float:
    return float(np.vdot(x, x).real)


def _are_equal(x: np.ndarray, y: np.ndarray) -> bool:
    return _weight(x - y) < _EQUAL**2 * _weight(x)
