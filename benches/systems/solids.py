"""Linear elasticity on bricks, tetrahedra and triangles."""

import itertools

import numpy as np
import scipy.sparse as sp
import skfem as fem
from scipy.ndimage import label
from scipy.spatial import Delaunay
from skfem.models.elasticity import lame_parameters, linear_elasticity

from .assembly import (
    Array,
    Matrix,
    Rng,
    System,
    assemble,
    fix,
    in_largest_component,
    noise,
    side,
    unknowns,
)
from .elements import perturbed_box

CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))


def stiffness_density(gradients: Array) -> Array:
    """The integrand of the stiffness matrix, for Young's modulus 1 and Poisson ratio 0.3.

    The last two axes of `gradients` are the shape function and the direction.
    """
    lame, shear = 0.3 / (1.3 * 0.4), 1 / 2.6
    outer = np.einsum("...ai,...bj->...aibj", gradients, gradients)
    products = gradients @ gradients.swapaxes(-1, -2)
    dots = np.einsum("...ab,ij->...aibj", products, np.eye(gradients.shape[-1]))
    return np.asarray(lame * outer + shear * (outer.swapaxes(-1, -3) + dots))


def unit_brick() -> Array:
    """The 24 × 24 stiffness matrix of a trilinear unit cube, by Gauss quadrature."""
    element = np.zeros((8, 3, 8, 3))
    for point in 0.5 + (CORNERS - 0.5) / 3**0.5:
        shape = np.where(CORNERS, point, 1 - point)
        element += stiffness_density((2 * CORNERS - 1) * shape.prod(1, keepdims=True) / shape) / 8
    return element.reshape(24, 24)


def brick_nodes(cells: Array, nodes: tuple[int, ...]) -> Array:
    """The eight corners of each cell, as numbers in a grid of nodes of the given shape."""
    return np.asarray(np.ravel_multi_index((cells[:, None] + CORNERS).transpose(2, 0, 1), nodes))


def simplex_elasticity(points: Array, simplices: Array) -> System:
    """The stiffness matrix of linear simplices, and their weight along the last axis."""
    dim = points.shape[1]
    vertices = np.concatenate([np.ones((*simplices.shape, 1)), points[simplices]], axis=2)
    volume = abs(np.linalg.det(vertices))
    gradients = np.linalg.inv(vertices)[:, 1:].swapaxes(1, 2) * np.sqrt(volume)[:, None, None]
    weight = np.zeros(points.shape)
    weight[:, -1] = -np.bincount(simplices.ravel(), np.repeat(volume, dim + 1), len(points))
    return assemble(unknowns(simplices, dim), stiffness_density(gradients)), weight.ravel()


