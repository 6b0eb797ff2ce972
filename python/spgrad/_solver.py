"""Solves Ax = b, in one call or with a kept set-up."""

import warnings
import weakref
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._checks import (
    COMPLEX,
    Array,
    Scalar,
    amount,
    columns_as_rows,
    common_type,
    from_real_form,
    number_array,
    watcher,
)
from ._operand import Entries, Function, Matrix, Operand, operand, unknowns, with_pattern
from ._options import checked_options
from ._pickling import argument, plain_entries, plain_operator, plain_option
from ._report import AccuracyWarning, NotConverged, Progress, Report, Solution

Callback: TypeAlias = Callable[[Progress, Array], object]


def solve(
    A: Matrix,
    b: ArrayLike,
    method: str = "auto",
    *,
    precond: str | Matrix = "auto",
    x0: ArrayLike | None = None,
    rtol: float | None = None,
    atol: float = 0.0,
    max_iter: int | None = None,
    max_time: float | None = None,
    threads: int = 0,
    history: bool = False,
    row_scaled_test: bool = True,
    estimate_error: bool = True,
    precond_matrix: Matrix | None = None,
    coordinates: ArrayLike | None = None,
    near_null_space: ArrayLike | None = None,
    null_space: ArrayLike | None = None,
    least_squares: bool = False,
    precision: str = "double",
    pattern: Matrix | tuple[Sequence[int], int] | None = None,
    lower: bool | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Solves Ax = b for a symmetric or Hermitian positive definite A, or raises `NotConverged`.

    Success means ‖b − Ax‖₂ ≤ max(rtol·‖b‖₂, atol), recomputed for the returned x. If you name
    neither tolerance, an x that is right to working precision is a success too. Where the error
    in x may still exceed √rtol, it issues an `AccuracyWarning`.

    Args:
        A: A SciPy sparse array or matrix, a dense array, or a `LinearOperator`.
        b: The right-hand side, of shape (n,), or k of them as columns, of shape (n, k).
        method: A name in `METHODS`, with any parameters, as in "ss1:gamma=0.7".
        precond: A name in `PRECONDITIONERS`, with any parameters, as in "amg:strength=0.1". Or
            your own: a matrix, a `LinearOperator` or a function that approximates A's inverse.
        x0: The start, in the shape of b. The default is zero.
        rtol: The relative tolerance. The default is 1e-8.
        atol: The absolute tolerance.
        max_iter: The most iterations for each column. The default is 10n, but at least 100,000.
        max_time: The most seconds for each column, not counting the set-up.
        threads: The number of threads; 0 means one for each physical core.
        history: Whether the report lists every iteration.
        row_scaled_test: Whether the residual must also be small after each row is divided by its
            diagonal entry. Without that, a few huge rows can let a wrong x pass.
        estimate_error: Whether to estimate the error in x. Without that, success rests on the
            residual alone, and there is no `AccuracyWarning`.
        precond_matrix: An approximation of A to build the named preconditioner from.
        coordinates: For AMG on elasticity, the nodes' positions, of shape (nodes, 2 or 3). If
            supports have removed some of a node's unknowns, give a row for each unknown.
        near_null_space: For AMG, one to six columns that A nearly annihilates.
        null_space: Columns that a singular A annihilates; x is orthogonal to them. Constants on
            the floating parts of a Laplacian are found unasked.
        least_squares: Whether the least-squares x is a success where b is out of balance.
        precision: "mixed" steps in single precision and refines in double, under Jacobi or no
            preconditioner. The method "auto" also does so unasked, where that is faster.
        pattern: Where an operator may have entries: the stored places of a matrix, or
            `(shape, reach)` for a stencil on a grid. The entries are then found from a few
            products, which enables every preconditioner.
        lower: True to read only the lower triangle of A, and False only the upper.
        callback: Called as `callback(progress, x)` after each iteration. If it returns True, the
            solve of that column stops with the status "interrupted".

    Raises:
        NotConverged: The tolerance was not met. It holds the best x and the report.
        ValueError: An input has a wrong shape or value, or A is not symmetric.
        TypeError: An input has a wrong type.
        MemoryError: The Cholesky factor would not fit.

    >>> solution = solve([[4, 1], [1, 3]], [6, 7], method="bb1", rtol=1e-12)
    >>> solution.x.round(6), solution.report.status
    (array([1., 2.]), 'converged')
    """
    dtype = common_type(A, b, x0, precond)
    a = with_pattern(operand("A", A, dtype, lower), pattern, dtype)
    options = checked_options(
        unknowns(a, dtype),
        dtype,
        method=method,
        precond=precond,
        rtol=rtol,
        atol=atol,
        max_iter=max_iter,
        max_time=max_time,
        threads=threads,
        history=history,
        row_scaled_test=row_scaled_test,
        estimate_error=estimate_error,
        precond_matrix=precond_matrix,
        coordinates=coordinates,
        near_null_space=near_null_space,
        null_space=null_space,
        least_squares=least_squares,
        precision=precision,
    )
    batch = _Batch(unknowns(a, dtype), dtype, b, x0)
    fields = _native.solve(a, options, batch.b, batch.x, watcher(callback, Progress, dtype))
    return batch.solution(fields, _nnz(a, dtype))


class Solver:
    """A matrix, analysed and preconditioned once, for any number of right-hand sides.

    It takes the options of `spgrad.solve`. It copies the entries, so later changes to A do not
    reach it; pass them to `update`. It runs one call at a time, and a second call from another
    thread or from a callback raises `RuntimeError`. A pickle or a copy holds the present matrix
    and the options, and does the set-up again.

    >>> solver = Solver([[4, 1], [1, 3]], "cholesky")
    >>> solver.solve([6, 7]).x.round(6)
    array([1., 2.])
    >>> solver.update([[8, 2], [2, 6]])
    >>> solver.solve([6, 7]).x.round(6)
    array([0.5, 1. ])
    """

    # This leaves `__dict__` to the attributes of users and subclasses, which are pickled too.
    __slots__ = (
        "__dict__",
        "__weakref__",
        "_dtype",
        "_function",
        "_inverse",
        "_n",
        "_nnz",
        "_operator",
        "_options",
        "_solver",
    )

    def __init__(
        self,
        A: Matrix,
        method: str = "auto",
        *,
        precond: str | Matrix = "auto",
        rtol: float | None = None,
        atol: float = 0.0,
        max_iter: int | None = None,
        max_time: float | None = None,
        threads: int = 0,
        history: bool = False,
        row_scaled_test: bool = True,
        estimate_error: bool = True,
        precond_matrix: Matrix | None = None,
        coordinates: ArrayLike | None = None,
        near_null_space: ArrayLike | None = None,
        null_space: ArrayLike | None = None,
        least_squares: bool = False,
        precision: str = "double",
        pattern: Matrix | tuple[Sequence[int], int] | None = None,
        lower: bool | None = None,
    ) -> None:
        given = {name: value for name, value in locals().items() if name not in ("self", "A")}
        self._dtype = dtype = common_type(A, precond)
        a = with_pattern(operand("A", A, dtype, lower), pattern, dtype)
        options = checked_options(
            unknowns(a, dtype),
            dtype,
            method=method,
            precond=precond,
            rtol=rtol,
            atol=atol,
            max_iter=max_iter,
            max_time=max_time,
            threads=threads,
            history=history,
            row_scaled_test=row_scaled_test,
            estimate_error=estimate_error,
            precond_matrix=precond_matrix,
            coordinates=coordinates,
            near_null_space=near_null_space,
            null_space=null_space,
            least_squares=least_squares,
            precision=precision,
        )
        if isinstance(options.custom_precond, Function):
            self._inverse = options.custom_precond
            options = options._replace(custom_precond=_weak(self._inverse))
        self._solver = _native.Solver(_weak(a), options)
        self._options: dict[str, Any] = {
            name: plain_option(name, value, dtype) for name, value in given.items()
        }
        self._adopt(A, a)

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        rtol: float | None = None,
        atol: float | None = None,
        callback: Callback | None = None,
    ) -> Solution:
        """Solves Ax = b or raises `NotConverged`. The arguments are those of `spgrad.solve`.

        A tolerance takes the place of the solver's own for this call.
        """
        batch = _Batch(self._n, self._dtype, b, x0)
        rtol = self._options["rtol"] if rtol is None else amount("rtol", rtol)
        atol = self._options["atol"] if atol is None else amount("atol", atol)
        watch = watcher(callback, Progress, self._dtype)
        fields = self._solver.solve(batch.b, batch.x, watch, rtol, atol)
        return batch.solution(fields, self._nnz)

    def update(self, A: Matrix) -> None:
        """Replaces the matrix by another of its size. After an error the old one stays.

        If the pattern is the same, only the numbers of the set-up are computed again.
        """
        a = operand("A", A, self._dtype, self._options["lower"])
        a = with_pattern(a, argument(self._options["pattern"]), self._dtype)
        self._solver.update(_weak(a))
        self._adopt(A, a)

    def __getstate__(self) -> dict[str, Any]:
        """Later releases must open this, so it holds the arguments, and no class of spgrad's."""
        entries = self._solver.entries()
        matrix = self._operator if entries is None else plain_entries(entries, self._dtype)
        return {"A": matrix, "options": self._options, "attributes": vars(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = {name: argument(value) for name, value in state["options"].items()}
        Solver.__init__(self, argument(state["A"]), **options)
        vars(self).update(state["attributes"])

    def _adopt(self, A: Matrix, a: Operand) -> None:
        self._n, self._nnz = unknowns(a, self._dtype), _nnz(a, self._dtype)
        self._function = a if isinstance(a, Function) else None
        self._operator = plain_operator(A, a, self._dtype) if isinstance(a, Function) else None


def _weak(a: Operand) -> Operand:
    """Leaves a function's life to the `Solver`, where the garbage collector can see a cycle."""
    if isinstance(a, Entries):
        return a
    apply_block = None if a.apply_block is None else weakref.proxy(a.apply_block)
    return a._replace(apply=weakref.proxy(a.apply), apply_block=apply_block)


def _nnz(a: Operand, dtype: Scalar) -> int | None:
    return len(a.values) // (4 if dtype in COMPLEX else 1) if isinstance(a, Entries) else None


class _Batch:
    """Copies of the right-hand sides and the starts, with a row for each."""

    def __init__(self, n: int, dtype: Scalar, b: ArrayLike, x0: ArrayLike | None) -> None:
        b = number_array("b", b, dtype)
        self.shape, self.dtype, self.b = b.shape, dtype, columns_as_rows("b", b, dtype)
        if self.shape[0] != n or len(self.b) == 0:
            raise ValueError(f"b has shape {self.shape}, but A calls for ({n},) or ({n}, k)")
        self.x = np.zeros(self.b.shape) if x0 is None else columns_as_rows("x0", x0, dtype)
        if self.x.shape != self.b.shape:
            raise ValueError(f"x0 must have the shape of b, {self.shape}")

    def solution(self, fields: list[dict[str, Any]], nnz: int | None) -> Solution:
        x = from_real_form(self.x, self.dtype).T.reshape(self.shape)
        for each in fields:
            each["history"] = tuple(map(Progress._make, each["history"]))
        reports = tuple(Report(n=len(x), nnz=nnz, **each) for each in fields)
        for column, report in enumerate(reports):
            if report.status != "converged":
                where = f" for b[:, {column}]" if len(reports) > 1 else ""
                message = "; ".join([f"not converged{where}: {report}", *_explanations(report)])
                raise NotConverged(message, x, report, reports)
        if doubt := next((report.warning for report in reports if report.warning), None):
            warnings.warn(doubt, AccuracyWarning, stacklevel=3)
        return Solution(x, max(reports, key=lambda report: report.relative_residual), reports)


def _explanations(report: Report) -> list[str]:
    return [line for line in (report.advice, *report.notes) if line]
