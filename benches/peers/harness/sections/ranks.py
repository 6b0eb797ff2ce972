"""Solves across MPI ranks: their iterations, time, memory and messages."""

import json
from dataclasses import replace
from pathlib import Path

from ..ours import Spgrad, choice
from ..peers import mpirun
from ..process import BenchmarkError, require
from ..race import contest, winner
from ..roster import GAMG, HYPRE
from ..summary import Measure
from ..systems import System
from ..tables import UNKNOWN, Ratio, figure, speed_cell, time_cell
from .base import Bench, Section

COUNTS = 1, 2, 8, 16
FIRST_CAP_SECONDS = 4
COUNTED_RANKS = 8


def launcher(bench: Bench, ranks: int, **settings: str) -> list[str]:
    return mpirun(ranks, mpi_yield_when_idle=str(int(ranks > bench.cores)), **settings)


def program(bench: Bench) -> Path:
    return Path(bench.peers.commands["spgrad-mpi"][0])


class Ranks(Section):
    title = "MPI ranks"
    drivers = ("petsc", "renumber", "spgrad-mpi")
    packages = ("time",)
    header = (
        f"AMG-CG iterations on {', '.join(map(str, COUNTS))} ranks",
        *("spgrad", "its choice", "hypre", "GAMG", "speed-up", "a rank's memory"),
    )

    def covers(self, system: System) -> bool:
        return system.name in self.bench.spread

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        bench, name = self.bench, system.name
        # Each rank reads only its own piece of a Matrix Market file.
        on = {
            n: Spgrad(program(bench), system, launcher(bench, n), as_text=True)
            for n in {*COUNTS, bench.cores}
        }
        runs = [on[n].solver("cg", "amg", threads=1).best(bench.limit) for n in COUNTS]
        iterations = ", ".join(str(run.report.get("iterations", run.outcome)) for run in runs)

        orders = (True, False) if bench.peers.is_scattered(system) else (False,)
        peers = [replace(peer, renumbered=order) for order in orders for peer in (*HYPRE, *GAMG)]
        scouts, others = (
            [bench.peers.solver(p, system) for p in peers if p.scout == s] for s in (True, False)
        )
        ours = on[bench.cores].solver(threads=1, weigh=True)
        results = contest([ours], scouts, others, FIRST_CAP_SECONDS, bench.limit)
        shared = results.pop(ours.name)
        gain = self.ratios["time"][name] = Ratio.of(winner(results)[1], shared)
        best = [
            winner({label: run for label, run in results.items() if label.startswith(kind)})[1]
            for kind in ("hypre", "GAMG")
        ]

        alone = on[1].solver(threads=1, weigh=True).best(bench.limit)
        peaks = [run.report.get("peak_bytes") for run in (shared, alone)]
        memory = Ratio.exactly(peaks[0] / peaks[1]) if peaks[0] and peaks[1] else UNKNOWN
        self.ratios["memory"][name] = memory
        spgrad.answered_wrongly |= any(each.answered_wrongly for each in on.values())
        ours_cells = time_cell(shared), choice(shared)
        return [iterations, *ours_cells, *map(time_cell, best), speed_cell(gain), memory]

    def measures(self) -> list[Measure]:
        return [
            Measure("MPI, against hypre and GAMG", self.ratios["time"]),
            Measure("a rank's peak memory over one process's", self.ratios["memory"], is_cost=True),
        ]

    def method(self) -> str:
        return (
            "Every rank has one thread, and all share this machine. The times and the memory are"
            " for a rank on each core, and spgrad gets no flags. Its time includes partitioning."
            " A peer's time is that of its better setting and numbering. hypre has the two settings"
            " of `solve`, and GAMG its defaults or a threshold of 0.02. The memory is the highest"
            " peak of any rank over the peak of a run on one rank, and both include what MPI takes."
        )


class Messages(Section):
    title = "Messages"
    drivers = ("spgrad-mpi",)
    header = ("method", "messages", "their bytes", "reductions")
    choices = ("cg", "jacobi"), ("new1b", "jacobi"), ("cg", "amg")

    def covers(self, system: System) -> bool:
        return system.name == self.bench.spread[0]

    def traffic(self, system: System, flags: list[str]) -> list[int]:
        """The iterations, and what an inner rank sent: messages, their bytes, and reductions."""
        stem, rank = system.folder / "traffic", COUNTED_RANKS // 2 + 1
        profile = stem.with_suffix(f".{rank}.prof")
        profile.unlink(missing_ok=True)
        monitor = {"enable": "2", "enable_output": "3", "filename": str(stem)}
        settings = {f"pml_monitoring_{key}": value for key, value in monitor.items()}
        launch = launcher(self.bench, COUNTED_RANKS, pml="ob1,monitoring", **settings)
        solve = [program(self.bench), "solve", system.matrix_market, "--json", "--threads", "1"]
        iterations = json.loads(require([*launch, *map(str, solve), *flags]))["iterations"]
        if not profile.exists():
            raise BenchmarkError("counting messages needs Open MPI's monitoring component")
        lines = list(map(str.split, profile.read_text().splitlines()))
        direct = [words for words in lines if words[0] == "E"]
        collective = next(int(words[5]) for words in lines if words[0] == "C")
        return [iterations, *(sum(int(words[k]) for words in direct) for k in (5, 3)), collective]

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        rows: list[list[object]] = []
        for method, precond in self.choices:
            flags = ["--method", method, "--precond", precond, "--rtol"]
            short, long = (self.traffic(system, [*flags, rtol]) for rtol in ("1e-2", "1e-6"))
            steps, *counts = (more - less for less, more in zip(short, long, strict=True))
            rows.append([f"{method} {precond}", *(figure(count / steps) for count in counts)])
        self.rows += [[system.name, *row] for row in rows[:-1]]
        return rows[-1]

    def measures(self) -> list[Measure]:
        return []

    def method(self) -> str:
        return (
            f"What a middle rank of {COUNTED_RANKS} sends in one iteration, by Open MPI's own"
            " count. To leave out the set-up, the counts of solves to two tolerances are"
            " subtracted, and divided by the difference in their iterations."
        )
