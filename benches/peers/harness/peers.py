"""The peers, their settings, and one verified run of each."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from .process import Command, capture, note, require
from .race import CUT_OFF, FINISHED, Contender, Run
from .systems import RTOL, System

OUT_OF_TIME = 124
UNLIMITED_ITERATIONS = 10**9
# The peers stop on a recurrence for the residual, which drifts a little from the true one.
DRIFT_ALLOWANCE = 2.0

MPI_OPTIONS = {
    "pml": "ob1",
    "btl": "self,vader",
    "btl_vader_single_copy_mechanism": "none",
    "oob_tcp_if_include": "lo",
    "odls_base_sigkill_timeout": "0",
}


@dataclass(frozen=True)
class Peer:
    name: str
    driver: str
    method: str


EIGEN_CG = Peer("Eigen CG", "eigen", "cg")
PETSC_ICC = Peer("PETSc ICC", "petsc", "icc")
HYPRE = Peer("hypre", "petsc", "hypre")
PARDISO = Peer("Pardiso", "mkl", "pardiso")

JACOBI_CG = (
    Peer("MKL CG", "mkl", "cg"),
    Peer("MKL sym. CG", "mkl", "symmetric-cg"),
    EIGEN_CG,
    Peer("PETSc CG", "petsc", "jacobi"),
)
SERIAL_JACOBI_CG = (Peer("SciPy CG", "scipy", "cg"), Peer("faer CG", "faer", "cg"))
DIRECT = (
    PARDISO,
    Peer("CHOLMOD", "cholmod", "cholesky"),
    Peer("faer Cholesky", "faer", "cholesky"),
)
ALL = (*JACOBI_CG, *SERIAL_JACOBI_CG, PETSC_ICC, HYPRE, *DIRECT)


class Peers:
    """Starts the drivers on `cores` cores, and keeps their results on disk for `reuse`."""

    def __init__(self, commands: Mapping[str, Command], cores: int, reuse: bool) -> None:
        self.commands, self.cores, self.reuse = commands, cores, reuse
        self.measured: dict[Path, dict[str, Run]] = {}

    @cached_property
    def bandwidth(self) -> float:
        """Bytes a second."""
        return float(require(self.commands["triad"], self._environment("triad")))

    def solver(self, peer: Peer, system: System, iterations: int | None = None) -> Contender:
        """With `iterations`, only the loop is timed, and it need not converge."""
        return Contender(peer.name, lambda cap: self._solve(peer, system, iterations, cap))

    def remember(self, system: System, topic: str, results: dict[str, Run]) -> None:
        theirs = {peer.name: results[peer.name] for peer in ALL if peer.name in results}
        cache = self._cache(system, topic)
        self.measured[cache] = theirs
        cache.write_text(json.dumps({name: asdict(run) for name, run in theirs.items()}))

    def recall(self, system: System, topic: str) -> dict[str, Run] | None:
        """What this run has remembered, or with `reuse` an earlier one."""
        cache = self._cache(system, topic)
        if cache in self.measured or not (self.reuse and cache.exists()):
            return self.measured.get(cache)
        saved = json.loads(cache.read_text())
        return {name: replace(Run(**fields), cached=True) for name, fields in saved.items()}

    def _cache(self, system: System, topic: str) -> Path:
        return system.folder / f"{topic}-on-{self.cores}-cores.json"

    def reader(self, system: System) -> Contender:
        def launch(_cap: float) -> Run:
            report = json.loads(require([*self.commands["scipy"], "read", system.matrix]))
            return Run(FINISHED, report["read_seconds"], report)

        return Contender("SciPy", launch)

    def _environment(self, driver: str) -> dict[str, str]:
        # Ranks take the place of threads, and SciPy's serial product is slowed by spinning ones.
        threads = "1" if driver in ("petsc", "scipy") else str(self.cores)
        counts = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")
        # CHOLMOD asks for four threads however many cores there are, hence the limit.
        env = dict.fromkeys((*counts, "OMP_THREAD_LIMIT"), threads) | {"KMP_WARNINGS": "0"}
        return env | {"OMP_PROC_BIND": "false" if threads == "1" else "true"}

    def _solve(self, peer: Peer, system: System, iterations: int | None, cap: float) -> Run:
        answer = system.folder / "x.bin"
        answer.unlink(missing_ok=True)
        command = [*self.commands[peer.driver], peer.method, system.binary, answer]
        command += map(str, (RTOL, iterations or UNLIMITED_ITERATIONS, cap))
        if peer.driver == "petsc":
            options = [word for pair in MPI_OPTIONS.items() for word in ("--mca", *pair)]
            ranks = ["-n", str(self.cores), "--bind-to", "none", "--allow-run-as-root"]
            command = ["mpirun", *ranks, *options, *command]
        result = capture(command, self._environment(peer.driver), timeout=cap + 60)
        if result and result.returncode == OUT_OF_TIME:
            return Run(CUT_OFF, cap)
        if not result or result.returncode:
            cause = result.stderr.strip().partition("\n")[0] if result else "it hung"
            note(f"  {peer.name} failed on {system.name}: {cause}")
            return Run("failed")

        report = json.loads(result.stdout.splitlines()[-1])
        residual = report["residual"] = system.residual(np.fromfile(answer))
        answer.unlink()
        if iterations and report["iterations"] == iterations and np.isfinite(residual):
            return Run(FINISHED, report["solve_seconds"], report)
        if not residual <= DRIFT_ALLOWANCE * RTOL:
            return Run(f"residual {residual:.0e}")
        setup = 0 if iterations else report["setup_seconds"]
        return Run(FINISHED, setup + report["solve_seconds"], report)
