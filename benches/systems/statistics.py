"""Precision and covariance matrices, and the equations of mixed models."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from .assembly import Rng, System, grid_edges, laplacian, noise, side


def kriging(scale: float, rng: Rng) -> System:
    """The posterior precision of a Matérn field on a grid, observed at one node in 500."""
    m = side(500, scale, 2)
    i, j = grid_edges((m, m))
    root = laplacian(i, j, np.ones(len(i)), m * m) + 1e-3 * sp.eye_array(m * m)
    seen = rng.random(m * m) < 0.002
    # A small grid may have no observation, and b would then be zero.
    seen[0] |= not seen.any()
    return root @ root + sp.diags_array(seen * 1.0), seen * noise((m, m), 30, rng).ravel()


def ratings(scale: float, rng: Rng) -> System:
    """The mixed-model equations of crossed effects with very uneven group sizes."""
    rows = round(1_500_000 * scale)
    factors = []
    for levels in (side(k, scale, 1) for k in (150_000, 20_000, 500)):
        level = (levels * rng.random(rows) ** 3).astype(int)
        factors.append(sp.coo_array((np.ones(rows), (np.arange(rows), level)), (rows, levels)))
    z = sp.hstack(factors).tocsr()
    observed = z @ rng.normal(size=z.shape[1]) + rng.normal(size=rows)
    return z.T @ z + 0.1 * sp.eye_array(z.shape[1]), z.T @ observed


def pedigree(scale: float, rng: Rng) -> System:
    """Henderson's mixed-model equations for many small families, with a common mean."""
    # A family is four generations of 16, and a couple is two consecutive members of a generation.
    n = 64 * side(3800, scale, 1)
    person = np.arange(n)
    # Spouses marry into the family, so most of them are founders, with no recorded parents.
    child = person[(person % 64 >= 16) & ((person % 2 == 0) | (rng.random(n) < 0.4))]
    father = child - child % 16 - 16 + 2 * (8 * rng.random(len(child)) ** 2).astype(int)
    halves = np.full(2 * len(child), 0.5)
    parents = sp.csr_array((halves, (np.r_[child, child], np.r_[father, father + 1])), (n, n))
    # The inverse of the relationship matrix is (I − P)ᵀD⁻¹(I − P) when nobody is inbred.
    sampling = sp.eye_array(n) - parents
    inverse = sampling.T @ sp.diags_array(1.0 + np.isin(person, child)) @ sampling
    recorded = np.flatnonzero(rng.random(n) < 0.75)
    design = sp.hstack([np.ones((len(recorded), 1)), sp.eye_array(n, format="csr")[recorded]])
    prior = sp.block_diag([sp.csr_array((1, 1)), 2 * inverse])
    return design.T @ design + prior, design.T @ (1.0 * (rng.random(len(recorded)) < 0.1))


def kernel(scale: float, rng: Rng) -> System:
    """Interpolation of scattered plane data by Wendland's compactly supported C² kernel."""
    n = round(30_000 * scale)
    points, support = rng.random((n, 2)), np.sqrt(40 / (np.pi * n))
    i, j = cKDTree(points).query_pairs(support, output_type="ndarray").T
    r = np.linalg.norm(points[i] - points[j], axis=1) / support
    off = sp.csr_array(((1 - r) ** 4 * (4 * r + 1), (i, j)), shape=(n, n))
    a = off + off.T + (1 + 1e-4) * sp.eye_array(n)
    return a, np.sin(5 * points[:, 0]) * np.cos(3 * points[:, 1])
