"""Many right-hand sides for one system."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse.csgraph import dijkstra

from .systems import System, Vector

SMOOTH, RANDOM = 16, 15
COLUMNS = 1 + SMOOTH + RANDOM
DESCRIPTION = (
    f"The {COLUMNS} columns are seeded: the system's own load, {SMOOTH} copies of it that are"
    " each scaled by one slow wave in the graph's distance from a random node, and"
    f" {RANDOM} of white noise."
)


def varied(system: System) -> Vector:
    """The system's own load, then the smooth columns, then the random ones."""
    rng = np.random.default_rng(0)
    # A wave along the numbering would be noise on a mesh that is numbered at random.
    distances = dijkstra(abs(system.a), indices=rng.choice(system.n, SMOOTH), unweighted=True).T
    distances[np.isinf(distances)] = 0
    phases = distances / max(distances.max(), 1) + rng.random(SMOOTH)
    smooth = system.b[:, None] * (1 + 0.9 * np.cos(2 * np.pi * phases))
    noise = rng.normal(0, np.sqrt(np.mean(system.b**2)), (system.n, RANDOM))
    return np.column_stack([system.b, smooth, noise])


@contextmanager
def saved(system: System, columns: Vector) -> Iterator[Path]:
    """A .npy file that lasts for one measurement, as it is large."""
    with TemporaryDirectory(dir=system.folder) as folder:
        path = Path(folder) / "loads.npy"
        np.save(path, columns)
        yield path
