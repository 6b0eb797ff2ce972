"""Gauss-Newton steps of mapping and of structure from motion."""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import cKDTree

from .assembly import Array, Rng, System, cross_matrices, distinct_edges, fix, side, unknowns


def least_squares(dof: Array, jacobians: Array, rng: Rng) -> System:
    """JᵀJ and Jᵀr for random residuals r; `jacobians[e]` is a block on the unknowns `dof[e]`."""
    count, height, width = jacobians.shape
    rows = np.repeat(np.arange(count * height), width)
    jacobian = sp.csr_array((jacobians.ravel(), (rows, np.tile(dof, height).ravel())))
    return jacobian.T @ jacobian, jacobian.T @ rng.normal(size=count * height)


def trajectory(n: int, visits: float, closures: int, rng: Rng) -> tuple[Array, Array, Array]:
    """The ends of the edges of a pose graph, and the displacement along each.

    A robot takes n unit steps in a square room, whose every unit of area it visits `visits` times.
    The edges are its steps, and loop closures between poses that are near in space but not in time.
    """
    heading, room = np.cumsum(rng.normal(0, 0.2, n)), np.sqrt(n / visits)
    path = abs(np.cumsum(np.c_[np.cos(heading), np.sin(heading)], axis=0) % (2 * room) - room)
    pairs = cKDTree(path).query_pairs(1.0, output_type="ndarray")
    i, j = distinct_edges(*pairs.T)
    closing = rng.permutation(np.flatnonzero(j - i > 3))[:closures]
    i, j = np.r_[np.arange(n - 1), i[closing]], np.r_[np.arange(1, n), j[closing]]
    points = np.c_[path, 0.3 * np.sin(np.arange(n) / 30)]
    return i, j, points[j] - points[i]


def pose_jacobians(displacement: Array) -> Array:
    """The derivative of each relative pose by the translations and rotations of its two poses."""
    jacobians = np.tile(np.c_[-np.eye(6), np.eye(6)], (len(displacement), 1, 1))
    jacobians[:, :3, 3:6] = cross_matrices(displacement)
    return jacobians


def poses2d(scale: float, rng: Rng) -> System:
    """A plane pose graph: a long chain with one loop closure in ten poses."""
    n = round(42_000 * scale)
    i, j, displacement = trajectory(n, 0.15, n // 10, rng)
    plane = pose_jacobians(displacement)[:, [0, 1, 5]][:, :, [0, 1, 5, 6, 7, 11]]
    root_information = 10 * np.eye(3) + rng.normal(0, 1.5, (len(i), 3, 3))
    return fix(*least_squares(unknowns(np.c_[i, j], 3), root_information @ plane, rng), range(3))


def poses3d(scale: float, rng: Rng) -> System:
    """A spatial pose graph with two closures a pose, whose information spans several orders."""
    n = round(12_000 * scale)
    i, j, displacement = trajectory(n, 1.5, 2 * n, rng)
    # A wheeled robot is nearly certain of its height, roll and pitch.
    root_information = np.array([15, 15, 1000, 1000, 1000, 60]) * rng.lognormal(0, 0.7, (len(i), 6))
    jacobians = root_information[:, :, None] * pose_jacobians(0.2 * displacement)
    return fix(*least_squares(unknowns(np.c_[i, j], 6), jacobians, rng), range(6))


def bundle(scale: float, rng: Rng) -> System:
    """A damped step of bundle adjustment: cameras on a ring, and points that a few of them see."""
    count, cameras = round(6_000 * scale), side(300, scale, 2) + 2
    point = np.repeat(np.arange(count), 2 + rng.geometric(0.3, count))
    offset = np.rint(rng.normal(0, 1 + cameras / 15, len(point))).astype(int)
    camera = (rng.integers(0, cameras, count)[point] + offset) % cameras
    angle = 2 * np.pi * camera / cameras
    ray = rng.normal(size=(count, 3))[point] - 6 * np.c_[np.cos(angle), np.sin(angle), 0 * angle]
    # An image measures the two components of a movement that are perpendicular to the ray.
    distance = np.linalg.norm(ray, axis=1, keepdims=True)
    across = np.cross(ray, [0.1, 0.2, 1]) / distance
    image = 1e3 * np.stack([across, np.cross(ray, across) / distance], axis=1) / distance[:, None]
    jacobians = np.concatenate([-image, image @ cross_matrices(ray), image], axis=2)
    dof = np.c_[unknowns(camera[:, None], 6), 6 * cameras + unknowns(point[:, None], 3)]
    a, b = least_squares(dof, jacobians, rng)
    return a + sp.diags_array(1e-4 * a.diagonal() + 1), b
