"""Krylov solvers on a matrix-free operator whose rows are split across ranks.

SLEPc's Krylov-Schur and PETSc's GMRES work on a shell matrix. One process without them uses SciPy.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.errors import InputError, NotConverged
from flexmpi.parallel.stack import petsc
from flexmpi.parallel.team import Team
from flexmpi.parallel.timing import timed

GMRES_RESTART = 60
_MOST_RESTARTS = 300
_ROUGH_SUBSPACE = 10


def subspace_size(count: int) -> int:
    return 2 * count + 18


@dataclass(frozen=True)
class Operator:
    """`product` takes and returns this rank's `rows` of a vector of length `size`."""

    product: Callable[[np.ndarray], np.ndarray]
    rows: int
    size: int
    team: Team

    def mult(self, _: Any, x: Any, y: Any) -> None:
        with timed("other"):
            y.array[:] = self.product(x.array_r)

    def shell(self, PETSc: Any) -> Any:
        comm = PETSc.COMM_SELF if self.team.size == 1 else self.team.comm
        return PETSc.Mat().createPython(((self.rows, self.size),) * 2, self, comm=comm).setUp()

    def for_scipy(self, shift: float = 0.0) -> Any:
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (self.size,) * 2, lambda x: self.product(x.ravel()) + shift * x.ravel(), dtype=complex
        )


@dataclass(frozen=True)
class Found:
    values: np.ndarray
    vectors: list[np.ndarray]
    tolerance: float  # -eps_tol may have changed it


@timed("dense_algebra")
def rightmost(
    operator: Operator, count: int, tolerance: float, start: np.ndarray, rough: bool = False
) -> Found:
    """At least `count` eigenpairs of largest real part, to an absolute residual.

    A `rough` look takes a small subspace, and is not for the user's options to change.
    """
    count = max(1, min(count, operator.size - 2))
    subspace = min(_ROUGH_SUBSPACE if rough else subspace_size(count), operator.size)
    if (modules := petsc()) is None:
        return _arpack(operator, count, subspace, tolerance, start)
    PETSc, SLEPc = modules
    matrix = operator.shell(PETSc)
    vector = matrix.createVecRight()
    vector.array[:] = start
    solver = SLEPc.EPS().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    solver.setDimensions(count, subspace)
    solver.setTolerances(tolerance, _MOST_RESTARTS)
    solver.setInitialSpace(vector)
    try:
        if not rough:
            solver.setFromOptions()
        solver.setUp()
    except PETSc.Error as error:
        raise InputError(f"SLEPc refused the -eps_* options: {str(error).splitlines()[-1].strip()}") from None
    solver.solve()
    values, vectors = [], []
    for n in range(solver.getConverged()):
        values.append(solver.getEigenpair(n, vector))
        vectors.append(vector.array_r.copy())
    found = Found(np.array(values), vectors, solver.getTolerances()[0])
    wanted, restarts = solver.getDimensions()[0], solver.getIterationNumber()
    for item in (solver, vector, matrix):
        item.destroy()
    if len(values) < wanted:
        raise NotConverged(
            f"SLEPc found {len(values)} of {wanted} eigenvalues in {restarts} restarts. "
            "Try a larger -eps_ncv or -eps_max_it, or a larger solver.eigen_tolerance."
        )
    return found


def _arpack(operator: Operator, count: int, subspace: int, tolerance: float, start: np.ndarray) -> Found:
    from scipy.sparse.linalg import ArpackError, eigs

    try:  # ARPACK's tolerance is relative, and the shift keeps it sensible near zero.
        values, vectors = eigs(
            operator.for_scipy(1.0),
            count,
            which="LR",
            v0=start,
            ncv=subspace,
            tol=tolerance / 2,
            maxiter=_MOST_RESTARTS,
        )
    except ArpackError as error:
        raise NotConverged(f"{error}. Try a larger solver.eigen_tolerance.") from None
    return Found(values - 1, list(vectors.T), tolerance)


@timed("dense_algebra")
def solve_linear(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    """x with operator x = right_side, to a relative residual. The caller checks that it got there."""
    if (modules := petsc()) is None:
        return _scipy_gmres(operator, right_side, tolerance)
    PETSc = modules[0]
    matrix = operator.shell(PETSc)
    x, b = matrix.createVecs()
    b.array[:] = right_side
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOperators(matrix)
    solver.setType(PETSc.KSP.Type.GMRES)
    solver.setGMRESRestart(GMRES_RESTART)
    solver.getPC().setType(PETSc.PC.Type.NONE)
    solver.setTolerances(rtol=tolerance, max_it=20 * GMRES_RESTART)
    solver.setFromOptions()
    solver.solve(b, x)
    solution = x.array_r.copy()
    for item in (solver, x, b, matrix):
        item.destroy()
    return solution


def _scipy_gmres(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    import inspect

    from scipy.sparse.linalg import gmres

    relative = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"  # renamed in SciPy 1.12
    return gmres(
        operator.for_scipy(), right_side, atol=0, restart=GMRES_RESTART, maxiter=20, **{relative: tolerance}
    )[0]
