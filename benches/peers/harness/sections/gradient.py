"""The best gradient rule against spgrad's own CG, both with Jacobi."""

from ..ours import Spgrad
from ..race import Run, contest, in_turns, winner
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, time_cell
from .base import Bench, Section

REPEATS = 4
COMPARISONS = (
    "best gradient rule against CG",
    "best rule in mixed precision against CG",
    "CG in mixed precision against CG",
    "best rule against CG, both in mixed precision",
)


def time_and_steps(run: Run) -> str:
    return time_cell(run) + (f" ({run.report['iterations']:,})" if run.finished else "")


class Gradient(Section):
    title = "Gradient rules against CG"

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        methods = ("cg", *bench.rules)
        self.header = (*(f"`{name}`" for name in methods), *(f"`{name}` mixed" for name in methods))

    def covers(self, system: System) -> bool:
        return system.name in self.bench.grids

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        limit, methods = self.bench.limit, ("cg", *self.bench.rules)
        (cg, *rules), (mixed_cg, *mixed_rules) = (
            [spgrad.solver(name, "jacobi", precision=how, estimate=False) for name in methods]
            for how in (None, "mixed")
        )
        others = [*rules, mixed_cg, *mixed_rules]
        results = contest([cg], others, [], 2 * (cg.best(limit).seconds or limit), limit)
        # One run of each is at the mercy of the machine's load, so the finishers go again.
        finishers = [each for each in (cg, *others) if results[each.name].finished]
        results |= in_turns([each.afresh() for each in finishers], limit, REPEATS)
        pairs = [(rules, cg), (mixed_rules, cg), ([mixed_cg], cg), (mixed_rules, mixed_cg)]
        for title, (field, baseline) in zip(COMPARISONS, pairs, strict=True):
            best = winner({each.name: results[each.name] for each in field})[1]
            self.ratios[title][system.name] = Ratio.of(results[baseline.name], best)
        return [time_and_steps(results[each.name]) for each in (cg, *others)]

    def measures(self) -> list[Measure]:
        return [Measure(title, self.ratios[title]) for title in COMPARISONS]

    def method(self) -> str:
        return (
            "Set-up and solve to 10⁻⁸ with `--precond jacobi`, and with `--no-error-estimate`"
            " because the iterations are what is compared. Each time is the best of"
            f" {REPEATS} runs in turns, with its iterations in brackets."
        )
