"""The options of a solver, checked for type. The library checks their values."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Array, amount, columns_as_rows, count, text
from ._operand import Matrix, Operand, function, operand


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the native module reads."""

    method: str
    precond: str
    rtol: float | None
    atol: float
    max_iter: int | None
    max_time: float = math.inf
    threads: int = 0
    history: bool = False
    row_scaled_test: bool = True
    custom_precond: Operand | None = None
    precond_matrix: Operand | None = None
    coordinates: Array | None = None
    near_null_space: Array | None = None
    null_space: Array | None = None
    least_squares: bool = False


def checked_options(
    n: int,
    *,
    method: str,
    precond: str | Matrix,
    rtol: float | None,
    atol: float,
    max_iter: int | None,
    max_time: float | None,
    threads: int,
    history: bool,
    row_scaled_test: bool,
    precond_matrix: Matrix | None,
    coordinates: ArrayLike | None,
    near_null_space: ArrayLike | None,
    null_space: ArrayLike | None,
    least_squares: bool,
) -> Options:
    named = isinstance(precond, str)
    if precond is None:
        raise TypeError("precond must not be None; write 'none' or 'auto'")
    if not named and precond_matrix is not None:
        raise ValueError("give either your own precond or precond_matrix, not both")
    if coordinates is not None and near_null_space is not None:
        raise ValueError("give either coordinates or near_null_space, not both")

    def rows(name: str, columns: ArrayLike | None) -> Array | None:
        return None if columns is None else columns_as_rows(name, columns)

    approximation = None if precond_matrix is None else operand("precond_matrix", precond_matrix)
    return Options(
        method=text("method", method),
        precond=precond if named else "auto",
        rtol=None if rtol is None else amount("rtol", rtol),
        atol=amount("atol", atol),
        max_iter=None if max_iter is None else count("max_iter", max_iter),
        max_time=math.inf if max_time is None else amount("max_time", max_time),
        threads=count("threads", threads),
        history=bool(history),
        row_scaled_test=bool(row_scaled_test),
        custom_precond=None if named else _inverse(precond, n),
        precond_matrix=approximation,
        coordinates=rows("coordinates", coordinates),
        near_null_space=rows("near_null_space", near_null_space),
        null_space=rows("null_space", null_space),
        least_squares=bool(least_squares),
    )


def _inverse(precond: Matrix, n: int) -> Operand:
    if callable(precond) and not hasattr(precond, "matvec"):
        return function("precond", precond, n, np.float64)
    inverse = operand("precond", precond)
    if inverse.n != n:
        raise ValueError(f"precond has {inverse.n} rows, but A has {n}")
    return inverse
