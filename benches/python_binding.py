"""Times the Python package: `solve` against the command, and `cg` against SciPy's.

    python benches/python_binding.py A.mtx [--rhs b.mtx] [--command target/release/spgrad]

Both must be release builds. The contenders take turns, and each figure is the median of its runs.
"""

import argparse
import json
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse.linalg
import spgrad
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector = NDArray[np.float64]
# A contender returns its seconds and a description of what it did.
Contender = Callable[[], tuple[float, str]]


def race(contenders: dict[str, Contender], runs: int) -> list[float]:
    rounds = [[contender() for contender in contenders.values()] for _ in range(runs)]
    medians = []
    for name, results in zip(contenders, zip(*rounds, strict=True), strict=True):
        seconds = [result[0] for result in results]
        medians.append(statistics.median(seconds))
        spread = f"{min(seconds):.3f} to {max(seconds):.3f}"
        print(f"{name:<14}{medians[-1]:8.3f} s ({spread})  {results[-1][1]}")
    return medians


def residual(a: csr_array, b: Vector, x: Vector) -> str:
    return f"relative residual {np.linalg.norm(b - a @ x) / np.linalg.norm(b):.3e}"


def against_command(a: csr_array, b: Vector, command: list[str], runs: int) -> None:
    def package() -> tuple[float, str]:
        start = time.perf_counter()
        solution = spgrad.solve(a, b)
        seconds = time.perf_counter() - start
        return seconds, f"{solution.report.iterations} iterations, {residual(a, b, solution.x)}"

    def program() -> tuple[float, str]:
        report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        return (
            report["setup_seconds"] + report["solve_seconds"],
            f"{report['iterations']} iterations, "
            f"relative residual {report['relative_residual']:.3e}",
        )

    ours, theirs = race({"spgrad.solve": package, "the command": program}, runs)
    print(f"spgrad.solve takes {ours / theirs:.2f} times the command's set-up + solve time\n")


def against_scipy(a: csr_array, b: Vector, iterations: int, runs: int) -> None:
    def contender(cg: Callable[..., tuple[Any, int]]) -> Contender:
        def run() -> tuple[float, str]:
            start = time.perf_counter()
            x, info = cg(a, b, rtol=0.0, maxiter=iterations)
            seconds = time.perf_counter() - start
            if info != iterations:
                raise SystemExit(f"cg stopped early with info = {info}; lower --iterations")
            return seconds, f"{info} iterations, {residual(a, b, x)}"

        return run

    solvers = {"spgrad.cg": contender(spgrad.cg), "SciPy's cg": contender(scipy.sparse.linalg.cg)}
    ours, theirs = race(solvers, runs)
    print(f"spgrad.cg is {theirs / ours:.1f} times as fast as SciPy's, set-up included")


def main() -> None:
    built = Path(__file__).parents[1] / "target" / "release" / "spgrad"
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("matrix", type=Path)
    parser.add_argument("--rhs", type=Path, help="default: b = Ax for a seeded random x")
    parser.add_argument("--command", default=shutil.which(built) or "spgrad")
    parser.add_argument("--iterations", type=int, default=300, help="of cg (default: 300)")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    if shutil.which(options.command) is None:
        parser.error(f"cannot run {options.command}; build it, or name it with --command")

    a = csr_array(scipy.io.mmread(options.matrix))
    if options.rhs:
        b = np.ravel(scipy.io.mmread(options.rhs))
    else:
        b = a @ np.random.default_rng(0).standard_normal(a.shape[0])
    print(f"{options.matrix.name}: {a.shape[0]:,} unknowns, {a.nnz:,} entries\n")
    with tempfile.TemporaryDirectory() as directory:
        rhs = Path(directory) / "b.mtx"
        scipy.io.mmwrite(rhs, b[:, None])
        command = [options.command, "solve", str(options.matrix), "--rhs", str(rhs), "--json"]
        against_command(a, b, command, options.runs)
    against_scipy(a, b, options.iterations, options.runs)


if __name__ == "__main__":
    main()
