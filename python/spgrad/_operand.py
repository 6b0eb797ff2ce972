"""Every kind of matrix, reduced to the two that the native module takes."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import coo_array, csr_array, issparse
from scipy.sparse.linalg import aslinearoperator

from ._checks import Array, check_real, contiguous, real_array, vector

Matrix: TypeAlias = Any
"""A SciPy sparse array or matrix, a dense array, or an object with `shape` and `matvec`."""

_WrappedMatrix = type(aslinearoperator(np.eye(1)))


class Entries(NamedTuple):
    """CSR arrays. They may be the caller's own, and their columns may be unsorted or repeat."""

    offsets: NDArray[np.int32 | np.int64]
    columns: NDArray[np.int32 | np.int64]
    values: Array

    @property
    def n(self) -> int:
        return len(self.offsets) - 1


class Function(NamedTuple):
    """An operator known by its products."""

    n: int
    apply: Callable[[Array], Array]
    diagonal: Array | None = None


Operand: TypeAlias = Entries | Function


def operand(name: str, matrix: Matrix, dtype: DTypeLike = np.float64) -> Operand:
    """The matrix for the native module. An operator will get vectors of type `dtype`."""
    if issparse(matrix):
        return _entries(name, matrix)
    if hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return _operator(name, matrix, dtype)
    if callable(matrix):
        raise TypeError(f"{name} is a function; wrap it in scipy.sparse.linalg.LinearOperator")
    dense = np.atleast_2d(real_array(name, matrix))
    _side(name, dense.shape)
    return _entries(name, csr_array(dense.astype(np.float64, copy=False)))


def function(name: str, apply: Callable[[Any], object], n: int, dtype: DTypeLike) -> Function:
    """An operator whose every result is checked."""
    result = f"the result of {name}"
    return Function(n, lambda x: vector(result, apply(x.astype(dtype, copy=False)), n))


def _operator(name: str, matrix: Matrix, dtype: DTypeLike) -> Function:
    n = _side(name, matrix.shape)
    if getattr(matrix, "dtype", None) is not None:
        check_real(name, np.dtype(matrix.dtype))
    products = function(name, matrix.matvec, n, dtype)
    source = matrix.A if type(matrix) is _WrappedMatrix else matrix
    if not callable(getattr(source, "diagonal", None)):
        return products
    return products._replace(diagonal=vector(f"the diagonal of {name}", source.diagonal(), n))


def _entries(name: str, matrix: Matrix) -> Entries:
    n = _side(name, matrix.shape)
    check_real(name, matrix.dtype)
    if matrix.format == "coo":
        # Duplicates must add up in double precision, not in a type that overflows or rounds.
        values = matrix.data.astype(np.float64, copy=False)
        matrix = coo_array((values, (matrix.row, matrix.col)), shape=(n, n))
    csr = matrix.tocsr()
    if csr.indptr.shape != (n + 1,):
        raise ValueError(f"{name} has {n} rows, but its indptr has shape {csr.indptr.shape}")
    index = np.int32 if csr.indptr.dtype == csr.indices.dtype == np.int32 else np.int64
    used = slice(csr.indptr[-1])
    return Entries(
        contiguous(csr.indptr, index),
        contiguous(csr.indices[used], index),
        contiguous(csr.data[used], np.float64),
    )


def _side(name: str, shape: tuple[int, ...]) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 0:
        raise ValueError(f"{name} must be a square matrix, but has shape {shape}")
    return int(shape[0])
