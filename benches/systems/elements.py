"""Finite elements for diffusion and electromagnetics, and mass matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem as fem
from scipy.spatial import ConvexHull, Delaunay
from skfem.helpers import curl, dot, grad
from skfem.models.poisson import laplace, unit_load

from .assembly import Array, Matrix, Rng, System, fix, laplacian, side, simplex_edges


def perturbed_box(kind: Any, counts: list[int], lengths: list[int], rng: Rng) -> Any:  # noqa: ANN401
    """A scikit-fem mesh of a box, whose inner nodes are moved by up to a fifth of a cell."""
    lines = (np.linspace(0, length, m + 1) for m, length in zip(counts, lengths, strict=True))
    mesh = kind.init_tensor(*lines)
    points, inner = mesh.p.copy(), mesh.interior_nodes()
    cell = np.divide(lengths, counts)[:, None]
    points[:, inner] += rng.uniform(-0.2, 0.2, (len(counts), len(inner))) * cell
    return kind(points, mesh.t)


def mesh2d(scale: float, rng: Rng) -> System:
    """Linear triangles on a Delaunay mesh whose nodes are numbered at random."""
    m = side(700, scale, 2)
    grid = np.indices((m, m)).reshape(2, -1).T
    inner = np.all((grid > 0) & (grid < m - 1), axis=1)
    order = rng.permutation(m * m)
    points = (grid + inner[:, None] * rng.uniform(-0.45, 0.45, grid.shape))[order]
    triangles = Delaunay(points).simplices
    i, j, opposite = (triangles[:, np.roll([0, 1, 2], -k)].T.ravel() for k in range(3))
    u, v = points[i] - points[opposite], points[j] - points[opposite]
    weight = (u * v).sum(axis=1) / (2 * abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]))
    return fix(laplacian(i, j, weight, m * m), np.ones(m * m), np.flatnonzero(~inner[order]))


def anisotropic(scale: float, rng: Rng) -> System:
    """Bilinear diffusion, 1,000 times stronger along a direction that the grid does not follow."""
    line, angle = np.linspace(0, 1, side(600, scale, 2)), rng.uniform(0.3, 0.6)
    basis = fem.Basis(fem.MeshQuad.init_tensor(line, line), fem.ElementQuad1(), intorder=2)

    def along(gradient: Array) -> Array:
        return np.asarray(np.cos(angle) * gradient[0] + np.sin(angle) * gradient[1])

    form = fem.BilinearForm(
        lambda u, v, _: along(grad(u)) * along(grad(v)) + 1e-3 * dot(grad(u), grad(v))
    )
    return fix(form.assemble(basis), unit_load.assemble(basis), basis.get_dofs().all())


def slivers(scale: float, rng: Rng) -> System:
    """Heat in a Delaunay mesh of tetrahedra that has not been smoothed."""
    m = side(56, scale, 3)
    grid = np.indices((m, m, m)).reshape(3, -1).T
    points = grid + rng.uniform(-0.4, 0.4, grid.shape)
    mesh = fem.MeshTet(points.T.copy(), Delaunay(points).simplices.T.copy())
    basis = fem.Basis(mesh, fem.ElementTetP1(), intorder=1)
    boundary = np.flatnonzero(((grid == 0) | (grid == m - 1)).any(axis=1))
    return fix(laplace.assemble(basis), unit_load.assemble(basis), boundary)


def quadratic(scale: float, rng: Rng) -> System:
    """Heat on quadratic tetrahedra, cooled on one face."""
    mesh = perturbed_box(fem.MeshTet, [side(30, scale, 3)] * 3, [1, 1, 1], rng)
    basis = fem.Basis(mesh, fem.ElementTetP2(), intorder=2)
    cooled = basis.get_dofs(lambda x: x[0] == 0).all()
    return fix(laplace.assemble(basis), unit_load.assemble(basis), cooled)


def eddy(scale: float, rng: Rng) -> System:
    """Eddy currents: curl curl plus mass, on edge elements."""
    mesh = perturbed_box(fem.MeshTet, [side(28, scale, 3)] * 3, [1, 1, 1], rng)
    basis = fem.Basis(mesh, fem.ElementTetN0(), intorder=2)
    form = fem.BilinearForm(lambda u, v, _: dot(curl(u), curl(v)) + dot(u, v))
    current = fem.LinearForm(lambda v, w: w.x[0] * v[1] - w.x[1] * v[0] + w.x[2] * v[2])
    return fix(form.assemble(basis), current.assemble(basis), basis.get_dofs().all())


def surface(scale: float, rng: Rng) -> System:
    """Implicit smoothing of a scanned surface: mass plus the cotangent Laplacian."""
    n = round(300_000 * scale)
    points = rng.normal(size=(n, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    points *= 1 + 0.3 * np.sin(5 * points[:, :1]) * np.cos(4 * points[:, 1:2])
    stiffness, lumped = sp.csr_array((n, n)), np.zeros(n)
    for p, q, r in (triangles.T, triangles.T[[1, 2, 0]], triangles.T[[2, 0, 1]]):
        u, v = points[p] - points[r], points[q] - points[r]
        area = np.linalg.norm(np.cross(u, v), axis=1)
        stiffness = stiffness + laplacian(p, q, (u * v).sum(axis=1) / (2 * area), n)
        lumped += np.bincount(r, area / 6, n)
    return sp.diags_array(lumped) + 0.1 * stiffness, lumped * points[:, 0]


def membrane(scale: float, rng: Rng) -> System:
    """A graded mesh around a body, diagonally dominant, with mostly positive couplings."""
    rings, spokes = side(200, scale, 2), side(800, scale, 2)
    ring, spoke = np.indices((rings, spokes)).reshape(2, -1)
    depth = (ring + rng.uniform(-0.3, 0.3, len(ring))) / rings
    angle = 2 * np.pi * (spoke + rng.uniform(-0.3, 0.3, len(ring))) / spokes
    points = np.exp(2 * depth)[:, None] * np.c_[np.cos(angle), np.sin(angle)]
    i, j = simplex_edges(Delaunay(points).simplices)
    near = abs(np.sin((angle[i] - angle[j]) / 2)) < 3 * np.pi / spokes
    i, j = i[near], j[near]
    # The couplings along the body grow by four orders towards it, and the others fall.
    exponent = np.where(ring[i] == ring[j], 4 * (1 - depth[i]) ** 2, -3 * (1 - depth[i]))
    weight = 10 ** (exponent + rng.normal(0, 0.3, len(i)))
    sign = np.where(rng.random(len(i)) < 0.85, 1, -1)
    off = sp.coo_array((sign * weight, (i, j)), shape=(len(ring),) * 2).tocsr()
    off = off + off.T
    return off + sp.diags_array(abs(off).sum(axis=1) + 1), np.ones(len(ring))


def mass(scale: float, rng: Rng) -> System:
    """The consistent mass matrix of trilinear bricks of uneven sizes; b projects a wave."""

    def line(cells: int) -> Matrix:
        h = np.exp(rng.normal(0, 0.5, cells))
        return sp.diags_array([h, 2 * (np.r_[h, 0] + np.r_[0, h]), h], offsets=[-1, 0, 1]) / 6

    x, y, z = (line(side(m, scale, 3)) for m in (70, 35, 18))
    a = sp.kron(x, sp.kron(y, z, format="csr"), format="csr")
    return a, a.sum(axis=1) * np.sin(np.linspace(0, 10, a.shape[0]))
