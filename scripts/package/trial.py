"""Has a program solve a system whose solution is known, and judges its x."""

import math
import sys
import tempfile
from pathlib import Path

from tools import run

UNKNOWNS = 1000
DIAGONAL = 2.1
# The condition number is at most 41, and the default tolerance on the residual is 1e-8.
MOST_ERROR = 1e-6


def write_system(folder: Path, x: list[float]) -> None:
    """A.mtx is tridiagonal with -1 beside the diagonal, and b.mtx is Ax."""
    n, padded = len(x), [0.0, *x, 0.0]
    entries = [f"{i} {i} {DIAGONAL}" for i in range(1, n + 1)]
    entries += [f"{i + 1} {i} -1" for i in range(1, n)]
    b = [str(DIAGONAL * padded[i] - padded[i - 1] - padded[i + 1]) for i in range(1, n + 1)]
    files = {
        "A.mtx": ["coordinate real symmetric", f"{n} {n} {len(entries)}", *entries],
        "b.mtx": ["array real general", f"{n} 1", *b],
    }
    for name, lines in files.items():
        (folder / name).write_text("%%MatrixMarket matrix " + "\n".join(lines) + "\n")


def read_column(path: Path) -> list[float]:
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("%")]
    return [float(line) for line in lines[1:]]


def check_solve(*command: str | Path) -> None:
    """The command runs in a folder with A.mtx and b.mtx, and must write x.mtx there."""
    exact = [math.sin(i * i) for i in range(UNKNOWNS)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_system(folder, exact)
        run(*command, cwd=folder)
        error = math.dist(read_column(folder / "x.mtx"), exact) / math.hypot(*exact)
    if not error <= MOST_ERROR:
        sys.exit(f"error: x is wrong, by {error:.1e} of its norm")
    print(f"x is right, to {error:.1e} of its norm", flush=True)
