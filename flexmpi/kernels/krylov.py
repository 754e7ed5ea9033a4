"""Krylov solvers on a matrix-free operator whose rows are split across ranks.

SLEPc's Krylov-Schur and PETSc's GMRES work on a shell matrix. One process without them uses SciPy.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from flexmpi.errors import FlexError, InputError, NotConverged, Stopped
from flexmpi.kernels.shell import Guarded, Operator, ShellMatrix
from flexmpi.parallel.stack import petsc
from flexmpi.parallel.threads import blas_threads
from flexmpi.parallel.timing import timed

GMRES_RESTART = 60
_MOST_PRODUCTS = 6000  # about twice those of one solve
_FIRST_RESTARTS = 30  # before a wider subspace is tried
_ROUGH_SUBSPACE = 9
_WIDER_BYTES = 1 << 28  # what a rank may spend on that


def subspace_size(count: int) -> int:
    return 2 * count + 8


@dataclass(frozen=True)
class Found:
    values: np.ndarray
    vectors: list[np.ndarray]
    errors: np.ndarray  # their residuals
    tolerance: float  # -eps_tol may have changed it
    was_hard: bool = False


class Interrupted(Exception):
    """A stop that came within a solve, with the best start that the solver had by then, if any."""

    def __init__(self, stop: Stopped, values: Sequence[complex], vectors: Sequence[np.ndarray]) -> None:
        # The products of zero that followed the stop bring eigenvalues of zero.
        found = [vector for value, vector in zip(values, vectors, strict=True) if abs(value) > 1e-10]
        self.stop, self.start = stop, np.sum(found, axis=0) if found else None


@timed("dense_algebra")
def rightmost(
    operator: Operator,
    count: int,
    tolerance: float,
    start: np.ndarray,
    rough: bool = False,
    is_hopeless: bool = False,
) -> Found:
    """At least `count` eigenpairs of largest real part, to an absolute residual.

    A `rough` look keeps its tolerance and count whatever the user's options say.
    One that `is_hopeless` ends early.
    """
    count = max(1, min(count, operator.size - 2))
    narrow = _ROUGH_SUBSPACE if rough else subspace_size(count)
    wide = max(narrow, min(narrow + 200, _WIDER_BYTES * operator.team.size // (16 * operator.size)))
    solver = _arpack if (modules := petsc()) is None else partial(_krylov_schur, *modules)
    with contextlib.suppress(NotConverged):
        return solver(operator, count, tolerance, start, rough, min(narrow, operator.size), _FIRST_RESTARTS)
    restarts = max(2, _MOST_PRODUCTS // (wide * (3 if is_hopeless else 1)))
    return replace(
        solver(operator, count, tolerance, start, rough, min(wide, operator.size), restarts), was_hard=True
    )


def _krylov_schur(
    PETSc: Any,
    SLEPc: Any,
    operator: Operator,
    count: int,
    tolerance: float,
    start: np.ndarray,
    rough: bool,
    subspace: int,
    restarts: int,
) -> Found:
    tolerance = min(tolerance, 1e30)
    with ShellMatrix(operator, PETSc) as shell:
        matrix, keep = shell.matrix, shell.keep
        vector, solver = keep(matrix.createVecRight()), keep(SLEPc.EPS().create(matrix.comm))
        shell.fill(vector, start)
        solver.setOperators(matrix)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        # With real scalars every complex eigenvalue has a conjugate copy, which takes room too.
        solver.setDimensions(count, subspace + shell.is_real * min(subspace // 2, shell.size - subspace))
        solver.setTolerances(tolerance, restarts)
        solver.setInitialSpace(vector)
        # By default each rank solves the small dense problem itself, and their Schur vectors can differ.
        keep(solver.getDS()).setParallel(SLEPc.DS.ParallelType.SYNCHRONIZED)
        basis = keep(solver.getBV())
        if rough and tolerance > 1e-4:  # one pass over the vectors, in place of four
            basis.setOrthogonalization(SLEPc.BV.OrthogType.MGS, SLEPc.BV.OrthogRefineType.NEVER)
        with _set_up_checked(PETSc, "SLEPc", "eps"):
            solver.setFromOptions()
            if rough:
                solver.setTolerances(tolerance, solver.getTolerances()[1])
                solver.setDimensions(1, solver.getDimensions()[1])
            # The usual basis is one PETSc vector, whose length has to fit an index whatever the ranks.
            if shell.size * (solver.getDimensions()[1] + 2) > _largest_index(PETSc):
                basis.setType(SLEPc.BV.Type.VECS)
            solver.setUp()
        with blas_threads(operator.is_long):
            solver.solve()
        if isinstance(shell.held, Stopped) and solver.getConverged() >= solver.getDimensions()[0]:
            best = _eigenpairs(solver, shell, vector, spare=0)
            raise Interrupted(shell.held, best.values.tolist(), best.vectors)
        shell.raise_held()
        return _eigenpairs(solver, shell, vector, spare=0 if rough else 1)


def _eigenpairs(solver: Any, shell: ShellMatrix, vector: Any, spare: int) -> Found:
    (wanted, subspace, _), converged = solver.getDimensions(), solver.getConverged()
    if converged < wanted:
        restarts = solver.getIterationNumber()
        raise NotConverged(
            f"SLEPc found {converged} of {wanted} eigenvalues in {restarts} restarts with {subspace} "
            "vectors. "
            f"Try -eps_ncv {2 * subspace} -eps_max_it {10 * restarts}, or a larger solver.eigen_tolerance."
        )
    values, vectors, errors, other = [], [], [], shell.keep(vector.duplicate()) if shell.is_real else None
    for n in range(min(converged, wanted + spare)):  # each one kept costs a product, and memory
        value = complex(solver.getEigenpair(n, vector, other))
        found = shell.read(vector).copy()
        if other is not None and value.imag:
            value, found = _true_pair(shell, value, found, shell.read(other))
        values.append(value)
        vectors.append(found)
        errors.append(solver.getErrorEstimate(n))
    errors = shell.operator.team.on_root(lambda: errors)  # each rank has worked them out for itself
    return Found(np.array(values), vectors, np.array(errors), solver.getTolerances()[0])


def _true_pair(
    shell: ShellMatrix, value: complex, real: np.ndarray, imaginary: np.ndarray
) -> tuple[complex, np.ndarray]:
    """The real form of K has the eigenvalues of K and of conj K. Its eigenvector holds a part from each."""
    is_own = shell.operator.team.sum(np.vdot(real, imaginary).imag) <= 0
    return (value, real + 1j * imaginary) if is_own else (value.conjugate(), real - 1j * imaginary)


def _largest_index(PETSc: Any) -> int:
    return int(np.iinfo(PETSc.IntType).max)


def most_rows() -> int:
    """Of an operator."""
    if (modules := petsc()) is None:
        return np.iinfo(np.int32).max // 3  # ARPACK's work array
    return _largest_index(modules[0]) * np.dtype(modules[0].ScalarType).itemsize // 16


@contextlib.contextmanager
def _set_up_checked(PETSc: Any, library: str, prefix: str) -> Iterator[None]:
    """Options are blamed only where there are some."""
    try:
        yield
    except PETSc.Error as error:
        cause = str(error).splitlines()[-1].strip()
        if any(name.startswith((prefix, "bv", "st", "ds", "pc")) for name in PETSc.Options().getAll()):
            raise InputError(f"{library} refused the -{prefix}_* options: {cause}") from None
        raise FlexError(f"{library} could not set up its solver: {cause}") from None


def _arpack(
    operator: Operator,
    count: int,
    tolerance: float,
    start: np.ndarray,
    rough: bool,
    subspace: int,
    restarts: int,
) -> Found:
    from scipy.sparse.linalg import ArpackError, eigs

    if operator.size < 4:  # too small for it
        values, vectors = np.linalg.eig(
            np.transpose([operator.product(x) for x in np.eye(operator.size) + 0j])
        )
        return Found(values, list(vectors.T), 0 * values.real, tolerance)
    guarded = Guarded(operator)
    settings = {"which": "LR", "v0": start, "ncv": subspace, "maxiter": restarts}
    try:  # ARPACK's tolerance is relative, and the shift keeps it sensible near zero.
        with blas_threads(operator.is_long):
            values, vectors = eigs(guarded.for_scipy(1.0), count, tol=min(tolerance / 2, 1), **settings)
    except ArpackError as error:
        guarded.raise_held()
        raise NotConverged(f"{error}. Try a larger solver.eigen_tolerance.") from None
    if isinstance(guarded.held, Stopped):
        raise Interrupted(guarded.held, (values - 1).tolist(), list(vectors.T))
    guarded.raise_held()
    values, vectors, errors = values - 1, np.ascontiguousarray(vectors.T), np.full(count, tolerance)
    if rough:
        errors[0] = min(tolerance, np.linalg.norm(operator.product(vectors[0]) - values[0] * vectors[0]))
    return Found(values, list(vectors), errors, tolerance)


@timed("dense_algebra")
def solve_linear(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    """x with operator x = right_side, to a relative residual. The caller checks that it got there."""
    if (modules := petsc()) is None:
        return _scipy_gmres(operator, right_side, tolerance)
    PETSc = modules[0]
    with ShellMatrix(operator, PETSc) as shell:
        matrix, keep = shell.matrix, shell.keep
        x, b, solver = map(keep, (*matrix.createVecs(), PETSc.KSP().create(matrix.comm)))
        shell.fill(b, right_side)
        solver.setOperators(matrix)
        solver.setType(PETSc.KSP.Type.GMRES)
        solver.setGMRESRestart(GMRES_RESTART)
        solver.getPC().setType(PETSc.PC.Type.NONE)
        solver.setTolerances(rtol=tolerance, max_it=20 * GMRES_RESTART)
        with _set_up_checked(PETSc, "PETSc", "ksp"):
            solver.setFromOptions()
            solver.setUp()
        with blas_threads(operator.is_long):
            solver.solve(b, x)
        shell.raise_held()
        return shell.read(x).copy()


def _scipy_gmres(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    import inspect

    from scipy.sparse.linalg import gmres

    relative = "rtol" if "rtol" in inspect.signature(gmres).parameters else "tol"  # renamed in SciPy 1.12
    guarded, settings = (
        Guarded(operator),
        {"atol": 0, "restart": GMRES_RESTART, "maxiter": 20, relative: tolerance},
    )
    with np.errstate(all="ignore"):
        x = gmres(guarded.for_scipy(), right_side, **settings)[0]
    guarded.raise_held()
    return x
