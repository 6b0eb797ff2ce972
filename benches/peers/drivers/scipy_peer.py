"""SciPy's Jacobi-CG behind the protocol of driver.h, and `scipy_peer.py read FILE`."""

import json
import os
import signal
import sys
from pathlib import Path
from time import perf_counter

import numpy as np
import scipy.io
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, cg

OUT_OF_TIME = 124


def time_reading(path: str) -> dict[str, float]:
    start = perf_counter()
    scipy.io.mmread(path).tocsr()
    return {"read_seconds": perf_counter() - start}


def time_solving(system: str, answer: str, rtol: str, max_iter: str, cap: str) -> dict[str, float]:
    with Path(system).open("rb") as file:
        n, nnz, _ = map(int, np.fromfile(file, np.int64, 3))
        b, values = np.fromfile(file, np.float64, n), np.fromfile(file, np.float64, nnz)
        starts, columns = np.fromfile(file, np.int32, n + 1), np.fromfile(file, np.int32, nnz)
    a = scipy.sparse.csr_array((values, columns, starts), shape=(n, n))
    steps: list[None] = []

    signal.signal(signal.SIGALRM, lambda *_: os._exit(OUT_OF_TIME))
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    start = perf_counter()
    diagonal = a.diagonal()
    inverse = 1 / np.where(diagonal == 0, 1, diagonal)
    jacobi = LinearOperator((n, n), lambda r: inverse * r, dtype=np.float64)
    set_up = perf_counter()
    x, _ = cg(
        a,
        b,
        rtol=float(rtol),
        maxiter=int(max_iter),
        M=jacobi,
        callback=lambda _: steps.append(None),
    )
    solved = perf_counter()
    signal.setitimer(signal.ITIMER_REAL, 0)
    x.tofile(answer)
    return {
        "setup_seconds": set_up - start,
        "solve_seconds": solved - set_up,
        "iterations": len(steps),
    }


if __name__ == "__main__":
    method, *arguments = sys.argv[1:]
    print(json.dumps(time_reading(*arguments) if method == "read" else time_solving(*arguments)))
