"""Runs of the spgrad command on one system, verified like the peers'."""

import json
import signal
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from zlib import crc32

import numpy as np

from .process import capture, note
from .race import CUT_OFF, FINISHED, Contender, Run
from .systems import RTOL, System, Vector, read_vector

OUT_OF_MEMORY = "out of memory"
# How the reader and the set-up say that memory is short.
REFUSALS = ("out of memory", "more than can be had")
# The kernel ends a process that takes too much; GNU time passes that on as a shell would.
KILLED = (-signal.SIGKILL, 128 + signal.SIGKILL)


def choice(run: Run) -> str:
    return " ".join(run.report.get(key, "") for key in ("method", "preconditioner")).strip()


class Spgrad:
    """Every setting of spgrad that the sections ask for on one system.

    It reads the binary form of the matrix, or with `as_text` the Matrix Market form.
    """

    def __init__(
        self, program: Path, system: System, launcher: Sequence[str] = (), as_text: bool = False
    ) -> None:
        self.program, self.system, self.launcher = program, system, launcher
        self.matrix = system.matrix_market if as_text else system.matrix
        self.answer = system.folder / "x.npy"
        self.contenders: dict[tuple[object, ...], Contender] = {}
        self.answered_wrongly = False
        # Reading and writing are off the clock, but a process must be left time for them.
        self.file_seconds = 60.0

    def solver(
        self,
        method: str | None = None,
        precond: str | None = None,
        *,
        threads: int | None = None,
        iterations: int | None = None,
        weigh: bool = False,
        precision: str | None = None,
        rhs: Path | None = None,
        estimate: bool = True,
    ) -> Contender:
        """With `iterations`, only the loop is timed; `weigh` adds `peak_bytes` of any rank.

        `rhs` is a .npy file of columns to take the place of the system's b. Without
        `estimate`, spgrad does not estimate the error in x.
        """
        flags = {"--method": method, "--precond": precond, "--threads": threads}
        flags["--precision"] = precision
        options = [str(word) for pair in flags.items() if pair[1] for word in pair]
        name = " ".join(filter(None, (method, precond, precision))) or "auto"
        name += f" on {threads}" if threads else ""
        name += f" for {rhs}" if rhs else ""
        options += [] if estimate else ["--no-error-estimate"]
        return self.contenders.setdefault(
            (name, iterations, weigh, estimate),
            Contender(name, lambda cap: self._solve(options, iterations, weigh, cap, rhs)),
        )

    def solution(self, cap: float) -> Vector | None:
        """The x of a solve with no flags, whatever its residual; None if it wrote none in time."""
        self.answer.unlink(missing_ok=True)
        command = [self.program, "solve", self.matrix, self.system.rhs, "-o", self.answer]
        result = capture([*map(str, command)], {}, timeout=cap + self.file_seconds)
        return read_vector(self.answer) if result and result.returncode in (0, 1) else None

    def reader(self) -> Contender:
        def launch(cap: float) -> Run:
            run = self._solve(["--method", "cg", "--precond", "jacobi"], 1, False, cap)
            return Run(FINISHED, run.report["read_seconds"]) if run.finished else run

        return Contender("spgrad", launch)

    def _solve(
        self,
        options: list[str],
        iterations: int | None,
        weigh: bool,
        cap: float,
        rhs: Path | None = None,
    ) -> Run:
        system = self.system
        answer, peak = rhs.with_name("x.npy") if rhs else self.answer, system.folder / "peak"
        answer.unlink(missing_ok=True)
        # Reading .npz can take more memory than the solve, whose peak it would then hide.
        matrix = system.matrix_market if weigh else self.matrix
        command: list[str | Path] = [self.program, "solve", matrix, "--rhs", rhs or system.rhs]
        command += ["-o", answer, "--json", *options]
        if system.rtol != RTOL:
            command += ["--rtol", str(system.rtol)]
        if "--method" in options:
            command += ["--max-iter", str(iterations or 10**9), "--max-time", str(cap)]
        if weigh:
            # A child of this process would inherit its high-water mark; GNU time's does not.
            peak.unlink(missing_ok=True)
            command = ["time", "--format=%M", "--append", "--output", peak, *command]
        start = perf_counter()
        result = capture([*self.launcher, *command], {}, timeout=cap + self.file_seconds)
        wall = perf_counter() - start
        if result is None:
            return Run(CUT_OFF, cap)
        if result.returncode not in (0, 1) or not result.stdout:
            note(f"  spgrad {' '.join(options)} failed on {system.name}: {result.stderr.strip()}")
            is_refused = any(words in result.stderr for words in REFUSALS)
            return Run(OUT_OF_MEMORY if is_refused or result.returncode in KILLED else "failed")

        report = json.loads(result.stdout)
        seconds = report["setup_seconds"] + report["solve_seconds"]
        self.file_seconds = 0.25 + 2 * (wall - seconds)
        report["wall_seconds"] = wall - report["read_seconds"]
        if weigh:
            report["peak_bytes"] = 1024 * max(
                int(n) for n in peak.read_text().splitlines() if n.isdigit()
            )
        if report["status"] == "converged":
            x, b = np.load(answer), np.load(rhs) if rhs else None
            report["bits"] = crc32(x.tobytes())
            if not system.is_solved_by(x, b):
                self.answered_wrongly = True
                return Run("WRONG ANSWER")
        elif report["status"] == "max_time":
            return Run(CUT_OFF, min(seconds, cap))
        elif not (iterations and report["status"] == "max_iterations"):
            return Run(report["status"].replace("_", " "))
        return Run(FINISHED, report["solve_seconds"] if iterations else seconds, report)