def rigid_part(points: Array, simplices: Array, rng: Rng) -> tuple[Array, Array]:
    """The largest part of a mesh that is joined by whole faces, numbered at random.

    A part that hangs on an edge or a node could turn freely, which makes the matrix singular.
    """
    corners = simplices.shape[1]
    subsets = list(itertools.combinations(range(corners), corners - 1))
    faces = np.sort(simplices, axis=1)[:, subsets].reshape(-1, corners - 1)
    keys = np.ravel_multi_index(faces.T, (len(points),) * (corners - 1))
    face = np.unique(keys, return_inverse=True)[1]
    incidence: Matrix = sp.csr_array((np.ones(len(face)), (np.arange(len(face)) // corners, face)))
    kept = simplices[in_largest_component(incidence @ incidence.T)]
    used = rng.permutation(np.unique(kept))
    number = np.zeros(len(points), dtype=int)
    number[used] = np.arange(len(used))
    return points[used], number[kept]


def beam3d(scale: float, rng: Rng) -> System:
    """Clamped 4:1:1 elastic beam: trilinear bricks, Poisson ratio 0.3, varying stiffness."""
    m = side(22, scale, 3)
    cells = np.indices((4 * m, m, m)).reshape(3, -1).T
    dof = unknowns(brick_nodes(cells, (4 * m + 1, m + 1, m + 1)), 3)
    a = assemble(dof, rng.uniform(0.5, 2, (len(dof), 1)) * unit_brick().reshape(1, -1))
    return fix(a, np.tile([0, 0, -1.0], a.shape[0] // 3), np.arange(3 * (m + 1) ** 2))


def rubber(scale: float, rng: Rng) -> System:
    """A cantilever of quadratic tetrahedra under its own weight, Poisson ratio 0.49."""
    m = side(9, scale, 3)
    mesh = perturbed_box(fem.MeshTet, [5 * m, m, m], [5, 1, 1], rng)
    basis = fem.Basis(mesh, fem.ElementVector(fem.ElementTetP2()), intorder=2)
    weight = fem.LinearForm(lambda v, _: -v[2]).assemble(basis)
    a = linear_elasticity(*lame_parameters(1, 0.49)).assemble(basis)
    return fix(a, weight, basis.get_dofs(lambda x: x[0] == 0).all())


def topology(scale: float, rng: Rng) -> System:
    """A step of topology optimisation: bricks that are solid or a million times softer."""
    m = side(26, scale, 3)
    mesh = fem.MeshHex.init_tensor(*(np.arange(k + 1.0) for k in (3 * m, m, m)))
    brick = fem.Basis(fem.MeshHex(), fem.ElementVector(fem.ElementHex1()), intorder=2)
    local = brick.element_dofs[:, 0]
    element = linear_elasticity(*lame_parameters(1, 0.3)).assemble(brick).toarray()
    density = np.clip(0.5 + 1.5 * noise((3 * m, m, m), 2, rng), 0, 1)
    stiffness = 1e-6 + density[tuple(mesh.p[:, mesh.t].mean(axis=1).astype(int))] ** 3
    dof = unknowns(mesh.t.T, 3)
    a = assemble(dof, np.outer(stiffness, element[np.ix_(local, local)]))
    weight = -np.bincount(dof[:, 2::3].ravel(), np.repeat(stiffness, 8), a.shape[0])
    return fix(a, weight, np.flatnonzero(np.repeat(mesh.p[0] == 0, 3)))


def bone(scale: float, rng: Rng) -> System:
    """Voxels of a porous solid made of thin, branching rods and plates, compressed by 1%."""
    shape = (side(42, scale, 3),) * 3
    first, second = noise(shape, 3, rng), noise(shape, 3, rng)
    # Rods lie where two random fields are both near zero, and plates where the first alone is.
    distance = np.minimum(np.hypot(first, second), 2.5 * abs(first) + 2 * (second < 0.5))
    parts = label(distance <= np.quantile(distance, 0.17))[0]
    cells = np.argwhere(parts == 1 + np.bincount(parts.ravel())[1:].argmax())
    grid = tuple(m + 1 for m in shape)
    used, nodes = np.unique(brick_nodes(cells, grid), return_inverse=True)
    a = assemble(unknowns(nodes.reshape(-1, 8), 3), np.tile(unit_brick(), (len(cells), 1)))
    height = used // (grid[1] * grid[2])
    top, bottom = height == height.max(), height == height.min()
    moved = np.outer(top, [-0.01 * shape[0], 0, 0])
    fixed = np.outer(top, [True, False, False]) | bottom[:, None]
    return fix(a, -(a @ moved.ravel()), np.flatnonzero(fixed))


def limbs(scale: float, rng: Rng) -> System:
    """Unstructured tetrahedra in a body with thin, jointed limbs, under gravity."""
    # The body is a union of capsules, each a segment and a radius.
    capsules = [(np.array([0, 0, -0.25]), np.array([0, 0, 0.25]), 0.24)]
    for direction in [*(CORNERS[[0, 1, 6, 7]] - 0.5), np.array([0, 0, 0.7])]:
        start = np.array([0, 0, 0.4 * direction[2]])
        for radius in (0.11, 0.08, 0.05):
            end = start + 0.45 * direction + rng.normal(0, 0.08, 3)
            capsules.append((start, end, radius))
            start = end

    def inside(points: Array) -> Array:
        found = np.zeros(len(points), dtype=bool)
        for start, end, radius in capsules:
            axis = end - start
            along = np.clip((points - start) @ axis / (axis @ axis), 0, 1)
            found |= ((points - start - along[:, None] * axis) ** 2).sum(axis=1) < radius**2
        return found

    # A perturbed body-centred cubic lattice has well-shaped Delaunay tetrahedra.
    h = 0.021 / scale ** (1 / 3)
    boxes = []
    for start, end, radius in capsules:
        low, high = (np.minimum(start, end) - radius) // h, (np.maximum(start, end) + radius) // h
        boxes.append(low + np.indices((high - low + 1).astype(int)).reshape(3, -1).T)
    lattice = np.unique(np.concatenate(boxes), axis=0)
    points = h * np.r_[lattice, lattice + 0.5]
    points = points[inside(points)]
    points += h * rng.uniform(-0.2, 0.2, points.shape)
    tetrahedra = Delaunay(points).simplices
    edges = (points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]) / h
    # Long tetrahedra span the space between limbs, and flat ones lie on the surface.
    good = (np.linalg.norm(edges, axis=2).max(axis=1) < 1.7) & (abs(np.linalg.det(edges)) > 0.1)
    points, tetrahedra = rigid_part(points, tetrahedra[good], rng)
    feet = np.argsort(points[:, 2])[: max(6, len(points) // 100)]
    return fix(*simplex_elasticity(points, tetrahedra), unknowns(feet[None], 3).ravel())


def sheet(scale: float, rng: Rng) -> System:
    """A cantilevered sheet, one layer of tetrahedra thick, under gravity."""
    line = np.arange(side(140, scale, 2) + 1.0)
    mesh = fem.MeshTet.init_tensor(line, line, np.array([0, rng.uniform(0.6, 1)]))
    clamped = np.flatnonzero(np.repeat(mesh.p[0] == 0, 3))
    return fix(*simplex_elasticity(mesh.p.T, mesh.t.T), clamped)


def bracket(scale: float, rng: Rng) -> System:
    """Plane strain on unstructured triangles, in a strip with many holes, under gravity."""
    shape = (side(600, scale, 2), side(200, scale, 2))
    grid = np.indices(shape).reshape(2, -1).T
    points = grid + rng.uniform(-0.3, 0.3, grid.shape)
    triangles = Delaunay(points).simplices
    solid = noise(shape, shape[1] / 20, rng).ravel() < 0.8
    good = solid[triangles].all(axis=1) & (np.ptp(grid[triangles], axis=1).max(axis=1) == 1)
    points, triangles = rigid_part(points, triangles[good], rng)
    clamped = np.argsort(points[:, 0])[: shape[1]]
    return fix(*simplex_elasticity(points, triangles), unknowns(clamped[None], 2).ravel())
