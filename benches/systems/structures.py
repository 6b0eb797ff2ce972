"""Plates, trusses and frames."""

import numpy as np
import skfem as fem
from skfem.helpers import dd, ddot
from skfem.models.poisson import unit_load

from .assembly import Rng, System, assemble, cross_matrices, fix, side, simplex_edges, unknowns
from .elements import perturbed_box


def plate(scale: float, rng: Rng) -> System:
    """A clamped Kirchhoff plate of Morley triangles under pressure."""
    mesh = perturbed_box(fem.MeshTri, [side(150, scale, 2)] * 2, [1, 1], rng)
    basis = fem.Basis(mesh, fem.ElementTriMorley(), intorder=2)
    bending = fem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v)))
    return fix(bending.assemble(basis), unit_load.assemble(basis), basis.get_dofs().all())


def truss(scale: float, rng: Rng) -> System:
    """A double-layer dome of pin-jointed bars, held at its rim, under its own weight."""
    m = side(120, scale, 2)
    mesh = fem.MeshTet.init_tensor(*(np.arange(k + 1.0) for k in (m, m, 1)))
    x, y, z = mesh.p
    points = np.c_[x, y, z + (x * (m - x) + y * (m - y)) / (2 * m)]
    i, j = simplex_edges(mesh.t.T)
    bar = points[j] - points[i]
    stiffness = rng.choice([1, 3, 10], len(i)) / np.linalg.norm(bar, axis=1) ** 3
    strain = np.c_[-bar, bar]
    a = assemble(unknowns(np.c_[i, j], 3), np.einsum("e,ea,eb->eab", stiffness, strain, strain))
    rim = (z == 0) & ((x % m == 0) | (y % m == 0))
    return fix(a, np.tile([0, 0, -1.0], len(x)), np.flatnonzero(np.repeat(rim, 3)))


def shell(scale: float, rng: Rng) -> System:
    """A barrel vault of slender beams, with three displacements and three rotations at a joint."""
    m = side(110, scale, 2)
    mesh = perturbed_box(fem.MeshTri, [m, m], [m, m], rng)
    x, y = mesh.p
    points = np.c_[x, -m / 2 * np.cos(0.5 + 2 * y / m), m / 2 * np.sin(0.5 + 2 * y / m)]
    i, j = simplex_edges(mesh.t.T)
    beam = points[j] - points[i]
    length = np.linalg.norm(beam, axis=1)[:, None, None]
    eye = np.broadcast_to(np.eye(3), (len(i), 3, 3))
    axial = beam[:, :, None] * beam[:, None, :] / length**2
    # An Euler-Bernoulli beam of round section resists the relative displacement of its ends, less
    # their mean rotation, and their relative rotation. `moment` is I / A.
    moment = rng.choice([1e-3, 4e-3], (len(i), 1, 1))
    half_turn = cross_matrices(beam) / 2
    stretch = np.concatenate([-eye, half_turn, eye, half_turn], axis=2)
    twist = np.concatenate([0 * eye, -eye, 0 * eye, eye], axis=2)
    resistance = axial + 12 * moment / length**2 * (eye - axial)
    elements = stretch.swapaxes(1, 2) @ resistance @ stretch + moment * twist.swapaxes(1, 2) @ twist
    a = assemble(unknowns(np.c_[i, j], 6), elements / length)
    weight = np.tile([0, 0, -1.0, 0, 0, 0], len(x))
    return fix(a, weight, np.flatnonzero(np.repeat((x == 0) | (x == m), 6)))
