"""Starting the peers' drivers, and one verified run of each."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property, partial
from pathlib import Path
from zlib import crc32

import numpy as np

from . import forms, machine
from .forms import Form
from .process import Command, capture, note, require
from .race import CUT_OFF, FINISHED, Contender, Run
from .refinement import corrected, refined
from .roster import Peer
from .systems import RTOL, System, Vector

OUT_OF_TIME = 124
UNLIMITED_ITERATIONS = 10**9
# Starting, reading and writing are off the clock, and never take this long.
HUNG_SECONDS = 60
# A substitution that is not refined may miss the stop test, but one beyond this is wrong.
UNREFINED_RTOL = 1e-6

# The settings of src/bin/spgrad/heap.rs, for a program in any language. The last asks for huge
# pages, as spgrad does for its heap and its large arrays; it needs glibc 2.35.
HEAP = {
    "arena_max": 1,
    "mmap_threshold": 4 << 20,
    "top_pad": 64 << 20,
    "trim_threshold": 128 << 20,
    "hugetlb": 1,
}
TUNED_HEAP = {"GLIBC_TUNABLES": ":".join(f"glibc.malloc.{key}={n}" for key, n in HEAP.items())}

MPI_OPTIONS = {
    "pml": "ob1",
    "btl": "self,vader",
    "btl_vader_single_copy_mechanism": "none",
    "oob_tcp_if_include": "lo",
    "odls_base_sigkill_timeout": "0",
}


def mpirun(ranks: int, **settings: str) -> list[str]:
    options = [word for pair in (MPI_OPTIONS | settings).items() for word in ("--mca", *pair)]
    placing = ["-n", str(ranks), "--bind-to", "none", "--oversubscribe"]
    return ["mpirun", *placing, "--allow-run-as-root", *options]


class Peers:
    """Starts the drivers on `cores` cores, and remembers their results on disk."""

    def __init__(self, commands: Mapping[str, Command], cores: int, reuse: bool) -> None:
        self.commands, self.cores, self.reuse = commands, cores, reuse
        self.renumberings: dict[System, Form | None] = {}

    @cached_property
    def bandwidth(self) -> float:
        """Bytes a second."""
        return float(require(self.commands["triad"], self._environment("triad")))

    def is_scattered(self, system: System) -> bool:
        return self._renumbered(system) is not None

    def solver(self, peer: Peer, system: System, iterations: int | None = None) -> Contender:
        """With `iterations`, only the loop is timed, and it need not converge."""
        renumbered = self._renumbered(system) if peer.renumbered else None
        form = renumbered or (forms.grounded if peer.direct else forms.given)(system)
        return Contender(peer.label, lambda cap: self._solve(peer, form, iterations, cap))

    def solution(self, peer: Peer, system: System, cap: float) -> Vector | None:
        """A direct solver's x after its corrections, even if that misses the tolerance."""
        return corrected(forms.grounded(system), partial(self._launch, peer, None, cap))[1]

    def block_solver(self, peer: Peer, system: System, rhs: Path) -> Contender:
        """A direct solver on all the columns of a .npy file."""
        raw = rhs.with_suffix(".bin")
        if not raw.exists():
            np.load(rhs).T.tofile(raw)

        def launch(cap: float) -> Run:
            run, x = self._launch(peer, None, cap, system.binary, RTOL, raw)
            if not run.finished:
                return run
            residual = system.residual(x.reshape(-1, system.n).T, np.load(rhs))
            return run if residual <= UNREFINED_RTOL else Run(f"residual {residual:.0e}")

        return Contender(peer.label, launch)

    def remember(self, system: System, topic: str, theirs: dict[str, Run]) -> None:
        saved = {name: asdict(run) for name, run in theirs.items()}
        self._cache(system, topic).write_text(json.dumps(saved))

    def recall(self, system: System, topic: str) -> dict[str, Run] | None:
        """With `reuse`, the results of an earlier run, to stand in place of new ones."""
        return self.remembered(system, topic) if self.reuse else None

    def remembered(self, system: System, topic: str) -> dict[str, Run] | None:
        """The results of an earlier run on the same hardware, if there was one."""
        cache = self._cache(system, topic)
        if not cache.exists():
            return None
        saved = json.loads(cache.read_text())
        return {name: replace(Run(**fields), cached=True) for name, fields in saved.items()}

    def _cache(self, system: System, topic: str) -> Path:
        setting = f"{machine.describe(self.cores)} to {system.rtol}"
        return system.records / f"{topic}-{crc32(setting.encode()):08x}.json"

    def reader(self, system: System) -> Contender:
        def launch(_cap: float) -> Run:
            command = [*self.commands["scipy"], "read", system.matrix_market]
            report = json.loads(require(command, TUNED_HEAP))
            return Run(FINISHED, report["read_seconds"], report)

        return Contender("SciPy", launch)

    def _environment(self, driver: str) -> dict[str, str]:
        # Ranks take the place of threads, and SciPy's serial product is slowed by spinning ones.
        threads = "1" if driver in ("petsc", "scipy") else str(self.cores)
        counts = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")
        # CHOLMOD asks for four threads however many cores there are, hence the limit.
        env = dict.fromkeys((*counts, "OMP_THREAD_LIMIT"), threads) | {"KMP_WARNINGS": "0"}
        return env | TUNED_HEAP | {"OMP_PROC_BIND": "false" if threads == "1" else "true"}

    def _renumbered(self, system: System) -> Form | None:
        if system not in self.renumberings:
            renumber = Peer("renumbering", "renumber", "breadth-first")
            launch = partial(self._launch, renumber, None, HUNG_SECONDS)
            # Only the last system is kept, as each holds its matrix.
            self.renumberings = {system: forms.renumbered(system, launch)}
        return self.renumberings[system]

    def _solve(self, peer: Peer, form: Form, iterations: int | None, cap: float) -> Run:
        launch = partial(self._launch, peer, iterations, cap)
        if not iterations:
            return refined(form, launch)
        run, x = launch(form.binary, form.system.rtol)
        if not run.finished:
            return run
        if run.report["iterations"] < iterations or not np.isfinite(x).all():
            residual = form.system.residual(form.expanded(x))
            # A loop that ends early must have converged, up to the drift of its recurrence.
            if not residual < 10 * form.system.rtol:
                return Run(f"residual {residual:.0e}")
        run.report["setup_seconds"] += form.seconds
        return Run(FINISHED, run.report["solve_seconds"], run.report)

    def _launch(
        self,
        peer: Peer,
        iterations: int | None,
        cap: float,
        binary: Path,
        rtol: float,
        loads: Path | None = None,
    ) -> tuple[Run, Vector]:
        """One process of a driver, and its x as yet unchecked."""
        answer = (loads or binary).with_name("x.bin")
        answer.unlink(missing_ok=True)
        command = [*self.commands[peer.driver], peer.method, binary, answer]
        command += map(str, (rtol, iterations or UNLIMITED_ITERATIONS, cap))
        command += [loads] if loads else []
        if peer.driver == "petsc":
            command = [*mpirun(self.cores), *command]
        result = capture(command, self._environment(peer.driver), timeout=cap + HUNG_SECONDS)
        if result and result.returncode == OUT_OF_TIME:
            return Run(CUT_OFF, cap), np.empty(0)
        if not result or result.returncode:
            cause = result.stderr.strip().partition("\n")[0] if result else "it hung"
            note(f"  {peer.label} failed on {binary.parent.name}: {cause}")
            return Run("failed"), np.empty(0)
        report = json.loads(result.stdout.splitlines()[-1])
        seconds = report["setup_seconds"] + report["solve_seconds"]
        return Run(FINISHED, seconds, report), np.fromfile(answer)
