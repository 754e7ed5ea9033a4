"""Stored results that an earlier release got wrong. They still open, but say so, and are not built upon.

Release 2 folded its fields by time reversal, but did not add the reversed bonds to its bond basis. Where
reversal led out of the basis, it used another bond's value.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from flexmpi.errors import InputError
from flexmpi.fields.relations import images_of_bonds
from flexmpi.job.values import padded
from flexmpi.kernels.probes import density_weights
from flexmpi.model.bonds import BondBasis, Bonds, on_site_bonds
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.model.records import from_record
from flexmpi.model.rows import family_of
from flexmpi.problem.symmetries import Symmetries
from flexmpi.storage.sealed import open_to_read, read_json
from flexmpi.symmetry.groups import on_mesh
from flexmpi.symmetry.irreps import little_group
from flexmpi.symmetry.mixing import MixerOfRelease2
from flexmpi.symmetry.search import find_operations, time_reversal
from flexmpi.symmetry.smallest_cell import smallest_cell

_MISSING_BONDS = (
    "warning: this result is wrong. Release 2 of flexmpi computed it, and mishandled models in which time "
    "reversal mixes orbitals or spins, as it does here. Run its job again to replace it"
)
_GAP_IN_A_FIELD = (
    "warning: the gap and gap_ratio of this paired state may be too large. Release 2 of flexmpi computed "
    "them, and overstated them where time reversal is broken. Run its job again to replace them"
)
_RESPONSE_OF_ANOTHER_SYMMETRY = (
    "warning: the susceptibility of channel {index} is not that of its symmetry. An earlier release of "
    "flexmpi computed it, and gave that of the whole charge or spin. Run its job again to replace it"
)
_CLEAR_MAJORITY = 0.501  # of a state's weight


def known_fault(path: Path, with_channels: bool = True) -> str | None:
    """What is wrong with a result.h5, if anything is known to be."""
    try:
        with open_to_read(path) as file:
            return fault_in(file) or (fault_of_channels(file) if with_channels else None)
    except (OSError, KeyError, InputError):  # whoever reads it on will say what is amiss
        return None


def fault_in(file: Any) -> str | None:
    """The same for the FLEX solution in an open file."""
    summary = read_json(file, "summary")
    is_of_release_2 = "version" not in summary and "energy" in summary
    if not is_of_release_2 or not _used_symmetry(read_json(file, "job")):
        return None
    model = from_record(read_json(file, "model"))
    mesh = padded(tuple(summary["mesh"]), 1)
    return _MISSING_BONDS if lacked_reversed_bonds(model, mesh, "thouless" in summary) else None


def lacked_reversed_bonds(model: Model, mesh: Cell, has_pair_ladder: bool) -> bool:
    """Whether release 2 had that fault in such a job."""
    if model.is_real and not model.has_spin:  # reversal is plain conjugation
        return False
    found = find_operations(model, mixer=MixerOfRelease2)
    reversal = time_reversal(model, found, mixer=MixerOfRelease2)
    if reversal is None:
        return False
    operations = on_mesh([op.unfolded(model) for op in found], mesh)
    with_reversal = operations + [reversal.unfolded(model).after(op) for op in operations]
    bases = [on_site_bonds(model), BondBasis(model)]
    if has_pair_ladder:
        bases.append(BondBasis(model, is_pair=True))
    for bonds in bases:
        in_release_2 = images_of_bonds(operations, bonds)
        if images_of_bonds(with_reversal, Bonds(in_release_2)) != in_release_2:
            return True
    return False


def fault_of_gap(summary: Mapping[str, Any], model: Model) -> str | None:
    """What is wrong with the gap in a paired state's summary, if anything. Its fields are right."""
    paired = summary.get("superconducting") or {}
    if "version" in paired or not paired.get("gap"):
        return None
    # Time reversal conjugates the hoppings, and reverses those that act on the spin.
    scalar, *of_spin = (np.array(list(part.values()), complex) for part in model.parts)
    breaks_reversal = scalar.imag.any() or any(values.real.any() for values in of_spin)
    return _GAP_IN_A_FIELD if breaks_reversal else None


def fault_of_channels(file: Any) -> str | None:
    """What is wrong with a channel in an open file, if anything."""
    for index, group in file.get("channels", {}).items():
        channel = read_json(group, "summary")
        if _is_old_response_with_symmetry(channel):
            mesh = padded(tuple(read_json(file, "summary")["mesh"]), 1)
            if has_wrong_response(channel, from_record(read_json(file, "model")), mesh):
                return _RESPONSE_OF_ANOTHER_SYMMETRY.format(index=index)
    return None


def has_wrong_response(channel: Mapping[str, Any], model: Model, mesh: Cell) -> bool:
    """Earlier releases gave the response of the whole charge or spin, whatever the channel's symmetry."""
    if not _is_old_response_with_symmetry(channel):
        return False
    symmetries = Symmetries.of(model, mesh)
    q = np.rint(np.multiply(padded(tuple(channel["q"]), 0.0), mesh)) % mesh / mesh
    group = little_group(model, symmetries.operations, q, symmetries.crystal)
    try:
        return density_weights(model, group, channel["q"], channel["kind"], channel["symmetry"]) is not None
    except InputError:  # no density has that symmetry
        return True


def _is_old_response_with_symmetry(channel: Mapping[str, Any]) -> bool:
    return "version" not in channel and "susceptibility" in channel and "symmetry" in channel


def is_doubtful_channel(channel: Mapping[str, Any], model: Model) -> bool:
    """Earlier releases misnamed the states of a supercell, and could pass over one that mixes spins."""
    if "version" in channel:
        return False
    family = family_of(channel["kind"])
    if channel["kind"] != family.both:
        for state in channel["eigenvalues"]:
            scalar = state.get("singlet_weight", state.get("charge_weight"))
            if scalar is None:  # the model has no spin terms
                continue
            of_its_kind = scalar if channel["kind"] == family.spin_0 else 1 - scalar
            if of_its_kind < _CLEAR_MAJORITY:
                return True
    return smallest_cell(model).is_smaller


def _used_symmetry(job: Mapping[str, Any]) -> bool:
    """The job is stored as it was written, in any letter case."""
    solver: Mapping[str, Any] = next((table for name, table in job.items() if name.lower() == "solver"), {})
    setting = next((value for name, value in solver.items() if name.lower() == "symmetry"), True)
    return str(setting).lower() != "false"
