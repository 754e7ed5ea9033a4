"""What a state is called, beyond its representation. All of it is read off φ at ω = ±πT.

A familiar name is that of the state in the smallest cell of the lattice, whichever cell the job has.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from flexmpi.flex.solution import Solution
from flexmpi.kernels.form_factor import SMALL_Q, FormFactor, form_factor_of
from flexmpi.kernels.off_mesh import places_of_rows
from flexmpi.kernels.sheets import changes_sign_between_sheets
from flexmpi.kernels.spin_content import SpinContent
from flexmpi.model.hamiltonian import Model
from flexmpi.model.rows import family_of
from flexmpi.problem.pair_space import PairSpace
from flexmpi.symmetry.groups import is_whole
from flexmpi.symmetry.irreps import Irrep, LittleGroup, little_group
from flexmpi.symmetry.search import space_group

_MOSTLY = 2 / 3  # the weight in one irrep of the smallest cell that gives a state its name


@dataclass(frozen=True)
class Names:
    familiar: str | None  # such as "d_x²−y²" or "s±"
    order_weights: dict[str, float] | None  # of a particle and a hole
    spin: SpinContent | None  # in a model with spin terms
    is_staggered: bool  # at q = 0 in a supercell, but not in the smallest cell


def names_of(
    solution: Solution, space: PairSpace, lowest_kabw: np.ndarray, irrep: Irrep | None, is_even: bool
) -> Names:
    """Collective. Rank 0 passes φ on the whole mesh, at its lowest frequencies of both signs.

    The other ranks pass it at no momentum. `is_even` is the leading parity in frequency.
    """
    problem = space.problem
    count = lowest_kabw.shape[3]
    above_zero = count // 2
    below_zero = (count - 1) // 2
    both_kabw = lowest_kabw[..., [above_zero, below_zero]]
    if any(space.offset):  # its wave is taken out within the cell too, which leaves a state like one at Q
        waves = np.exp(-1j * np.pi * places_of_rows(problem) @ space.offset)
        both_kabw = both_kabw * np.outer(waves, waves)[..., None]
    state = _State(space, both_kabw, irrep, is_even)
    names, may_change_sign = problem.team.on_root(state.names)
    if not may_change_sign:
        return names

    sigma_kab = solution.state.sigma.lowest_on_root()
    potential_kab = (sigma_kab + sigma_kab.conj().swapaxes(1, 2)) / 2
    potential_kab -= solution.state.mu * np.eye(problem.rows.particles)
    changes_sign = problem.team.on_root(
        lambda: changes_sign_between_sheets(problem.model, state.phi, potential_kab.reshape(state.phi.shape))
    )
    return replace(names, familiar="s±") if changes_sign else names


@dataclass(frozen=True)
class _State:
    """Its methods are for the rank that has the whole mesh."""

    space: PairSpace
    both_kabw: np.ndarray  # at πT and at -πT
    irrep: Irrep | None
    is_even: bool

    @property
    def is_pair(self) -> bool:
        return self.space.is_pair

    @property
    def phi(self) -> np.ndarray:
        """[three mesh axes, a, b], with the leading parity in frequency."""
        phi_kab = self.both_kabw @ [1, 1 if self.is_even else -1]
        return phi_kab.reshape(*self.space.problem.mesh.shape, *phi_kab.shape[1:])

    def names(self) -> tuple[Names, bool]:
        """And whether it is an s wave of the kind that may be s±."""
        model = self.space.problem.model
        q = self.space.q
        rows = self.space.problem.rows
        parts = rows.spin_parts(self.phi, self.is_pair)
        spin = None
        if rows.has_spin:
            spin = SpinContent.of(rows.spin_parts(np.moveaxis(self.both_kabw, 3, 0), self.is_pair))
            is_vector = spin.is_mostly_vector
            scalar, *vector = parts
            leading = max(vector, key=np.linalg.norm) if is_vector else scalar
        else:
            is_vector = self.space.kind == family_of(self.space.kind).spin_1
            leading = self.phi
        weights = None if self.is_pair else _order_weights(model, q, parts)

        form = form_factor_of(model, q, leading, self.is_pair)
        is_odd: bool | None  # under inversion, where that is known
        if weights is None:  # the Pauli principle gives the parity of a pair
            is_odd = self.is_even == is_vector
        elif is_whole(2 * form.momentum).all():
            is_odd = weights["currents"] > 0.5 and form.is_uniform
        else:
            is_odd = None
        is_near_q = np.abs(self.space.offset).max() <= SMALL_Q
        familiar = self._familiar(form, is_odd, is_vector) if is_near_q else None
        is_uniform_singlet = self.is_pair and self.is_even and form.is_uniform and not is_vector
        is_staggered = is_near_q and not q.any() and not form.is_uniform
        return Names(familiar, weights, spin, is_staggered), familiar == "s" and is_uniform_singlet

    def _familiar(self, form: FormFactor, is_odd: bool | None, is_vector: bool) -> str | None:
        own_group = self.space.group
        if self.irrep is None and own_group.irreps:  # a mixture of irreps
            return None
        own_irrep = None if is_vector and _turns_spin(own_group) else self.irrep
        if not form.cell.is_smaller:
            return form.name_within(own_irrep, is_odd) if own_irrep else None

        small = form.cell.model
        group = little_group(small, space_group(small), form.momentum)
        if is_vector and _turns_spin(group):
            return None
        if not form.is_uniform:  # the job's irrep then tells how the waves add up, and not their shape
            own_irrep = None
        weights = form.irrep_weights(group)
        if weights.max(initial=0) < _MOSTLY:
            return form.name_within(own_irrep, is_odd) if own_irrep else None
        irrep = group.irreps[weights.argmax()]
        name = form.name_within(irrep, is_odd)
        if own_irrep and own_irrep.dimension < irrep.dimension:
            return _partners_within(own_irrep, name)
        return name


def _turns_spin(group: LittleGroup) -> bool:
    """Then an irrep is that of orbit and spin together, and no harmonic is the name of a vector."""
    return any(op.turns_spin for op in group.operations)


def _partners_within(irrep: Irrep, name: str | None) -> str | None:
    """Where the job's cell has split a level, such as "p_x,p_y": the partners that the irrep holds."""
    held = {member for harmonic in irrep.harmonics for member in harmonic.members}
    return ",".join(partner for partner in (name or "").split(",") if partner in held) or name


