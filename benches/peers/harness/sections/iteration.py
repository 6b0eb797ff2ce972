"""One Jacobi-CG iteration, against the fastest of MKL, Eigen and PETSc."""

from collections.abc import Sequence
from dataclasses import replace

from .. import roster
from ..ours import Spgrad
from ..race import Contender, Run, in_turns, winner
from ..roster import RENUMBERED
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, duration, peer_cell, speed_cell, time_cell
from .base import Bench, Section

ITERATIONS = 150
REPEATS = 2


def per_iteration(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    known = bench.peers.recall(system, "iteration") or {}
    wanted = [] if known else list(roster.JACOBI_CG)
    if wanted and bench.peers.is_scattered(system):
        wanted += [replace(peer, renumbered=True) for peer in wanted]
    rivals = [bench.peers.solver(peer, system, ITERATIONS) for peer in wanted]
    results = {
        name: replace(run, seconds=run.seconds / max(1, run.report.get("iterations", ITERATIONS)))
        for name, run in in_turns([*ours, *rivals], bench.limit, REPEATS).items()
    }
    if not known:
        bench.peers.remember(system, "iteration", {r.name: results[r.name] for r in rivals})
    return results | known


def with_setup(run: Run) -> Run:
    """An iteration's time, with its share of the set-up."""
    return replace(run, seconds=run.seconds + run.report.get("setup_seconds", 0) / ITERATIONS)


def setup_cell(run: Run) -> str:
    return duration(run.report["setup_seconds"]) if run.finished else ""


class Iteration(Section):
    title = "One Jacobi-CG iteration"
    drivers = ("mkl", "eigen", "petsc", "triad", "renumber")
    header = (
        *("spgrad", "its set-up", "storage", "share of bandwidth"),
        *(peer.name for peer in roster.JACOBI_CG),
        *("the fastest's set-up", "against the fastest", "with set-up", "against Eigen"),
    )

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        jacobi_cg = spgrad.solver("cg", "jacobi", iterations=ITERATIONS, estimate=False)
        results = per_iteration(self.bench, system, [jacobi_cg])
        ours = results.pop(jacobi_cg.name)
        _, fastest = winner(results)
        _, fastest_in_all = winner({name: with_setup(run) for name, run in results.items()})
        _, eigen = winner(roster.EIGEN_CG.runs_among(results))
        ratios = {
            "fastest": Ratio.of(fastest, ours),
            "with set-up": Ratio.of(fastest_in_all, with_setup(ours)),
            "eigen": Ratio.of(eigen, ours),
        }
        for kind, ratio in ratios.items():
            self.ratios[kind][system.name] = ratio
        traffic = ours.report.get("bytes_per_iteration")
        share = f"{traffic / ours.seconds / self.bench.peers.bandwidth:.0%}" if traffic else ""
        cells = [time_cell(ours), setup_cell(ours), ours.report.get("storage", ""), share]
        cells += [peer_cell(peer, results) for peer in roster.JACOBI_CG]
        return [*cells, setup_cell(fastest), *map(speed_cell, ratios.values())]

    def measures(self) -> list[Measure]:
        return [
            Measure("one iteration, against the fastest peer", self.ratios["fastest"]),
            Measure(f"{ITERATIONS} iterations and their set-up", self.ratios["with set-up"]),
            Measure("one iteration, against Eigen", self.ratios["eigen"]),
        ]

    def method(self) -> str:
        return (
            f"The mean over {ITERATIONS} iterations, without set-up, in the best of {REPEATS} runs."
            " spgrad runs with `--no-error-estimate`."
            ' "With set-up" adds to those iterations all that comes before them: checking, scaling,'
            " reordering and converting the matrix. Where a numbering is scattered the peers also"
            f" run on a renumbered matrix ({RENUMBERED}), and that counts in their set-up."
            " The share is spgrad's modelled memory traffic over the bandwidth of a triad on all"
            f" cores, {self.bench.peers.bandwidth / 1e9:.1f} GB/s. It passes 100% where part of the"
            " data stays in cache."
        )
