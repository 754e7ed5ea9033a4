"""Krylov solvers on a matrix-free operator whose rows are split across ranks.

SLEPc's Krylov-Schur and PETSc's GMRES work on a shell matrix. One process without them uses SciPy.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from flexmpi.errors import FlexError, InputError, NotConverged, Stopped
from flexmpi.kernels.shell import Guarded, Operator, ShellMatrix
from flexmpi.parallel.stack import petsc
from flexmpi.parallel.threads import blas_threads
from flexmpi.parallel.timing import timed

GMRES_RESTART = 60
_GMRES_CYCLES = 20
_MOST_PRODUCTS = 6000  # about twice those of one solve
_HOPELESS_SHARE = 3  # a solve that is likely to fail gets one in so many of them
_FIRST_RESTARTS = 30  # before a wider subspace is tried
_LOOK_SUBSPACE = 9
_MOST_WIDENING = 200  # vectors that the wider subspace adds
_WIDER_BYTES = 1 << 28  # what a rank may spend on it
_BYTES_PER_ENTRY = np.dtype(complex).itemsize
_LOOSEST = 1e30  # stands for an infinite tolerance, which SLEPc does not take
_LOOSE = 1e-4  # a tolerance above which the Krylov vectors need not be orthogonal to rounding
_ZERO = 1e-10  # an eigenvalue that comes from products of zero
_SMALLEST_FOR_ARPACK = 4  # rows
_ARPACK_SHIFT = 1.0  # its tolerance is relative to the eigenvalue, and the shift keeps it sensible near zero


def subspace_size(count: int) -> int:
    """The Krylov vectors with which a solve for `count` eigenpairs begins."""
    return 2 * count + 8


@dataclass(frozen=True)
class Found:
    values: np.ndarray
    vectors: list[np.ndarray]
    errors: np.ndarray  # their residuals
    tolerance: float  # -eps_tol may have changed it
    was_hard: bool = False  # it took the wider subspace


class _Attempt(NamedTuple):
    """What one call of an eigensolver is asked for, and what it may spend."""

    wanted: int  # eigenpairs
    tolerance: float
    start: np.ndarray
    is_look: bool
    subspace: int  # Krylov vectors
    restarts: int


class Interrupted(Exception):
    """A stop that came within a solve, with the best start that the solver had by then, if any."""

    def __init__(self, stop: Stopped, values: Sequence[complex], vectors: Sequence[np.ndarray]) -> None:
        # The products of zero that followed the stop bring eigenvalues of zero.
        found = [vector for value, vector in zip(values, vectors, strict=True) if abs(value) > _ZERO]
        self.stop = stop
        self.start = np.sum(found, axis=0) if found else None


@timed("dense_algebra")
def rightmost(
    operator: Operator,
    count: int,
    tolerance: float,
    start: np.ndarray,
    is_look: bool = False,
    is_hopeless: bool = False,
) -> Found:
    """At least `count` eigenpairs of largest real part, to an absolute residual.

    A narrow subspace is tried first, and then a wide one. A look keeps its tolerance and count whatever the
    user's options say. A solve that `is_hopeless` ends early.
    """
    modules = petsc()
    solver = _arpack if modules is None else partial(_krylov_schur, *modules)
    count = max(1, min(count, operator.size - 2))  # ARPACK finds no more
    narrow = _LOOK_SUBSPACE if is_look else subspace_size(count)
    attempt = _Attempt(count, tolerance, start, is_look, min(narrow, operator.size), _FIRST_RESTARTS)
    with contextlib.suppress(NotConverged):
        return solver(operator, attempt)

    affordable = _WIDER_BYTES * operator.team.size // (_BYTES_PER_ENTRY * operator.size)
    wide = max(narrow, min(narrow + _MOST_WIDENING, affordable))
    products = _MOST_PRODUCTS // _HOPELESS_SHARE if is_hopeless else _MOST_PRODUCTS
    attempt = attempt._replace(subspace=min(wide, operator.size), restarts=max(2, products // wide))
    return replace(solver(operator, attempt), was_hard=True)


def _krylov_schur(PETSc: Any, SLEPc: Any, operator: Operator, attempt: _Attempt) -> Found:
    with ShellMatrix(operator, PETSc) as shell:
        vector = shell.keep(shell.matrix.createVecRight())
        shell.fill(vector, attempt.start)
        solver = _slepc_solver(PETSc, SLEPc, shell, vector, attempt)
        with blas_threads(operator.is_long):
            solver.solve()

        wanted, _, _ = solver.getDimensions()
        if isinstance(shell.held, Stopped) and solver.getConverged() >= wanted:
            best = _eigenpairs(solver, shell, vector, spare=0)
            raise Interrupted(shell.held, best.values.tolist(), best.vectors)
        shell.raise_held()
        return _eigenpairs(solver, shell, vector, spare=0 if attempt.is_look else 1)


def _slepc_solver(PETSc: Any, SLEPc: Any, shell: ShellMatrix, start: Any, attempt: _Attempt) -> Any:
    """Ready to solve, with the user's options applied."""
    tolerance = min(attempt.tolerance, _LOOSEST)
    subspace = attempt.subspace
    if shell.is_real:  # every complex eigenvalue has a conjugate copy, which takes room too
        subspace += min(subspace // 2, shell.size - subspace)

    solver = shell.keep(SLEPc.EPS().create(shell.matrix.comm))
    solver.setOperators(shell.matrix)
    solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
    solver.setType(SLEPc.EPS.Type.KRYLOVSCHUR)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
    solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
    solver.setDimensions(attempt.wanted, subspace)
    solver.setTolerances(tolerance, attempt.restarts)
    solver.setInitialSpace(start)
    # By default each rank solves the small dense problem itself, and their Schur vectors can differ.
    shell.keep(solver.getDS()).setParallel(SLEPc.DS.ParallelType.SYNCHRONIZED)
    basis = shell.keep(solver.getBV())
    if attempt.is_look and tolerance > _LOOSE:  # one pass over the vectors, in place of four
        basis.setOrthogonalization(SLEPc.BV.OrthogType.MGS, SLEPc.BV.OrthogRefineType.NEVER)

    with _set_up_checked(PETSc, "SLEPc", "eps"):
        solver.setFromOptions()
        _, subspace, _ = solver.getDimensions()
        _, restarts = solver.getTolerances()
        if attempt.is_look:
            solver.setTolerances(tolerance, restarts)
            solver.setDimensions(1, subspace)
        # The usual basis is one PETSc vector, whose length has to fit an index whatever the ranks.
        if shell.size * (subspace + 2) > _largest_index(PETSc):
            basis.setType(SLEPc.BV.Type.VECS)
        solver.setUp()
    return solver


def _eigenpairs(solver: Any, shell: ShellMatrix, vector: Any, spare: int) -> Found:
    """Those that SLEPc was asked for, and up to `spare` more. Each one kept costs a product, and memory."""
    wanted, subspace, _ = solver.getDimensions()
    converged = solver.getConverged()
    if converged < wanted:
        restarts = solver.getIterationNumber()
        raise NotConverged(
            f"SLEPc found {converged} of {wanted} eigenvalues in {restarts} restarts with {subspace} "
            "vectors. "
            f"Try -eps_ncv {2 * subspace} -eps_max_it {10 * restarts}, or a larger solver.eigen_tolerance."
        )

    imaginary = shell.keep(vector.duplicate()) if shell.is_real else None
    values = []
    vectors = []
    errors = []
    for n in range(min(converged, wanted + spare)):
        value = complex(solver.getEigenpair(n, vector, imaginary))
        found = shell.read(vector).copy()
        if imaginary is not None and value.imag:
            value, found = _true_pair(shell, value, found, shell.read(imaginary))
        values.append(value)
        vectors.append(found)
        errors.append(solver.getErrorEstimate(n))
    errors = shell.operator.team.on_root(lambda: errors)  # each rank has worked them out for itself
    tolerance, _ = solver.getTolerances()
    return Found(np.array(values), vectors, np.array(errors), tolerance)


def _true_pair(
    shell: ShellMatrix, value: complex, real: np.ndarray, imaginary: np.ndarray
) -> tuple[complex, np.ndarray]:
    """The real form of K has the eigenvalues of K and of conj K. Its eigenvector holds a part from each."""
    is_own = shell.operator.team.sum(np.vdot(real, imaginary).imag) <= 0
    return (value, real + 1j * imaginary) if is_own else (value.conjugate(), real - 1j * imaginary)


def _largest_index(PETSc: Any) -> int:
    return int(np.iinfo(PETSc.IntType).max)


def most_rows() -> int:
    """Of an operator, as the solver's indices allow."""
    modules = petsc()
    if modules is None:
        return np.iinfo(np.int32).max // 3  # ARPACK's work array holds three vectors
    PETSc, _ = modules
    return _largest_index(PETSc) * np.dtype(PETSc.ScalarType).itemsize // _BYTES_PER_ENTRY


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


def _arpack(operator: Operator, attempt: _Attempt) -> Found:
    from scipy.sparse.linalg import ArpackError, eigs

    tolerance = attempt.tolerance
    if operator.size < _SMALLEST_FOR_ARPACK:
        return _all_eigenpairs(operator, tolerance)
    guarded = Guarded(operator)
    try:
        with blas_threads(operator.is_long):
            shifted, columns = eigs(
                guarded.for_scipy(_ARPACK_SHIFT),
                attempt.wanted,
                which="LR",
                tol=min(tolerance / 2, 1),  # λ = 1 is shifted to 2
                v0=attempt.start,
                ncv=attempt.subspace,
                maxiter=attempt.restarts,
            )
    except ArpackError as error:
        guarded.raise_held()
        raise NotConverged(f"{error}. Try a larger solver.eigen_tolerance.") from None
    values = shifted - _ARPACK_SHIFT
    vectors = list(np.ascontiguousarray(columns.T))
    if isinstance(guarded.held, Stopped):
        raise Interrupted(guarded.held, values.tolist(), vectors)
    guarded.raise_held()

    errors = np.full(attempt.wanted, tolerance)
    if attempt.is_look:  # its one residual may be far below a loose tolerance
        residual = np.linalg.norm(operator.product(vectors[0]) - values[0] * vectors[0])
        errors[0] = min(tolerance, float(residual))
    return Found(values, vectors, errors, tolerance)


def _all_eigenpairs(operator: Operator, tolerance: float) -> Found:
    """From the dense matrix."""
    matrix = np.transpose([operator.product(unit) for unit in np.eye(operator.size, dtype=complex)])
    values, columns = np.linalg.eig(matrix)
    return Found(values, list(columns.T), np.zeros(len(values)), tolerance)


@timed("dense_algebra")
def solve_linear(operator: Operator, right_side: np.ndarray, tolerance: float) -> np.ndarray:
    """x with operator x = right_side, to a relative residual. The caller checks that it got there."""
    modules = petsc()
    if modules is None:
        return _scipy_gmres(operator, right_side, tolerance)
    PETSc, _ = modules
    with ShellMatrix(operator, PETSc) as shell:
        x = shell.keep(shell.matrix.createVecRight())
        b = shell.keep(shell.matrix.createVecLeft())
        shell.fill(b, right_side)
        solver = shell.keep(PETSc.KSP().create(shell.matrix.comm))
        solver.setOperators(shell.matrix)
        solver.setType(PETSc.KSP.Type.GMRES)
        solver.setGMRESRestart(GMRES_RESTART)
        solver.getPC().setType(PETSc.PC.Type.NONE)
        solver.setTolerances(rtol=tolerance, max_it=_GMRES_CYCLES * GMRES_RESTART)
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
    settings = {"atol": 0, "restart": GMRES_RESTART, "maxiter": _GMRES_CYCLES, relative: tolerance}
    guarded = Guarded(operator)
    with np.errstate(all="ignore"):
        x, _ = gmres(guarded.for_scipy(), right_side, **settings)
    guarded.raise_held()
    return x
