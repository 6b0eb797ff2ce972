"""The sets of systems, and the families in each."""

from collections.abc import Callable, Iterator
from math import log

import numpy as np
import scipy.sparse as sp

from . import (
    elements,
    graphs,
    grids,
    networks,
    optimisation,
    solids,
    statistics,
    structures,
    transient,
    vision,
)
from .assembly import Array, Matrix, Rng, System

Family = Callable[[float, Rng], System]


def by_name(*families: Family) -> dict[str, Family]:
    """A table of families under the names of their functions."""
    return {family.__name__: family for family in families}


# Model problems of up to a million unknowns, which are solved for a rough right-hand side.
LARGE = by_name(
    grids.poisson2d, grids.poisson3d, grids.reservoir3d, elements.mesh2d, solids.beam3d,
    graphs.network,
)  # fmt: skip

# Systems as applications make them, which are solved for a physical right-hand side.
FIELD = by_name(
    elements.anisotropic, grids.layers, elements.slivers, elements.quadratic, solids.rubber,
    solids.topology, structures.plate, elements.eddy, elements.surface, grids.segmentation,
    optimisation.flow, graphs.neighbours, statistics.kriging, statistics.ratings,
)  # fmt: skip

# Every family. The planner's constants are fitted to these, at three sizes.
PLANNER = LARGE | FIELD | by_name(
    grids.smoothing, elements.membrane, elements.mass, solids.bone, solids.limbs, solids.sheet,
    solids.bracket, structures.truss, structures.shell, graphs.social, graphs.netlist, graphs.hubs,
    networks.roads, networks.power, networks.circuit, networks.pores,
    optimisation.commodities_early, optimisation.commodities_late, optimisation.dense_rows,
    optimisation.control, optimisation.hessian, vision.poses2d, vision.poses3d, vision.bundle,
    statistics.pedigree, statistics.kernel, transient.short_step, transient.plane_step,
    transient.solid_step, transient.screened, transient.vibration,
)  # fmt: skip

SETS = {"large": LARGE, "field": FIELD, "planner": PLANNER}

# The nonzeros of the planner's three sizes, which are small so that every candidate can be timed.
NONZEROS = (30_000, 200_000, 1_200_000)
# A solid has up to 81 entries in a row, so it needs more nonzeros to have enough unknowns.
SOLID_NONZEROS = (30_000, 300_000, 2_700_000)
SOLIDS = by_name(solids.beam3d, solids.rubber, solids.topology, solids.bone, solids.limbs)


def generate(family: Family, scale: float, seed: int) -> tuple[Matrix, Array]:
    """An exactly symmetric CSR matrix, and two right-hand sides as the columns of an array.

    The first is rough: A x* for x* uniform in (0, 1). The second is the family's own, which is
    smooth or physical, and so excites the slowest modes.
    """
    rng = np.random.default_rng(seed)
    a, smooth = family(scale, rng)
    a = sp.csr_array(a)
    a = (a + a.T) / 2
    rough = a @ rng.random(a.shape[0])
    a.sort_indices()
    a.indices, a.indptr = sp.safely_cast_index_arrays(a, np.int32)
    return a, np.c_[rough, smooth]


def of_sizes(family: Family, nonzeros: list[float], seed: int) -> Iterator[tuple[Matrix, Array]]:
    """What `generate` gives at scales chosen to have about each number of nonzeros in turn."""
    # At this scale every family is quick to generate, and large enough to extrapolate from.
    scale = 0.01
    found = generate(family, scale, seed)[0].nnz
    for wanted in nonzeros:
        trials = []
        # The nonzeros are not proportional to the scale, and a small grid grows in coarse steps.
        for _ in range(3):
            scale *= wanted / found
            trials.append(generate(family, scale, seed))
            found = trials[-1][0].nnz
            if 0.75 < found / wanted < 1.25:
                break
        errors = [abs(log(a.nnz / wanted)) for a, _ in trials]
        yield trials[errors.index(min(errors))]
