"""Times `spgrad.solve` on operators without entries, and updates its table in the docs.

    python benches/matrix_free.py [--stored layers.mtx]

The package must be a release build. `--stored` adds a system, with its load in NAME_b.mtx, that is
solved as a function with its pattern and as a matrix.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.io
import scipy.sparse as sp
import spgrad
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg
from scipy.spatial.distance import cdist

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))

from harness import machine, page
from harness.build import PROJECT
from harness.tables import table

Array = NDArray[np.float64]
Matrix: TypeAlias = Any
# A contender returns x and its iterations.
Contender = Callable[[], tuple[Array, int]]
RTOL = 1e-8
RUNS = 2
# The Laplacian's contenders differ by less than the noise of a few runs.
CLOSE_RUNS = 12
HEADER = ("operator", "spgrad", "iterations", "against", "its iterations", "speed-up")
METHOD = (
    "`spgrad.solve` with no options, on SciPy `LinearOperator`s. Set-up and solve to 10⁻⁸, the best"
    f" of {RUNS} runs in turns, or of {CLOSE_RUNS} for the Laplacian. The kernel has 5,000 points,"
    " the regression 10,000 samples of 2,000 features, and the Laplacian 400 × 400 points."
)


class Race(NamedTuple):
    name: str
    a: Matrix
    b: Array
    ours: Contender
    rivals: dict[str, Contender]
    runs: int = RUNS


def with_spgrad(a: Matrix, b: Array, precond: str = "auto", pattern: Matrix = None) -> Contender:
    def run() -> tuple[Array, int]:
        solution = spgrad.solve(a, b, precond=precond, pattern=pattern)
        return solution.x, solution.report.iterations

    return run


def with_scipy(a: Matrix, b: Array) -> Contender:
    def run() -> tuple[Array, int]:
        steps: list[None] = []
        return cg(a, b, rtol=RTOL, callback=lambda _: steps.append(None))[0], len(steps)

    return run


def dense_races(name: str, product: Callable[[Array], Array], b: Array) -> Iterator[Race]:
    """The operator with its block product, and then without."""
    shape = (len(b), len(b))
    rivals = {"SciPy's `cg`": with_scipy(LinearOperator(shape, product, dtype=float), b)}
    for label, matmat in ((name, product), (f"{name}, no `matmat`", None)):
        a = LinearOperator(shape, product, matmat=matmat, dtype=float)
        yield Race(label, a, b, with_spgrad(a, b), rivals)


def kernel(rng: np.random.Generator) -> Iterator[Race]:
    """Gaussian process regression on 5,000 points of the unit cube."""
    points, length, noise = rng.random((5000, 3)), 0.3, 1e-3
    k = np.exp(cdist(points, points, "sqeuclidean") / (-2 * length**2))
    values = np.sin(4 * points.sum(axis=1)) + np.sqrt(noise) * rng.standard_normal(len(points))
    return dense_races("Gaussian kernel", lambda v: k @ v + noise * v, values)


def ridge(rng: np.random.Generator) -> Iterator[Race]:
    """Normal equations for 10,000 samples of 2,000 random Fourier features in five variables."""
    samples, count, penalty = rng.random((10_000, 5)), 2000, 1e-3
    phases = samples @ rng.normal(0, 2, (5, count)) + rng.uniform(0, 2 * np.pi, count)
    x = np.sqrt(2 / count) * np.cos(phases)
    values = np.sin(3 * samples.sum(axis=1)) + 0.1 * rng.standard_normal(len(samples))
    return dense_races("ridge regression", lambda v: x.T @ (x @ v) + penalty * v, x.T @ values)


def laplacian() -> Race:
    """Five points on 400 × 400, with a uniform load."""
    chain = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(400, 400))
    matrix = sp.csr_array(sp.kronsum(chain, chain))
    a = LinearOperator(matrix.shape, matrix.dot, matmat=matrix.dot, dtype=float)
    b = np.ones(a.shape[0])
    rivals = {
        '`precond="none"`': with_spgrad(a, b, precond="none"),
        "SciPy's `cg`": with_scipy(a, b),
    }
    return Race("Laplacian", a, b, with_spgrad(a, b), rivals, CLOSE_RUNS)


def with_pattern(path: Path) -> Race:
    matrix = sp.csr_array(scipy.io.mmread(path))
    b = np.ravel(scipy.io.mmread(path.with_stem(f"{path.stem}_b")))
    a = LinearOperator(matrix.shape, matrix.dot, dtype=float)
    ours, stored = with_spgrad(a, b, pattern=matrix), with_spgrad(matrix, b)
    return Race(f"`{path.stem}` with `pattern`", a, b, ours, {"the stored matrix": stored})


def rows(race: Race) -> Iterator[list[str]]:
    contenders = {"spgrad": race.ours, **race.rivals}
    seconds, cells = dict.fromkeys(contenders, np.inf), {}
    for name, contender in list(contenders.items()) * race.runs:
        start = time.perf_counter()
        x, steps = contender()
        seconds[name] = min(seconds[name], time.perf_counter() - start)
        residual = np.linalg.norm(race.b - race.a @ x) / np.linalg.norm(race.b)
        missed = f", residual {residual:.1e}" if residual > RTOL else ""
        cells[name] = f"{steps:,}{missed}"
    ours = [race.name, f"{seconds['spgrad']:.2f} s", cells["spgrad"]]
    for rival in race.rivals:
        yield [*ours, rival, cells[rival], f"{seconds[rival] / seconds['spgrad']:.2f}×"]
        ours = [""] * len(ours)


def origin(stored: list[Path]) -> str:
    flags = "".join(f" --stored FOLDER/{path.name}" for path in stored)
    return (
        f"Measured by `python benches/matrix_free.py{flags}` on"
        f" {machine.describe(machine.confine(None))}, against SciPy {scipy.__version__}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stored", type=Path, action="append", default=[])
    parser.add_argument(
        "--only", default="", help="a part of the names of the rows to run; prints only"
    )
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    races = [*kernel(rng), *ridge(rng), laplacian(), *map(with_pattern, options.stored)]
    results = table(HEADER, [row for r in races if options.only in r.name for row in rows(r)])
    print(results)
    if not options.only:
        body = f"{results}\n\n{page.wrapped(f'{METHOD} {origin(options.stored)}')}"
        page.write_details(PROJECT / "docs", "matrix-free", "Without a matrix", body)


if __name__ == "__main__":
    main()
