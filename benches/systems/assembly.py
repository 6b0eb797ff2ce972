"""The types and the building blocks that the families share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.sparse.csgraph import connected_components

Array = NDArray[Any]
Matrix = Any  # A SciPy sparse array; SciPy ships no type annotations.
System = tuple[Matrix, Array]
Rng = np.random.Generator


def side(base: float, scale: float, dim: float) -> int:
    """The side of a grid in `dim` dimensions that has `scale` times the cells of side `base`."""
    return max(1, round(float(base * scale ** (1 / dim))))


def laplacian(i: Array, j: Array, weight: Array, n: int) -> Matrix:
    """The Laplacian of the graph on n nodes with the edges (i, j)."""
    off = sp.coo_array((weight, (i, j)), shape=(n, n)).tocsr()
    off = off + off.T
    return sp.diags_array(off.sum(axis=1)) - off


def unknowns(nodes: Array, block: int) -> Array:
    """For each row of `nodes`, the unknowns of those nodes when every node has `block`."""
    dof: Array = block * nodes[:, :, None] + np.arange(block)
    return dof.reshape(len(nodes), -1)


def assemble(dof: Array, elements: Array) -> Matrix:
    """The sum of the dense matrices `elements[e]`, each on the unknowns `dof[e]`."""
    width = dof.shape[1]
    rows, columns = np.repeat(dof, width, 1).ravel(), np.tile(dof, width).ravel()
    return sp.coo_array((elements.ravel(), (rows, columns))).tocsr()


def fix(a: Matrix, b: Array, fixed: Array | Sequence[int]) -> System:
    """Drops the fixed unknowns, which is a zero Dirichlet condition."""
    free = np.setdiff1d(np.arange(len(b)), fixed)
    return sp.csr_array(a)[free][:, free], b[free]


def noise(shape: tuple[int, ...], width: float | tuple[float, ...], rng: Rng) -> Array:
    """A Gaussian random field of unit variance, correlated over `width` cells."""
    field: Array = gaussian_filter(rng.normal(size=shape), width)
    field /= field.std()
    return field


def axis_edges(shape: tuple[int, ...]) -> list[tuple[Array, Array]]:
    """For each axis, the two ends of a grid's edges along it."""
    cell = np.arange(np.prod(shape)).reshape(shape)
    return [
        (np.delete(cell, -1, axis).ravel(), np.delete(cell, 0, axis).ravel())
        for axis in range(len(shape))
    ]


def grid_edges(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The two ends of all of a grid's edges."""
    edges = axis_edges(shape)
    return np.concatenate([i for i, _ in edges]), np.concatenate([j for _, j in edges])


def distinct_edges(i: Array, j: Array) -> tuple[Array, Array]:
    """The edges (i, j) without loops and repeats, each with its smaller end first."""
    n = int(max(i.max(), j.max())) + 1
    keys = np.unique((np.minimum(i, j).astype(np.int64) * n + np.maximum(i, j))[i != j])
    return keys // n, keys % n


def simplex_edges(simplices: Array) -> tuple[Array, Array]:
    """The edges of a mesh of triangles or tetrahedra."""
    first, second = np.triu_indices(simplices.shape[1], 1)
    return distinct_edges(simplices[:, first].ravel(), simplices[:, second].ravel())


def in_largest_component(a: Matrix) -> Array:
    """Whether each node lies in the largest connected component of the graph of `a`."""
    label = connected_components(a, directed=False)[1]
    return np.asarray(label == np.bincount(label).argmax())


def cross_matrices(vectors: Array) -> Array:
    """For each row v, the 3 × 3 matrix of the map u ↦ v × u."""
    return np.cross(np.eye(3), vectors[:, None, :])
