"""Holds the error estimate against the true error, on each definite matrix in a folder.

usage: check_estimates.py SPGRAD FOLDER

The loads are smooth (NAME_b.mtx, or else ones), rough, and the image of a random x. The reference
is SciPy's LU, refined with residuals in extended precision.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

Vector = NDArray[np.float64]

MOST_UNDERSTATED = 10
TYPICALLY_OVERSTATED = 100
# A reference that still moves by this much is no solution, as of a singular matrix.
UNSETTLED = 1e-6


def references(a: sp.csr_array, loads: list[Vector]) -> Iterator[tuple[Vector, Vector, float]]:
    """Each load, its solution, and the relative size of the last correction to that."""
    try:
        lu = splu(sp.csc_array(a), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    except RuntimeError:
        return
    wide = a.astype(np.longdouble)
    for b in loads:
        x = np.zeros(len(b), np.longdouble)
        for _ in range(6):
            correction = lu.solve((b - wide @ x).astype(float))
            x += correction
        doubt = float(np.linalg.norm(correction) / np.linalg.norm(x))
        if doubt < UNSETTLED:
            yield b, x.astype(float), max(doubt, float(np.finfo(float).eps))


def solve(spgrad: str, matrix: Path, b: Vector) -> tuple[Vector, dict[str, Any]]:
    with tempfile.TemporaryDirectory() as scratch:
        load, answer = Path(scratch, "b.npy"), Path(scratch, "x.npy")
        np.save(load, b)
        command: list[str | Path] = [spgrad, "solve", matrix, load, "-o", answer, "--json"]
        report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
        return np.load(answer).ravel(), report


def ratios(spgrad: str, path: Path) -> Iterator[float]:
    """The estimate over the error, for each load."""
    a = sp.csr_array(scipy.io.mmread(path), dtype=float)
    n, random = a.shape[0], np.random.default_rng(1)
    load = path.with_name(path.name.replace(".mtx", "_b.mtx"))
    smooth = np.asarray(scipy.io.mmread(load))[:, 0] if load.exists() else np.ones(n)
    for b, exact, doubt in references(a, [smooth, random.normal(size=n), a @ random.random(n)]):
        x, report = solve(spgrad, path, b)
        if report["status"] != "converged":
            print(f"{path.name}: {report['status']}")
            continue
        error = float(np.linalg.norm(x - exact) / np.linalg.norm(exact))
        yield max(report["error_estimate"] or 0, doubt) / max(error, doubt)


def main(spgrad: str, folder: str) -> bool:
    found: list[float] = []
    for path in sorted(Path(folder).glob("*.mtx*")):
        if "_b.mtx" not in path.name:
            own = list(ratios(spgrad, path))
            print(f"{path.name:32}", *(f"{ratio:9.2g}" for ratio in own), flush=True)
            found += own
    least, median = min(found), float(np.median(found))
    print(f"estimate over error in {len(found)} solves: least {least:.2g}, median {median:.2g}")
    return least * MOST_UNDERSTATED >= 1 and median <= TYPICALLY_OVERSTATED


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]) if len(sys.argv) == 3 else __doc__)
