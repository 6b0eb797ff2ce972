"""The linear systems inside solvers for linear and quadratic programmes."""

import numpy as np
import scipy.sparse as sp

from .assembly import Array, Matrix, Rng, System, fix, laplacian, side
from .grids import poisson


def normal_equations(constraints: Matrix, weights: Array, rng: Rng) -> System:
    """A·D·Aᵀ plus 10⁻⁸ of its diagonal, and b = A·x for a sparse x ≥ 0, as at a vertex."""
    a = constraints @ sp.diags_array(weights) @ constraints.T
    vertex = rng.integers(1, 10, len(weights)) * (rng.random(len(weights)) < 0.2)
    return a + sp.diags_array(1e-8 * a.diagonal()), constraints @ vertex


def multicommodity(tail: Array, head: Array, commodities: int, shared: Array) -> Matrix:
    """The block-angular constraints of several flows on one network.

    Each commodity is conserved at each node. The arcs `shared` have a joint capacity and a slack.
    """
    arcs = np.arange(len(tail))
    incidence = sp.csr_array(
        (np.repeat([1.0, -1.0], len(arcs)), (np.r_[tail, head], np.r_[arcs, arcs]))
    )
    conservation = sp.kron(sp.eye_array(commodities), incidence, format="csr")
    picked = sp.eye_array(len(arcs), format="csr")[shared]
    capacity = sp.kron(np.ones((1, commodities)), picked, format="csr")
    return sp.block_array([[conservation, None], [capacity, sp.eye_array(len(shared))]]).tocsr()


def flow(scale: float, rng: Rng) -> System:
    """A late interior-point step of minimum-cost flow on a sparse random network."""
    n = round(200_000 * scale)
    i = np.r_[np.arange(1, n), rng.integers(0, n, 4 * n)]
    j = np.r_[rng.integers(0, np.arange(1, n)), rng.integers(0, n, 4 * n)]
    i, j = i[i != j], j[i != j]
    return fix(laplacian(i, j, 10 ** rng.normal(0, 2, len(i)), n), rng.normal(size=n), [0])


def commodities_early(scale: float, rng: Rng) -> System:
    """The first interior-point step of a flow of as many commodities as the network has nodes."""
    nodes = side(450, scale, 2)
    tail = np.r_[np.arange(1, nodes), rng.integers(1, nodes, nodes // 2)]
    head = (tail * rng.random(len(tail)) ** 2).astype(int)
    shared = np.flatnonzero(rng.random(len(tail)) < 0.35)
    constraints = multicommodity(tail, head, nodes, shared)
    return normal_equations(constraints, np.ones(constraints.shape[1]), rng)


def commodities_late(scale: float, rng: Rng) -> System:
    """A late step, with weights over eight orders, of 11 flows between ports over many days."""
    ports, days = side(120, scale, 3) + 1, side(75, scale, 3 / 2) + 1
    waiting = np.arange(ports * (days - 1))
    leaving = rng.choice(waiting, 2 * len(waiting))
    arrival = np.minimum(leaving // ports + rng.integers(1, 4, len(leaving)), days - 1)
    port = (ports * rng.random(len(leaving)) ** 2).astype(int)
    tail, head = np.r_[waiting, leaving], np.r_[waiting + ports, arrival * ports + port]
    shared = np.flatnonzero(rng.random(len(tail)) < 0.4)
    constraints = multicommodity(tail, head, 11, shared)
    return normal_equations(constraints, 10 ** rng.uniform(-4, 4, constraints.shape[1]), rng)


def dense_rows(scale: float, rng: Rng) -> System:
    """The first step of a covering programme, in which a few resources touch every other row."""
    tasks, resources = round(16_000 * scale), 30
    columns = np.arange(20 * tasks)
    paired = columns[rng.random(len(columns)) < 0.2]
    using = np.repeat(columns, 4)
    rows = np.r_[
        resources + columns // 20,
        resources + rng.integers(0, tasks, len(paired)),
        rng.integers(0, resources, len(using)),
    ]
    values = np.r_[np.ones(len(columns) + len(paired)), rng.lognormal(0.5, 0.7, len(using))]
    constraints = sp.csr_array((values, (rows, np.r_[columns, paired, using])))
    return normal_equations(constraints, np.ones(len(columns)), rng)


def control(scale: float, rng: Rng) -> System:
    """An ADMM step, P + σI + ρAᵀA, of boundary control of Poisson's equation."""
    m = side(300, scale, 2)
    x, y = np.indices((m, m)).reshape(2, -1) / (m - 1)
    inner = (x % 1 > 0) & (y % 1 > 0)
    state = poisson(m, 2)[0].tocsr()[np.flatnonzero(inner)]
    tracked = (np.hypot(x - 0.5, y - 0.5) < rng.uniform(0.2, 0.4)) / m**2
    # ADMM penalises an equality 1,000 times as much as a bound.
    a = sp.diags_array(tracked + 0.1) + 100 * state.T @ state
    return a, 3 * tracked + 100 * state.T @ np.full(state.shape[0], 20 / m**2)


def hessian(scale: float, rng: Rng) -> System:
    """The Hessian of a weighted sum of squares, each of three unknowns that lie far apart."""
    n = round(170_000 * scale)
    columns = np.c_[np.arange(n), rng.integers(0, n, (n, 2))].ravel()
    terms = sp.csr_array((np.ones(3 * n), (np.repeat(np.arange(n), 3), columns)))
    a = terms.T @ sp.diags_array(np.arange(1.0, n + 1)) @ terms
    return a + sp.diags_array(1e-5 * a.diagonal()), np.ones(n)
