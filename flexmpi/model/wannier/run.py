"""A Wannier90 run as a model's orbitals: with their spins in the Cartesian axes, and without phases."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from flexmpi.errors import InputError
from flexmpi.model.hamiltonian import Bond
from flexmpi.model.matrices import Matrices, block_diagonal
from flexmpi.model.spin import PAULI
from flexmpi.model.wannier import partners, phases
from flexmpi.model.wannier.functions import Functions, in_true_cells, without_imaginary_rounding
from flexmpi.model.wannier.kramers import is_antiferromagnetic, kramers_splitting, reversal_defect
from flexmpi.model.wannier.orders import as_written, named_order, spin_dependence
from flexmpi.model.wannier.partners import PARTNERS_APART, Order, Partners
from flexmpi.model.wannier.projections import Projection, distances
from flexmpi.model.wannier.two_runs import partners_in_two_runs

_STRAYED = 1.0  # Å, of a centre from its projection; further away it is another function
_SAME_LATTICE = 1e-3  # Å
_MUCH_SPIN_DEPENDENCE = 0.3
# A file's noise breaks time reversal by about as much as it splits the Kramers pairs.
_BEYOND_NOISE = 3.0  # times that splitting
_NEGLIGIBLE = 1e-3  # of the largest hopping
_GROSS = 0.03  # of the same


class Spins(NamedTuple):
    """What is known of a run that has two functions for each orbital."""

    axes: np.ndarray  # [orbital, 3]: along which its functions had their spins
    is_collinear: bool  # each spin has a run of its own
    kramers_splitting: float | None  # None unless the bands come in such pairs
    is_order_guessed: bool


@dataclass(frozen=True, eq=False)
class WannierRun:
    name: str
    hoppings: Matrices  # between spin-orbitals, if it has `spins`
    spins: Spins | None
    lattice: np.ndarray | None  # in ångström
    centres: np.ndarray | None  # Cartesian, in the cells that the hoppings count from
    atoms: np.ndarray
    projections: tuple[Projection, ...]  # of the orbitals; none unless those have stayed near them
    listed_centres: np.ndarray | None  # as _centres.xyz has them
    notes: tuple[str, ...]

    @property
    def size(self) -> int:
        """In orbitals."""
        return self.hoppings.size // 2 if self.spins else self.hoppings.size

    @property
    def characters(self) -> tuple[str, ...] | None:
        names = tuple(projection.character for projection in self.projections if projection.character)
        return names if len(names) == self.size else None

    def parts(self) -> list[dict[Bond, complex]]:
        """As a model has them."""
        if self.spins is None:
            return [self.hoppings.as_bonds(), {}, {}, {}]
        return [part.as_bonds() for part in self.hoppings.pauli_parts()]

    def moved(self, moves: np.ndarray) -> WannierRun:
        """With each orbital counted to another cell."""
        return replace(self, hoppings=self.hoppings.moved(moves.repeat(2, axis=0) if self.spins else moves))


def of_one_file(functions: Functions, spinors: bool | Order | None) -> WannierRun:
    """`spinors` is what the job says of them, or their order."""
    in_win = functions.win.flags.get("spinors")
    if spinors is not None and in_win is not None and bool(spinors) != in_win:
        raise InputError(f"model.spinors contradicts the .win file of {functions.name}")
    notes = list(functions.notes)
    if spinors or in_win:
        splitting = kramers_splitting(functions.hoppings)
        order = None if isinstance(spinors, bool) else spinors
        found = partners.of_spinors(functions, order, splitting is not None, notes)
        _check_understood(functions, found.projections, notes)
        return _with_spin(functions, found, splitting, notes, is_collinear=False)

    projections = partners.of_orbitals(functions.win, functions.hoppings.size)
    _check_understood(functions, projections, notes)
    if spinors is None and in_win is None and (sign := _sign_of_spinors(functions, projections)):
        notes.append(
            f"warning: {sign}, as if its functions were spinors, and then each state counts twice. "
            "Say spinors = true, or false"
        )
    centres = _centres(functions, projections, notes)
    return WannierRun(
        functions.name,
        functions.hoppings,
        None,
        functions.lattice,
        centres,
        functions.atoms,
        _unless_strayed(projections, functions.lattice, centres, notes),
        functions.listed_centres,
        tuple(notes),
    )


def of_two_files(up: Functions, down: Functions) -> WannierRun:
    for functions in (up, down):
        if functions.win.flags.get("spinors"):
            raise InputError(f"the .win file of {functions.name} has spinors, so it is not of one spin")
    if up.hoppings.size != down.hoppings.size:
        raise InputError(
            f"{up.name} has {up.hoppings.size} functions, and {down.name} has {down.hoppings.size}"
        )
    lattices = [functions.lattice for functions in (up, down) if functions.lattice is not None]
    if lattices and np.abs(lattices[0] - lattices[-1]).max() > _SAME_LATTICE:
        raise InputError(f"{up.name} and {down.name} have different lattices")
    notes = [*up.notes, *down.notes]
    centres = []
    for functions in (up, down):
        projections = partners.of_orbitals(functions.win, functions.hoppings.size)
        _check_understood(functions, projections, notes)
        centres.append(_centres(functions, projections, notes))
    known = [own for own in centres if own is not None]
    both = replace(
        down if up.lattice is None else up,
        name=f"{up.name} and {down.name}",
        hoppings=up.hoppings.beside(down.hoppings),
        centres=np.vstack(known) if len(known) == 2 else None,
    )
    found = partners_in_two_runs(up, down, both, notes)
    if len(known) == 1:  # the other spin lies there too
        shared = known[0] if centres[0] is not None else known[0][found.pairs[:, 1] - len(found.pairs)]
        both = replace(both, centres=shared.repeat(2, axis=0)[np.argsort(found.pairs.ravel())])
    return _with_spin(both, found, None, notes, is_collinear=True)


def with_real_orbitals(
    run: WannierRun, sites: np.ndarray, names: Sequence[str]
) -> tuple[WannierRun, list[str]]:
    """The run itself, unless its functions have phases; and notes. Each site has to lie in one cell."""
    if run.spins:
        found = phases.of_spinors(run.hoppings, sites, run.spins.axes, run.spins.is_collinear)
    else:
        found = phases.of_orbitals(run.hoppings, sites)
    notes = [f"warning: {found.doubt}"] if found.doubt else []
    if len(found.orbitals):
        listed = ", ".join(names[a] for a in found.orbitals)
        notes.insert(0, f"removed the phases of {listed}, since the interactions are those of real orbitals")
        run = replace(run, hoppings=without_imaginary_rounding(run.hoppings.in_basis(found.matrix), notes))
    if run.spins:
        _check_time_reversal(run, run.spins, notes)
    return run, notes


def _check_understood(functions: Functions, projections: tuple[Projection, ...], notes: list[str]) -> None:
    if functions.win.has_spins_or_axes and not projections:
        notes.append(
            f"warning: the projections in the .win file of {functions.name} choose spins or axes, but cannot "
            f"be matched to its {functions.hoppings.size} functions. They are not used"
        )


def _sign_of_spinors(functions: Functions, projections: tuple[Projection, ...]) -> str | None:
    """A different projection for each function shows that they are none."""
    win = functions.win
    lattice = functions.lattice
    if projections and lattice is not None:
        first = projections[0]
        if not any(first.is_same_orbital(other, lattice) for other in projections[1:]):
            return None
    if kramers_splitting(functions.hoppings) is not None:
        return f"the bands of {functions.name} come in Kramers pairs"
    if 2 * len(win.projections) == functions.hoppings.size:
        return f"{functions.name} has two functions for each projection"
    return None


def _centres(functions: Functions, projections: Sequence[Projection], notes: list[str]) -> np.ndarray | None:
    """Those of the files, or else of the projection of each function."""
    if functions.centres is not None or functions.lattice is None or not projections:
        return functions.centres
    notes.append("no file gives the centres, so the functions are placed at their projections")
    return in_true_cells(functions.hoppings, functions.lattice, np.array([x.centre for x in projections]))


def _unless_strayed(
    projections: tuple[Projection, ...],
    lattice: np.ndarray | None,
    centres: np.ndarray | None,
    notes: list[str],
) -> tuple[Projection, ...]:
    if not projections or lattice is None or centres is None:
        return ()
    if distances(lattice, centres, np.array([x.centre for x in projections])).max() > _STRAYED:
        notes.append("the functions have left their projections, so those give no characters")
        return ()
    return projections


def _with_spin(
    functions: Functions, found: Partners, splitting: float | None, notes: list[str], is_collinear: bool
) -> WannierRun:
    order = found.pairs.ravel()
    of_functions = [found.projections[n // 2] for n in np.argsort(order)] if found.projections else []
    hoppings = functions.hoppings.in_order(order)
    centres = _centres(functions, of_functions, notes)
    if centres is not None:
        hoppings, centres = _with_partners_together(hoppings, functions.lattice, centres[order], notes)
    axes = np.einsum("as,ist,at->ai", found.frames[..., 0].conj(), PAULI[1:], found.frames[..., 0]).real
    if (found.frames != np.eye(2)).any():
        hoppings = hoppings.in_basis(block_diagonal(found.frames).conj().T)
        notes.append("the spins were turned from the axes of the projections to the Cartesian ones")

    share = spin_dependence(hoppings.without_levels, named_order("interleaved", len(axes)))
    if not is_collinear:
        notes.append(
            f"{len(order)} spinors in the order {as_written(found.pairs)}; "
            f"{share:.1%} of the hopping depends on spin"
        )
    if share > _MUCH_SPIN_DEPENDENCE:
        notes.append(
            f"warning: with {share:.0%} of the hopping depending on spin, the two functions of a pair may "
            "not be the two spins of one orbital, as the interaction takes them to be"
        )
    return WannierRun(
        functions.name,
        hoppings,
        Spins(axes.round(12), is_collinear, splitting, found.is_guessed),
        functions.lattice,
        centres,
        functions.atoms,
        _unless_strayed(found.projections, functions.lattice, centres, notes),
        centres,
        tuple(dict.fromkeys(notes)),
    )


def _with_partners_together(
    hoppings: Matrices, lattice: np.ndarray | None, centres: np.ndarray, notes: list[str]
) -> tuple[Matrices, np.ndarray]:
    """With each spin down in the cell of its spin up; and the centres of the orbitals."""
    moves = np.zeros((len(centres), 3), int)
    if lattice is not None:
        moves[1::2] = np.rint((centres[1::2] - centres[::2]) @ np.linalg.inv(lattice))
        centres = centres - moves @ lattice
    apart = np.linalg.norm(centres[1::2] - centres[::2], axis=1)
    if apart.max() > PARTNERS_APART:
        notes.append(f"warning: the two spins of orbital {apart.argmax() + 1} lie {apart.max():.2g} Å apart")
    if moves.any():
        notes.append("a function lay a lattice vector from its other spin, and went back into that cell")
    return hoppings.moved(moves), (centres[::2] + centres[1::2]) / 2


def _check_time_reversal(run: WannierRun, spins: Spins, notes: list[str]) -> None:
    """Kramers pairs mean that the model has it, or else is an antiferromagnet."""
    if spins.kramers_splitting is None:
        return
    defect = reversal_defect(run.hoppings)
    largest = run.hoppings.largest_hopping
    if defect <= max(_BEYOND_NOISE * spins.kramers_splitting, _NEGLIGIBLE * largest):
        return
    finding = (
        f"the bands of {run.name} come in Kramers pairs, but as its spinors are paired, terms of up to "
        f"{defect:.2g} eV break time reversal"
    )
    if is_antiferromagnetic(run.hoppings, defect):
        if spins.is_order_guessed:
            notes.append(f"warning: {finding}. If it is an antiferromagnet, give spinors as their order")
    elif spins.is_order_guessed and defect > _GROSS * largest:
        raise InputError(
            f"{finding}. Give spinors as the two functions of each orbital, as in [[1, 3], [2, 4]]. If the "
            "order is right, the functions are mixtures of orbitals, and giving it lets the job go on"
        )
    else:
        notes.append(f"warning: {finding}. Their order is wrong, or the functions are mixtures of orbitals")
