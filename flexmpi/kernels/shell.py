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

_LONG = 100_000  # rows, from which on threads pay in a solver's own work on vectors


@dataclass(frozen=True)
class Operator:
    """`product` takes and returns this rank's `rows` of a vector of length `size`."""

    product: Callable[[np.ndarray], np.ndarray]
    rows: int
    size: int
    team: Team

    @property
    def is_long(self) -> bool:
        return self.rows > _LONG


class Guarded:
    """An operator for a library's solver to call.

    An exception that passes through a solver leaves it in a state that crashes PETSc's clean-up, and
    loses what it had found. So it is `held` back, and the solver runs out on products of zero.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        self.held: BaseException | None = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.held is None:
            try:
                with timed("other"), blas_threads(False):
                    return self.operator.product(x)
            except BaseException as error:
                if self.operator.team.size > 1 and not isinstance(error, FlexError):
                    self.give_up()
                    raise
                self.held = error
        return np.zeros(len(x), complex)

    def give_up(self) -> None:
        """This rank is alone on its way to abort."""

    def raise_held(self) -> None:
        if self.held is not None:
            raise self.held

    def for_scipy(self, shift: float = 0.0) -> Any:
        """The operator plus `shift`."""
        from scipy.sparse.linalg import LinearOperator

        def product(x: np.ndarray) -> np.ndarray:
            return self(x.ravel()) + shift * x.ravel()

        return LinearOperator((self.operator.size, self.operator.size), product, dtype=complex)


class ShellMatrix(Guarded):
    """Owns `matrix`, and the PETSc objects given to `keep`, for the length of a `with` block.

    A PETSc with real scalars gets the real and imaginary parts as entries of their own.
    """

    def __init__(self, operator: Operator, PETSc: Any) -> None:
        super().__init__(operator)
        self._made = list[Any]()
        comm = PETSc.COMM_SELF if operator.team.size == 1 else operator.team.comm
        self._scalar = PETSc.ScalarType
        self.is_real = np.dtype(self._scalar).kind == "f"
        scalars_per_entry = 2 if self.is_real else 1
        self.size = operator.size * scalars_per_entry
        own_and_all = (operator.rows * scalars_per_entry, self.size)
        self.matrix = self.keep(PETSc.Mat().createPython((own_and_all, own_and_all), self, comm=comm).setUp())

    def keep(self, item: Any) -> Any:
        self._made.append(item)
        return item

    def fill(self, vector: Any, values: np.ndarray) -> None:
        vector.array[:] = np.ascontiguousarray(values, complex).view(self._scalar)

    def read(self, vector: Any) -> np.ndarray:
        """A view, for as long as the vector lasts."""
        return vector.array_r.view(complex)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """y = A x, as PETSc calls it."""
        self.fill(y, self(self.read(x)))

    def give_up(self) -> None:
        self._made.clear()  # their destruction is collective

    def __enter__(self) -> ShellMatrix:
        return self

    def __exit__(self, *_: Any) -> None:
        for item in reversed(self._made):
            item.destroy()
        # A held exception's frames keep the matrix and so this object alive, unseen by the collector.
        self.held = None
        del self.operator
