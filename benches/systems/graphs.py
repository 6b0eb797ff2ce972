"""Laplacians of graphs that have no geometry, and so no small separators."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from .assembly import (
    Matrix,
    Rng,
    System,
    distinct_edges,
    in_largest_component,
    laplacian,
    side,
)


def source_and_sink(a: Matrix, rng: Rng) -> System:
    """The largest component of a singular Laplacian, with a unit flow between two nodes."""
    kept = np.flatnonzero(in_largest_component(a))
    b = np.zeros(len(kept))
    b[rng.choice(len(kept), 2, replace=False)] = 1, -1
    return sp.csr_array(a)[kept][:, kept], b


def network(scale: float, rng: Rng) -> System:
    """Shifted Laplacian of a weighted graph with power-law degrees."""
    n = round(500_000 * scale)
    label = rng.permutation(n)
    i, j = label[(n * rng.random(6 * n) ** 2.5).astype(int)], rng.integers(0, n, 6 * n)
    i, j = i[i != j], j[i != j]
    a = laplacian(i, j, rng.uniform(0.1, 1, len(i)), n) + 1e-3 * sp.eye_array(n)
    return a, np.linspace(0, 1, n)


def neighbours(scale: float, rng: Rng) -> System:
    """Label propagation on the nearest-neighbour graph of clustered points in six dimensions."""
    n = round(200_000 * scale)
    cluster = rng.integers(0, 30, n)
    points = rng.normal(0, 2.5, (30, 6))[cluster] + rng.normal(size=(n, 6))
    distance, j = (part[:, 1:] for part in cKDTree(points).query(points, 9))
    weight = np.exp(-2 * (distance / distance.mean()) ** 2).ravel()
    a = laplacian(np.repeat(np.arange(n), 8), j.ravel(), weight, n)
    known, label = rng.random(n) < 1e-3, cluster % 2.0
    # A small graph may have no known point of label 1, and b would then be zero.
    known[label.argmax()] |= not label[known].any()
    return a + sp.diags_array(known + 1e-8), known * label


def social(scale: float, rng: Rng) -> System:
    """The singular Laplacian of a Chung-Lu graph with two communities, hubs and many leaves."""
    n = round(80_000 * scale)
    popularity = ((np.arange(n) + 0.5) / n) ** -0.75 - 0.8
    i, j = rng.choice(n, (2, 8 * n), p=popularity / popularity.sum())
    # A node's community is its parity, and four edges in five are forced to stay inside one.
    j = np.where(rng.random(len(j)) < 0.8, np.minimum(j - j % 2 + i % 2, n - 1), j)
    label = rng.permutation(n)
    i, j = distinct_edges(label[i], label[j])
    return source_and_sink(laplacian(i, j, np.ones(len(i)), n), rng)


def netlist(scale: float, rng: Rng) -> System:
    """The singular Laplacian of a chip's netlist, with a clique for each net."""
    m = side(280, scale, 2)
    n = m * m
    pins = np.minimum(2 + (1.9 * rng.pareto(2.1, n)).astype(int), 32)
    net = np.repeat(np.arange(n), pins)
    # Most nets are local on the chip, and their spans have a heavy tail, as Rent's rule implies.
    span = np.sqrt(pins) * (0.5 + rng.pareto(0.9, n))
    offset = np.rint(span[net] * rng.normal(size=(2, len(net))) % m).astype(int)
    cell = rng.permutation(n)[(net // m + offset[0]) % m * m + (net + offset[1]) % m]
    incidence = sp.csr_array((np.ones(len(net)), (net, cell)), shape=(n, n))
    cliques = sp.triu(incidence.T @ sp.diags_array(1 / (pins - 1)) @ incidence, 1).tocoo()
    return source_and_sink(laplacian(cliques.row, cliques.col, cliques.data, n), rng)


def hubs(scale: float, rng: Rng) -> System:
    """A chain, grounded at one end, whose every node is tied to two of a few hubs."""
    length, count = round(1_000_000 * scale), side(666, scale, 2)
    chain = np.arange(length)
    i = np.r_[chain[:-1], chain, chain]
    j = np.r_[chain[1:], length + rng.integers(0, count, 2 * length)]
    n = length + count
    ground = sp.diags_array(1.0 * (np.arange(n) == 0))
    return laplacian(i, j, rng.uniform(1, 100, len(i)), n) + ground, np.cos(
        np.linspace(0, np.pi, n)
    )
