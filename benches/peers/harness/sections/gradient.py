"""The best gradient rule against spgrad's own CG, both with Jacobi."""

from ..ours import Spgrad
from ..race import Run, contest, in_turns, winner
from ..systems import System
from ..tables import Ratio, Target, speed_cell, time_cell
from .base import Bench, Section

REPEATS = 4


def time_and_steps(run: Run) -> str:
    return time_cell(run) + (f" ({run.report['iterations']:,})" if run.finished else "")


class Gradient(Section):
    title = "Gradient rules against CG"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.header = ("`cg`", *(f"`{rule}`" for rule in bench.rules), "best rule against CG")

    def covers(self, system: System) -> bool:
        return system.name in self.bench.grids

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        limit = self.bench.limit
        cg = spgrad.solver("cg", "jacobi")
        rules = [spgrad.solver(rule, "jacobi") for rule in self.bench.rules]
        results = contest([cg], rules, [], 2 * (cg.best(limit).seconds or limit), limit)
        # One run of each is at the mercy of the machine's load, so the finishers go again.
        finishers = [each for each in (cg, *rules) if results[each.name].finished]
        results |= in_turns([each.afresh() for each in finishers], limit, REPEATS)
        baseline = results.pop(cg.name)
        ratio = self.ratios["rule"][system.name] = Ratio.of(baseline, winner(results)[1])
        return [*map(time_and_steps, (baseline, *results.values())), speed_cell(ratio)]

    def targets(self) -> list[Target]:
        return [Target("best gradient rule, against our Jacobi-CG", self.ratios["rule"], 1.25, 1)]

    def method(self) -> str:
        return (
            f"Set-up and solve to 10⁻⁸ with `--precond jacobi`, the best of {REPEATS} runs in"
            " turns; iterations in brackets."
        )
