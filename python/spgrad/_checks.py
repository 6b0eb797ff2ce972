"""Checks and conversions of numbers, vectors and callbacks. Each error names its argument."""

import numbers
import operator
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import issparse

Array: TypeAlias = NDArray[np.float64]
_Progress = TypeVar("_Progress")


def check_real(name: str, dtype: np.dtype[Any]) -> None:
    if dtype.kind == "c":
        raise TypeError(f"{name} is complex, but spgrad solves only real systems")
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not values of type {dtype}")


def real_array(name: str, values: object) -> NDArray[Any]:
    """The values in their own real type, not copied if they are an array already."""
    if issparse(values):
        raise TypeError(f"{name} must be dense; call its toarray()")
    try:
        array = np.asarray(values)
    except ValueError as cause:
        raise ValueError(f"{name} is not an array: {cause}") from None
    if array.dtype == object and array.ndim == 0:
        raise TypeError(f"{name} must be an array, not {type(values).__name__}")
    check_real(name, array.dtype)
    return array


def contiguous(array: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """The array as Rust can borrow it, copied only if need be."""
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED"])


def vector(name: str, values: object, n: int) -> Array:
    """A contiguous vector from shape (n,) or (n, 1), not copied if it is one already."""
    array = real_array(name, values)
    if array.shape not in ((n,), (n, 1)):
        raise ValueError(f"{name} has shape {array.shape}, but must have ({n},) or ({n}, 1)")
    return contiguous(array.reshape(n), np.float64)


def columns_as_rows(name: str, values: object) -> Array:
    """A copy with a contiguous row for each column. A vector is one column."""
    array = real_array(name, values)
    if array.ndim not in (1, 2):
        raise ValueError(f"{name} must have one or two dimensions, not shape {array.shape}")
    return np.array(array.T, np.float64, order="C", ndmin=2)


def count(name: str, value: int) -> int:
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if whole < 0:
        raise ValueError(f"{name} must not be negative, but is {whole}")
    return min(whole, sys.maxsize)


def amount(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None
    if not number >= 0:
        raise ValueError(f"{name} must be zero or more, not {value}")
    return number


def text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, not {value!r}")
    return value


def check_callable(name: str, value: object) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {type(value).__name__}")


def watcher(
    callback: Callable[[_Progress, Array], object] | None, progress: Callable[..., _Progress]
) -> Callable[[tuple[Any, ...], Array], bool] | None:
    """The callback as the native module calls it."""
    if callback is None:
        return None
    check_callable("callback", callback)

    def wants_to_stop(now: tuple[Any, ...], x: Array) -> bool:
        # A lambda that logs may return anything, so nothing but True counts.
        answer = callback(progress(*now), x)
        return answer is True or answer is np.True_

    return wants_to_stop
