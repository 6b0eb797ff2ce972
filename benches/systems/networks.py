"""Networks that lie in a plane or in space: roads, power lines, wires and pores."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, cKDTree

from .assembly import (
    Array,
    Rng,
    System,
    axis_edges,
    distinct_edges,
    fix,
    in_largest_component,
    laplacian,
    side,
    simplex_edges,
)
from .graphs import source_and_sink


def planar_network(n: int, cycles: int, rng: Rng) -> tuple[Array, Array]:
    """The edges of a spanning tree of n points clustered in towns, and `cycles` short ones more."""
    towns = n // 40 + 1
    spread = rng.uniform(0.05, 0.5, (n, 1)) / np.sqrt(towns)
    points = rng.random((towns, 2))[rng.integers(0, towns, n)] + spread * rng.normal(size=(n, 2))
    i, j = simplex_edges(Delaunay(points).simplices)
    cost = np.linalg.norm(points[i] - points[j], axis=1) * rng.lognormal(0, 1, len(i))
    graph = sp.csr_array((cost, (i.astype(np.int32), j.astype(np.int32))), shape=(n, n))
    tree = minimum_spanning_tree(graph)
    others = (graph - tree).tocoo()
    added = np.argsort(others.data * rng.lognormal(0, 2, others.nnz))[:cycles]
    tree = tree.tocoo()
    return np.r_[tree.row, others.row[added]], np.r_[tree.col, others.col[added]]


def roads(scale: float, rng: Rng) -> System:
    """The singular Laplacian of a road map, most of whose nodes are bends between junctions."""
    junctions = round(50_000 * scale)
    start, end = planar_network(junctions, junctions // 3, rng)
    bends = rng.geometric(0.2, len(start))
    last = junctions + np.cumsum(bends) - 1
    n = int(last[-1]) + 1
    following = np.arange(junctions, n) + 1
    following[last - junctions] = end
    i, j = np.r_[start, np.arange(junctions, n)], np.r_[last - bends + 1, following]
    return source_and_sink(laplacian(i, j, np.ones(len(i)), n), rng)


def power(scale: float, rng: Rng) -> System:
    """DC power flow: a meshed grid, a sparser one of long lines, radial feeders and a slack bus."""
    meshed = round(180_000 * scale)
    n = meshed * 8 // 5
    i, j = planar_network(meshed, meshed // 2, rng)
    # A long line joins two buses that are a few steps of a random walk apart.
    graph = sp.csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])))
    origin = target = rng.integers(0, meshed, meshed // 8)
    for _ in range(30):
        step = rng.integers(graph.indptr[target], graph.indptr[target + 1])
        target = graph.indices[step]
    size = rng.lognormal(0, 1.3, meshed)
    feeding = rng.choice(meshed, n - meshed, p=size / size.sum())
    label = rng.permutation(n)
    i, j = distinct_edges(
        label[np.r_[i, origin, feeding]], label[np.r_[j, target, np.arange(meshed, n)]]
    )
    injection = rng.normal(size=n) * (rng.random(n) < 0.6)
    a = laplacian(i, j, rng.lognormal(3.4, 2.2, len(i)), n)
    return fix(a, injection - injection.mean(), [label[0]])


def circuit(scale: float, rng: Rng) -> System:
    """A chip's power supply: three meshes of wires with gaps, joined by vias, and a few pads."""
    m = side(290, scale, 2)
    n = 3 * m * m
    vias, rows, columns = axis_edges((3, m, m))
    i, j = (np.concatenate(ends) for ends in zip(vias, rows, columns, strict=True))
    kind = np.repeat([0, 1, 2], [len(vias[0]), len(rows[0]), len(columns[0])])
    # By direction and by layer, the conductance of a wire and the share of wires that exist.
    conductance = np.array([[60, 120, 0], [0.5, 60, 130], [50, 1, 130]])[kind, i // (m * m)]
    present = rng.random(len(i)) < np.array([0.3, 0.85, 0.85])[kind]
    a = laplacian(i[present], j[present], (conductance * rng.choice([1, 2], len(i)))[present], n)
    connected = in_largest_component(a)
    pads = np.zeros(n)
    pads[rng.choice(np.flatnonzero(connected)[-m * m :], m * m // 500 + 1)] = 2e4
    drawn = rng.random(n) * (np.arange(n) < m * m)
    return fix(a + sp.diags_array(pads), drawn, np.flatnonzero(~connected))


def pores(scale: float, rng: Rng) -> System:
    """Flow across a rock's network of pores, with an unknown in each pore and in each throat."""
    count = round(110_000 * scale)
    points, radius = rng.random((count, 3)), rng.lognormal(0, 0.55, count)
    near = cKDTree(points).query(points, 21)[1][:, 1:]
    # Large pores have more throats, and reach further.
    chance = 0.4 * radius[:, None] * radius[near] / np.arange(1, 21) ** 0.9
    i, rank = np.nonzero(rng.random(near.shape) < chance)
    i, j = distinct_edges(i, near[i, rank])
    throat, n = count + np.arange(len(i)), count + len(i)
    width = np.minimum(radius[i], radius[j]) * rng.uniform(0.3, 1, len(i))
    conductance = 1e-12 * np.tile(width, 2) ** 4 * rng.lognormal(0, 0.7, 2 * len(i))
    a = laplacian(np.r_[i, j], np.r_[throat, throat], conductance, n)
    connected = in_largest_component(a)
    across = np.flatnonzero(connected[:count])
    across = across[np.argsort(points[across, 0])]
    face = round(len(across) ** (2 / 3))
    inlet, outlet = np.zeros(n), np.zeros(n)
    inlet[across[:face]], outlet[across[-face:]] = 1e-12, 1e-12
    return fix(a + sp.diags_array(inlet + outlet), inlet, np.flatnonzero(~connected))
