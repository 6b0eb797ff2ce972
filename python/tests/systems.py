"""Small test systems, built by SciPy."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]


def poisson(side: int) -> sp.csr_array:
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line, format="csr"))


def varied(side: int) -> sp.csr_array:
    """Poisson's matrix with a diagonal that varies, so that Jacobi changes the iterates."""
    scale = sp.diags_array(np.linspace(1, 3, side * side))
    return sp.csr_array(scale @ poisson(side) @ scale)


def penalised(side: int, penalty: float) -> tuple[sp.csr_array, Array]:
    """A system whose first unknowns are held at 1 by huge diagonal entries."""
    held = penalty * (np.arange(side * side) < side)
    return sp.csr_array(poisson(side) + sp.diags_array(held)), held + 1


def noise(*shape: int) -> Array:
    return np.random.default_rng(7).standard_normal(shape)


def relative_residual(a: sp.csr_array, b: Array, x: Array) -> float:
    return float(np.linalg.norm(b - a @ x.astype(float)) / np.linalg.norm(b))
