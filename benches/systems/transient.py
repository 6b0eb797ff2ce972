"""Implicit time steps: a mass matrix plus a multiple of a stiffness matrix.

The mass term bounds the condition number whatever the size of the mesh, so these lie between the
systems that Jacobi solves at once and those that need something stronger.
"""

import numpy as np
import scipy.sparse as sp
import skfem as fem
from skfem.models.poisson import laplace, mass, unit_load

from .assembly import Rng, System, grid_edges, laplacian, noise, side
from .elements import perturbed_box
from .solids import beam3d


def heat_step(basis: fem.Basis, step: float) -> System:
    """A backward Euler step of the heat equation under a uniform source, with insulated walls."""
    load = unit_load.assemble(basis) * (1 + np.sin(5 * basis.doflocs[0]))
    return mass.assemble(basis) + step * laplace.assemble(basis), load


def short_step(scale: float, rng: Rng) -> System:
    """Quadratic triangles, and a step so short that the mass matrix dominates."""
    m = side(150, scale, 2)
    mesh = perturbed_box(fem.MeshTri, [m, m], [1, 1], rng)
    return heat_step(fem.Basis(mesh, fem.ElementTriP2()), 0.003 / m**2)


def plane_step(scale: float, rng: Rng) -> System:
    """Linear triangles, and a step in which heat spreads over about two cells."""
    m = side(400, scale, 2)
    mesh = perturbed_box(fem.MeshTri, [m, m], [1, 1], rng)
    return heat_step(fem.Basis(mesh, fem.ElementTriP1()), 3 / m**2)


def solid_step(scale: float, rng: Rng) -> System:
    """Linear tetrahedra, and a step in which heat spreads over about three cells."""
    m = side(40, scale, 3)
    mesh = perturbed_box(fem.MeshTet, [m] * 3, [1, 1, 1], rng)
    return heat_step(fem.Basis(mesh, fem.ElementTetP1(), intorder=2), 10 / m**2)


def screened(scale: float, rng: Rng) -> System:
    """A 5-point Laplacian with a smooth coefficient, shifted by a hundredth of its diagonal."""
    shape = (side(500, scale, 2),) * 2
    (i, j), k = grid_edges(shape), np.exp(0.5 * noise(shape, 10, rng)).ravel()
    a = laplacian(i, j, k[i] + k[j], k.size)
    return a + sp.diags_array(0.01 * a.diagonal()), k


def vibration(scale: float, rng: Rng) -> System:
    """A Newmark step of an elastic beam with lumped masses."""
    a, load = beam3d(scale, rng)
    return a + sp.diags_array(0.02 * a.diagonal()), load
