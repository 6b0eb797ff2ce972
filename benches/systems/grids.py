"""Finite differences and finite volumes on regular grids, and problems on images."""

import numpy as np
import scipy.sparse as sp

from .assembly import Rng, System, axis_edges, fix, grid_edges, laplacian, noise, side


def poisson(m: int, dim: int) -> System:
    """The finite-difference Laplacian on a grid of side m, with a uniform source."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    a = line
    for _ in range(dim - 1):
        a = sp.kronsum(a, line)
    return a, np.ones(m**dim)


def poisson2d(scale: float, rng: Rng) -> System:
    """5-point stencil, constant coefficients."""
    return poisson(side(1000, scale, 2), 2)


def poisson3d(scale: float, rng: Rng) -> System:
    """7-point stencil, constant coefficients."""
    return poisson(side(100, scale, 3), 3)


def reservoir3d(scale: float, rng: Rng) -> System:
    """7-point finite volumes, log-normal permeability, one fixed face; no two values equal."""
    m = side(100, scale, 3)
    coarse = rng.normal(0, 2, (m // 5 + 1,) * 3)
    log_k = np.kron(coarse, np.ones((5, 5, 5)))[:m, :m, :m] + rng.normal(0, 0.3, (m,) * 3)
    k = np.exp(log_k).ravel()
    i, j = grid_edges((m, m, m))
    fixed = np.where(np.arange(m**3) < m * m, 2 * k, 0)
    a = laplacian(i, j, 2 * k[i] * k[j] / (k[i] + k[j]), m**3) + sp.diags_array(fixed)
    return a, np.ones(m**3)


def layers(scale: float, rng: Rng) -> System:
    """Flat reservoir cells, permeability over eight orders, no-flow walls and two wells."""
    shape = tuple(side(m, scale, 3) for m in (60, 160, 60))
    k = np.exp(2.5 * noise(shape, (3, 6, 0.5), rng)).ravel()
    i, j = grid_edges(shape)
    geometry = np.repeat([1, 4, 100], [len(ends) for ends, _ in axis_edges(shape)])
    well, b = np.zeros(shape), np.zeros(shape)
    well[0, 0, :], b[-1, -1, :] = 1, 1
    a = laplacian(i, j, geometry * 2 * k[i] * k[j] / (k[i] + k[j]), k.size)
    return a + sp.diags_array(well.ravel() * k), b.ravel()


def segmentation(scale: float, rng: Rng) -> System:
    """Random-walker labels in a noisy volume; edge weights span ten orders."""
    shape = (side(80, scale, 3),) * 3
    image = ((noise(shape, 5, rng) > 0) + rng.normal(0, 0.15, shape)).ravel()
    i, j = grid_edges(shape)
    a = laplacian(i, j, np.exp(-60 * (image[i] - image[j]) ** 2) + 1e-10, image.size)
    seeds, marked = rng.choice(image.size, 50, replace=False), np.zeros(image.size)
    marked[seeds] = image[seeds] > 0.5
    # A small volume may hold one phase only, and without a marked seed b would be zero.
    marked[seeds[image[seeds].argmax()]] = 1
    return fix(a, -(a @ marked), seeds)


def smoothing(scale: float, rng: Rng) -> System:
    """Edge-preserving smoothing, by weighted least squares, of an image with textured regions."""
    shape = (side(400, scale, 2), side(600, scale, 2))
    regions = np.round(noise(shape, 25, rng))
    texture = 0.02 * np.exp(noise(shape, 15, rng)) * noise(shape, 0.7, rng)
    log_image = (0.6 * regions + 0.2 * noise(shape, 10, rng) + texture).ravel()
    i, j = grid_edges(shape)
    weight = 1 / (abs(log_image[i] - log_image[j]) ** 1.2 + 1e-4)
    return sp.eye_array(log_image.size) + laplacian(i, j, weight, log_image.size), np.exp(log_image)
