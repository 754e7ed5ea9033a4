"""Krylov solvers on a matrix-free operator whose rows are split across ranks.

SLEPc's Krylov-Schur and PETSc's GMRES work on a shell matrix. One process without them uses SciPy.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexmpi.errors import InputError, NotConverged
from flexmpi.kernels.shell import Operator, Shell
from flexmpi.parallel.stack import petsc
from flexmpi.parallel.timing import timed

GMRES_RESTART = 60
_MOST_RESTARTS = 300
_ROUGH_SUBSPACE = 10


def subspace_size(count: int) -> int:
    return 2 * count + 18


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
    with Shell(operator, PETSc) as shell:
        matrix, keep = shell.matrix, shell.keep
        vector, solver = keep(matrix.createVecRight()), keep(SLEPc.EPS().create(matrix.comm))
        vector.array[:] = start
        solver.setOperators(matrix)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        solver.setDimensions(count, subspace)
        solver.setTolerances(tolerance, _MOST_RESTARTS)
        solver.setInitialSpace(vector)
        _set_up(PETSc, solver, "SLEPc refused the -eps_* options", with_options=not rough)
        solver.solve()
        shell.raise_held()
        return _eigenpairs(solver, vector)


def _eigenpairs(solver: Any, vector: Any) -> Found:
    wanted, converged = solver.getDimensions()[0], solver.getConverged()
    if converged < wanted:
        raise NotConverged(
            f"SLEPc found {converged} of {wanted} eigenvalues in {solver.getIterationNumber()} restarts. "
            "Try a larger -eps_ncv or -eps_max_it, or a larger solver.eigen_tolerance."
        )
    values, vectors = [], []
    for n in range(min(converged, wanted + 1)):  # each one kept costs a product, and memory
        values.append(solver.getEigenpair(n, vector))
        vectors.append(vector.array_r.copy())
    return Found(np.array(values), vectors, solver.getTolerances()[0])


def _set_up(PETSc: Any, solver: Any, refusal: str, with_options: bool = True) -> None:
    try:
        if with_options:
            solver.setFromOptions()
        solver.setUp()
    except PETSc.Error as error:
        raise InputError(f"{refusal}: {str(error).splitlines()[-1].strip()}") from None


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
    with Shell(operator, PETSc) as shell:
        matrix, keep = shell.matrix, shell.keep
        x, b, solver = map(keep, (*matrix.createVecs(), PETSc.KSP().create(matrix.comm)))
        b.array[:] = right_side
        solver.setOperators(matrix)
        solver.setType(PETSc.KSP.Type.GMRES)
        solver.setGMRESRestart(GMRES_RESTART)
        solver.getPC().setType(PETSc.PC.Type.NONE)
        solver.setTolerances(rtol=tolerance, max_it=20 * GMRES_RESTART)
        _set_up(PETSc, solver, "PETSc refused the -ksp_* options")
        solver.solve(b, x)
        shell.raise_held()
        return x.array_r.copy()


def _scipy_gmres(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    import inspect

    from scipy.sparse.linalg import gmres

    relative = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"  # renamed in SciPy 1.12
    return gmres(
        operator.for_scipy(), right_side, atol=0, restart=GMRES_RESTART, maxiter=20, **{relative: tolerance}
    )[0]