def _order_weights(model: Model, q: np.ndarray, parts: np.ndarray) -> dict[str, float]:
    """Of a particle and a hole, φ[Pauli matrix, three mesh axes, a, b]: the shares of the kinds of order.

    With the phase θ of a bond's hopping, φ_ab(r) + exp(2iθ - iq·r) φ_ba(-r) changes the bond's strength,
    and the difference of the two drives a current.
    """
    mesh = np.array(parts.shape[1:4])
    cells = np.moveaxis(np.indices(parts.shape[1:4]), 0, -1)
    gauge = np.ones(parts.shape[1:], complex)
    for (a, b, cell), value in model.hoppings.items():
        fits_the_mesh = (2 * np.abs(cell) < mesh)[np.nonzero(cell)].all()
        if fits_the_mesh:
            gauge[(*cell, a, b)] = (value / abs(value)) ** 2
    gauge *= np.exp(-2j * np.pi * cells @ q)[..., None, None]

    on_lattice = np.fft.ifftn(parts, axes=(1, 2, 3))
    x, y, z = np.moveaxis(-cells % mesh, -1, 0)
    reverse = on_lattice[:, x, y, z].swapaxes(-1, -2)  # φ_ba(-r)
    in_phase = np.sum(np.abs(on_lattice + gauge * reverse) ** 2, axis=0)
    in_phase /= 4 * np.vdot(on_lattice, on_lattice).real or 1
    site = model.site_numbers
    on_sites = float(in_phase[0, 0, 0][site[:, None] == site].sum())
    total = float(in_phase.sum())
    return {"sites": on_sites, "bonds": total - on_sites, "currents": max(0.0, 1 - total)}
