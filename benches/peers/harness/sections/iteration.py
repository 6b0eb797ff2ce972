"""One Jacobi-CG iteration, against the fastest of MKL, Eigen and PETSc."""

from collections.abc import Sequence
from dataclasses import replace

from .. import peers
from ..ours import Spgrad
from ..race import Contender, Run, in_turns, winner
from ..systems import System
from ..tables import Ratio, Target, speed_cell, time_cell
from .base import Bench, Section

ITERATIONS = 150
REPEATS = 2


def per_iteration(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    known = bench.peers.recall(system, "iteration") or {}
    wanted = () if known else peers.JACOBI_CG
    rivals = [bench.peers.solver(peer, system, ITERATIONS) for peer in wanted]
    results = {
        name: replace(run, seconds=run.seconds / max(1, run.report.get("iterations", ITERATIONS)))
        for name, run in in_turns([*ours, *rivals], bench.limit, REPEATS).items()
    }
    if not known:
        bench.peers.remember(system, "iteration", results)
    return results | known


class Iteration(Section):
    title = "One Jacobi-CG iteration"
    drivers = ("mkl", "eigen", "petsc", "triad")
    header = (
        *("spgrad", "storage", "share of bandwidth"),
        *(peer.name for peer in peers.JACOBI_CG),
        *("against the fastest", "against Eigen"),
    )

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        jacobi_cg = spgrad.solver("cg", "jacobi", iterations=ITERATIONS)
        results = per_iteration(self.bench, system, [jacobi_cg])
        ours = results.pop(jacobi_cg.name)
        fastest = self.ratios["fastest"][system.name] = Ratio.of(winner(results)[1], ours)
        eigen = self.ratios["eigen"][system.name] = Ratio.of(results[peers.EIGEN_CG.name], ours)
        traffic = ours.report.get("bytes_per_iteration")
        share = f"{traffic / ours.seconds / self.bench.peers.bandwidth:.0%}" if traffic else ""
        cells = [time_cell(ours), ours.report.get("storage", ""), share]
        cells += [time_cell(results[peer.name]) for peer in peers.JACOBI_CG]
        return [*cells, speed_cell(fastest), speed_cell(eigen)]

    def targets(self) -> list[Target]:
        return [
            Target("one iteration, against the fastest peer", self.ratios["fastest"], 2.5, 1.1),
            Target("one iteration, against Eigen", self.ratios["eigen"]),
        ]

    def method(self) -> str:
        return (
            f"The mean over {ITERATIONS} iterations, without set-up, in the best of {REPEATS} runs."
            " The share is spgrad's modelled memory traffic over the bandwidth of a triad on all"
            f" cores, {self.bench.peers.bandwidth / 1e9:.1f} GB/s. It passes 100% where part of the"
            " data stays in cache."
        )
