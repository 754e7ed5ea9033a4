"""A matrix-free operator whose rows are split across ranks, and its PETSc shell matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.errors import FlexError
from flexmpi.parallel.team import Team
from flexmpi.parallel.threads import blas_threads
from flexmpi.parallel.timing import timed


@dataclass(frozen=True)
class Operator:
    """`product` takes and returns this rank's `rows` of a vector of length `size`."""

    product: Callable[[np.ndarray], np.ndarray]
    rows: int
    size: int
    team: Team

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """For a solver to call."""
        with timed("other"), blas_threads(False):
            return self.product(x)

    @property
    def is_long(self) -> bool:
        """Whether threads pay in a solver's own work on vectors."""
        return self.rows > 100_000

    def for_scipy(self, shift: float = 0.0) -> Any:
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator((self.size,) * 2, lambda x: self(x.ravel()) + shift * x.ravel(), dtype=complex)


class Shell:
    """Owns `matrix`, and the PETSc objects given to `keep`, for the length of a `with` block.

    An exception that passes through a solver leaves it in a state that crashes PETSc's clean-up. So
    it is held back for `raise_held`, and the solver runs out on products of zero.

    A PETSc with real scalars gets the real and imaginary parts as entries of their own.
    """

    def __init__(self, operator: Operator, PETSc: Any) -> None:
        self.operator, self._made = operator, list[Any]()
        self._held: BaseException | None = None
        comm = PETSc.COMM_SELF if operator.team.size == 1 else operator.team.comm
        self.is_real, self._scalar = np.dtype(PETSc.ScalarType).kind == "f", PETSc.ScalarType
        self.size = operator.size * (1 + self.is_real)
        sizes = ((operator.rows * (1 + self.is_real), self.size),) * 2
        self.matrix = self.keep(PETSc.Mat().createPython(sizes, self, comm=comm).setUp())

    def keep(self, item: Any) -> Any:
        self._made.append(item)
        return item

    def fill(self, vector: Any, values: np.ndarray) -> None:
        vector.array[:] = np.ascontiguousarray(values, complex).view(self._scalar)

    def read(self, vector: Any) -> np.ndarray:
        """A view, for as long as the vector lasts."""
        return vector.array_r.view(complex)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        try:
            if self._held:
                y.array[:] = 0
            else:
                self.fill(y, self.operator(self.read(x)))
        except BaseException as error:
            if self.operator.team.size > 1 and not isinstance(error, FlexError):
                self._made.clear()  # this rank is alone on its way to abort, and destruction is collective
                raise
            self._held, y.array[:] = error, 0

    def raise_held(self) -> None:
        if self._held is not None:
            raise self._held

    def __enter__(self) -> Shell:
        return self

    def __exit__(self, *_: Any) -> None:
        for item in reversed(self._made):
            item.destroy()
