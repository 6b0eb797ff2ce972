"""Exceptions, signals, threads and processes."""

import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pytest
import spgrad
from numpy.testing import assert_array_equal
from systems import Array, noise, relative_residual, varied

A, B = varied(8), noise(64)
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")


class Fuse:
    """Acts as `function`, except that its call number `at` raises."""

    def __init__(self, function: Callable[..., Any], at: int) -> None:
        self.function, self.at, self.calls = function, at, 0
        self.exception = KeyboardInterrupt("from the fuse")

    def __call__(self, *arguments: object) -> object:
        self.calls += 1
        if self.calls == self.at:
            raise self.exception
        return self.function(*arguments)


def operator(matvec: Callable[..., Any]) -> SimpleNamespace:
    return SimpleNamespace(shape=A.shape, matvec=matvec)


def quadratic(x: Array) -> tuple[float, Array]:
    return x @ A @ x / 2 - B @ x, A @ x - B


def ignore(*_: object) -> None:
    pass


USES: dict[str, tuple[Callable[..., Any], Callable[[Any], object]]] = {
    "cg A": (A.dot, lambda f: spgrad.cg(operator(f), B, B)),
    "cg M": (np.copy, lambda f: spgrad.cg(A, B, M=operator(f))),
    "cg callback": (ignore, lambda f: spgrad.cg(A, B, callback=f)),
    "columns": (A.dot, lambda f: spgrad.solve(operator(f), noise(64, 2))),
    "spectrum": (A.dot, lambda f: spgrad.solve(operator(f), B, "opt1", rtol=0.1)),
    "precond": (np.copy, lambda f: spgrad.solve(A, B, "bb1", precond=f)),
    "callback": (ignore, lambda f: spgrad.solve(A, noise(64, 2), "cg", callback=f)),
    "objective": (quadratic, lambda f: spgrad.minimize(f, B, "cg-prp")),
    "minimize callback": (ignore, lambda f: spgrad.minimize(quadratic, B, callback=f)),
    "gradient": (lambda x: A @ x - B, lambda f: spgrad.solve_black_box(f, B)),
}


@pytest.mark.parametrize("use", USES)
def test_an_exception_comes_through_and_nothing_is_called_after_it(use: str) -> None:
    function, run = USES[use]
    whole = Fuse(function, at=0)
    run(whole)
    for at in (1, 2, 3, whole.calls // 2, whole.calls):
        fuse = Fuse(function, at)
        with pytest.raises(KeyboardInterrupt) as raised:
            run(fuse)
        assert raised.value is fuse.exception
        assert fuse.calls == at


@pytest.mark.parametrize("at", [1, 2, 9])
def test_a_solver_works_after_an_exception(at: int) -> None:
    for solver in (
        spgrad.Solver(operator(Fuse(A.dot, at))),
        spgrad.Solver(A, precond=Fuse(np.copy, at)),
    ):
        with pytest.raises(KeyboardInterrupt):
            solver.solve(B)
        assert relative_residual(A, B, solver.solve(B).x) <= 1e-8


def test_a_solver_in_use_refuses_other_calls() -> None:
    solver = spgrad.Solver(A)
    with ThreadPoolExecutor(1) as pool:
        for callback in (
            lambda *_: solver.solve(B),
            lambda *_: solver.update(2 * A),
            lambda *_: pool.submit(solver.solve, B).result(),
        ):
            with pytest.raises(RuntimeError, match="already in use"):
                solver.solve(B, callback=callback)
    assert relative_residual(A, B, solver.solve(B).x) <= 1e-8


def test_a_preconditioner_may_be_another_solver() -> None:
    inner = spgrad.Solver(A, rtol=1e-12)
    assert spgrad.solve(A, B, precond=lambda r: inner.solve(r).x).report.iterations == 1


def test_threads_share_a_matrix() -> None:
    a, b, barrier = varied(60), noise(3600), threading.Barrier(4)

    def solve(_: int) -> Array:
        barrier.wait()
        return spgrad.solve(a, b).x

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve, range(4))), [spgrad.solve(a, b).x] * 4)


def run_script(script: str) -> str:
    """Runs in a process of its own, where a hang or a stray signal can do no harm."""
    command = [sys.executable, "-c", f"import os, spgrad\nfrom systems import *\n{script}"]
    return subprocess.check_output(command, cwd=Path(__file__).parent, text=True, timeout=120)


@posix_only
def test_ctrl_c_from_another_thread_ends_an_endless_solve() -> None:
    # The thread can send the signal only if the solve has released the GIL.
    script = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
n = 200_000
a = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
solver, b = spgrad.Solver(a, "sd", precond="none", max_iter=10**15, threads=1), np.ones(n)
threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    solver.solve(b)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run_script(script) == "interrupted\n"


@posix_only
def test_signals_are_handled_during_a_factorisation() -> None:
    # Python alone would run the handler once, when the native call has returned.
    script = """
import collections, signal
calls = collections.Counter()
def handler(_, frame):
    calls[frame.f_code, frame.f_lasti] += 1
    if frame.f_code.co_name == "__init__" and calls[frame.f_code, frame.f_lasti] == 3:
        signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt
line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50))
a = sp.kronsum(poisson(50), line, format="csr")
signal.signal(signal.SIGALRM, handler)
signal.setitimer(signal.ITIMER_REAL, 0.05, 0.05)
try:
    spgrad.Solver(a, "cholesky", threads=1)
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run_script(script) == "interrupted\n"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_lack_of_memory_raises_memory_error(monkeypatch: pytest.MonkeyPatch) -> None:
    # Otherwise freed arrays would stay in glibc's heap, and add to the room.
    monkeypatch.setenv("MALLOC_MMAP_THRESHOLD_", "65536")
    script = """
import resource
a = poisson(700)
used = int(open("/proc/self/status").read().split("VmData:")[1].split()[0]) << 10
for megabytes in range(10, 130, 15):
    resource.setrlimit(resource.RLIMIT_DATA, (used + (megabytes << 20), resource.RLIM_INFINITY))
    for precond in ["ic", "amg", "cholesky"]:
        try:
            spgrad.Solver(a, precond=precond)
        except MemoryError as error:
            print(error)
"""
    said = run_script(script)
    assert all(f"{what} needs" in said for what in ["the matrix", "ic", "amg", "Cholesky factor"])


@posix_only
def test_a_forked_process_can_solve() -> None:
    script = """
import signal
a, b = poisson(400), np.ones(400 * 400)
spgrad.cg(a, b, maxiter=3)
if os.fork() == 0:
    signal.alarm(100)
    os._exit(spgrad.cg(a, b, maxiter=3)[1])
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run_script(script) == "3\n"


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_solver_gets_its_threads_back_after_a_fork() -> None:
    script = """
import signal
solver = spgrad.Solver(poisson(400), "cg", precond="jacobi", rtol=0.1, threads=3)
b = noise(400 * 400)
x = solver.solve(b).x
if os.fork() == 0:
    signal.alarm(100)
    os._exit(len(os.listdir("/proc/self/task")) if (solver.solve(b).x == x).all() else 0)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert run_script(script) == "3\n"
