"""The automatic choice against the best of spgrad's own fixed choices."""

from ..ours import Spgrad, choice
from ..race import cap_behind, contest, winner
from ..summary import Measure
from ..systems import System
from ..tables import Ratio
from .base import Section

FIXED = (("cg", "jacobi"), ("cg", "ic"), ("cg", "amg"), ("cholesky", None))


class Auto(Section):
    title = "The automatic choice"
    header = ("`auto`", "its choice", "Jacobi-CG", "IC-CG", "AMG-CG", "Cholesky")

    def covers(self, system: System) -> bool:
        return True

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        limit = self.bench.limit
        auto = spgrad.solver()
        first = auto.best(limit)
        chosen = choice(first)
        fixed = [spgrad.solver(*pair) for pair in FIXED]
        likeliest_first = sorted(
            fixed, key=lambda each: each.name.split()[-1] not in chosen.split()
        )
        results = contest([auto], likeliest_first, [], cap_behind(first.seconds), limit)
        ours = results.pop(auto.name)
        _, best = winner(results)
        ratio = self.ratios["all"][system.name] = Ratio.of(ours, best)
        return [ratio, chosen, *(Ratio.of(results[each.name], best) for each in fixed)]

    def measures(self) -> list[Measure]:
        name = "time of `auto` over the best fixed choice"
        return [Measure(name, self.ratios["all"], is_cost=True)]

    def method(self) -> str:
        return "Set-up and solve to 10⁻⁸, as a multiple of the best fixed time: lower is better."
