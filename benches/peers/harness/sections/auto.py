"""The automatic choice against the best of spgrad's own fixed choices."""

from ..ours import Spgrad
from ..race import cap_behind, contest, winner
from ..systems import System
from ..tables import Ratio, Target, time_cell
from .base import Section

FIXED = (("cg", "jacobi"), ("cg", "ic"), ("cg", "amg"), ("cholesky", None))
LONG_SECONDS = 0.01


class Auto(Section):
    title = "The automatic choice"
    header = ("`auto`", "its choice", "Jacobi-CG", "IC-CG", "AMG-CG", "Cholesky", "over the best")

    def covers(self, system: System) -> bool:
        return True

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        limit = self.bench.limit
        auto = spgrad.solver()
        first = auto.best(limit)
        choice = [first.report.get(key, "") for key in ("method", "preconditioner")]
        fixed = [spgrad.solver(*pair) for pair in FIXED]
        likeliest_first = sorted(fixed, key=lambda each: each.name.split()[-1] not in choice)
        results = contest([auto], likeliest_first, [], cap_behind(first.seconds), limit)
        ours = results.pop(auto.name)
        ratio = self.ratios["all"][system.name] = Ratio.of(ours, winner(results)[1])
        if not ours.finished or ours.seconds > LONG_SECONDS:
            self.ratios["long"][system.name] = ratio
        times = (time_cell(results[each.name]) for each in fixed)
        return [time_cell(ours), " ".join(choice), *times, ratio]

    def targets(self) -> list[Target]:
        measure = "time of `auto` over the best fixed choice"
        return [
            Target(measure, self.ratios["all"], for_mean=1.3, at_most=True),
            Target(f"{measure}, solves over 10 ms", self.ratios["long"], for_worst=3, at_most=True),
        ]

    def method(self) -> str:
        return "Set-up and solve to 10⁻⁸, as a multiple of the best fixed time: lower is better."
