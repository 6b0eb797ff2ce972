"""What a peer's user would know of a matrix, and so may pass on for nothing."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

Indices = NDArray[np.intp]

# The unknowns of a node in shells, solids and plane problems.
BLOCK_SIZES = (6, 3, 2)
# Assembly drops some exact zeros from true blocks. A scalar mesh fills its blocks far less.
LEAST_FILL = 0.75
# A row sum below this share of the diagonal is rounding, even in a row of a thousand entries.
ROUNDING = 1e-13


def block_size(a: scipy.sparse.csr_array) -> int:
    """The unknowns of a node, where they are numbered together; otherwise 1."""
    n = a.shape[0]
    for size in BLOCK_SIZES:
        if n % size == 0:
            blocks = len(a.tobsr((size, size)).indices)
            if blocks > n // size and a.nnz >= LEAST_FILL * blocks * size**2:
                return size
    return 1


def ungrounded(a: scipy.sparse.csr_array) -> Indices:
    """All unknowns but one of each connected part whose rows sum to zero."""
    n = a.shape[0]
    balanced = abs(a @ np.ones(n)) <= ROUNDING * abs(a.diagonal())
    _, part = connected_components(a != 0, directed=False)
    _, firsts = np.unique(part, return_index=True)
    floating = np.bincount(part, ~balanced) == 0
    return np.delete(np.arange(n), firsts[floating])


def typical_reach(a: scipy.sparse.csr_array, place: Indices) -> float:
    """The median distance from an entry to the diagonal, with unknown i numbered place[i]."""
    return float(np.median(abs(np.repeat(place, np.diff(a.indptr)) - place[a.indices])))
