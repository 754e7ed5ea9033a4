"""The symmetry of a model on a mesh, as it acts on the rows of G."""

from __future__ import annotations

from dataclasses import dataclass

from flexmpi.fields.relations import Legs
from flexmpi.model.hamiltonian import Cell, Model
from flexmpi.problem.nambu import Condensate
from flexmpi.symmetry.groups import on_mesh, permuting
from flexmpi.symmetry.operation import Operation
from flexmpi.symmetry.search import space_group, time_reversal

# If an operation turns one orbital into more than so many, turning χ costs more than its ladders do.
_MOST_ORBITALS_MIXED = 2


@dataclass(frozen=True)
class Symmetries:
    """One rank finds them for all, since the search decides by thresholds. Each list begins with 1."""

    crystal: list[Operation]  # the model's own
    operations: list[Operation]  # those that the mesh has too; they name the states
    reversal: Operation | None  # of time
    folding: list[Operation]  # those by which G and χ are folded, antiunitary ones included
    condensate: Condensate | None = None  # in a paired state

    @classmethod
    def of(cls, model: Model, mesh: Cell, is_used: bool = True) -> Symmetries:
        """Unless symmetry `is_used`, nothing is folded."""
        found = space_group(model)
        crystal = [op.unfolded(model) for op in found]
        operations = on_mesh(crystal, mesh)
        reversal = time_reversal(model, found)
        if reversal is not None:
            reversal = reversal.unfolded(model)

        folding = operations if is_used else operations[:1]
        if Legs.of_orbitals(folding).terms > _MOST_ORBITALS_MIXED:
            folding = permuting(folding)
        if is_used and reversal is not None:
            folding = folding + [reversal.after(op) for op in folding]
        return cls(crystal, operations, reversal, folding)

    @property
    def in_use(self) -> list[Operation]:
        """All that act on some field, so that no set of bonds may lack an image under them."""
        if any(op.is_antiunitary for op in self.folding) and self.reversal is not None:
            return self.operations + [self.reversal.after(op) for op in self.operations]
        return self.operations
