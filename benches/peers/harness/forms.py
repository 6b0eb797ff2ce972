"""The forms in which a peer gets a system: as given, grounded or renumbered."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from .process import BenchmarkError
from .race import Run
from .structure import Indices, typical_reach, ungrounded
from .systems import RTOL, System, Vector, write_binary

# Runs a driver on a file, to a relative tolerance.
Launch = Callable[[Path, float], tuple[Run, Vector]]

# With fewer rows a vector stays in the L2 cache, however it is numbered.
LEAST_SCATTERED_ROWS = 50_000
# A fair numbering is within a small factor of breadth first, and a scattered one far beyond it.
SCATTERED_REACH = 4


@dataclass(frozen=True)
class Form:
    """Some of a system's unknowns in some order, and the `seconds` that a peer owes for it."""

    system: System
    binary: Path
    unknowns: Indices
    seconds: float = 0.0

    def expanded(self, answer: Vector) -> Vector:
        """A driver's answer in the system's own numbering."""
        x = np.zeros(self.system.n)
        x[self.unknowns] = answer
        return x

    def write(self, path: Path, b: Vector) -> None:
        system, kept = self.system, self.unknowns
        block = system.block if len(kept) == system.n else 1
        write_binary(path, system.a[kept][:, kept], b[kept], block)


def given(system: System) -> Form:
    return Form(system, system.binary, np.arange(system.n))


@lru_cache(maxsize=1)
def grounded(system: System) -> Form:
    """Without one node of each singular Laplacian, which a direct solver would refuse."""
    form = Form(system, system.folder / "grounded.bin", ungrounded(system.a))
    if len(form.unknowns) == system.n:
        return given(system)
    form.write(form.binary, system.b)
    return form


def renumbered(system: System, renumber: Launch) -> Form | None:
    """In the order that the driver finds, if the given one is scattered by comparison."""
    if system.n < LEAST_SCATTERED_ROWS:
        return None
    run, order = renumber(system.binary, RTOL)
    if not run.finished:
        raise BenchmarkError(f"cannot renumber {system.name}: {run.outcome}")
    form = Form(system, system.folder / "renumbered.bin", order.astype(np.intp), run.seconds)
    reach = typical_reach(system.a, np.argsort(form.unknowns))
    if typical_reach(system.a, np.arange(system.n)) <= SCATTERED_REACH * reach:
        return None
    form.write(form.binary, system.b)
    return form
