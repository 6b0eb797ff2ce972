"""Time and memory per nonzero on a bigger copy of a system."""

from ..ours import Spgrad
from ..systems import System
from ..tables import UNKNOWN, Ratio, Target, time_cell
from .base import Section

LIMIT_FACTOR = 10


class Scale(Section):
    title = "Bigger systems"
    packages = ("time",)
    header = ("n", "time", "bigger n", "its time", "time per nonzero", "memory per nonzero")

    def covers(self, system: System) -> bool:
        return system.name in self.bench.scaled

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        bench, name = self.bench, system.name
        bigger = System(name, bench.scaled[name], bench.work)
        small = spgrad.solver(weigh=True).best(bench.limit)
        on_bigger = Spgrad(bench.program, bigger)
        big = on_bigger.solver(weigh=True).best(LIMIT_FACTOR * bench.limit)
        spgrad.answered_wrongly |= on_bigger.answered_wrongly
        time = memory = UNKNOWN
        if small.finished and big.finished:
            growth = bigger.nnz / system.nnz
            time = Ratio.exactly(big.seconds / small.seconds / growth)
            memory = Ratio.exactly(big.report["peak_bytes"] / small.report["peak_bytes"] / growth)
        self.ratios["time"][name], self.ratios["memory"][name] = time, memory
        return [f"{system.n:,}", time_cell(small), f"{bigger.n:,}", time_cell(big), time, memory]

    def targets(self) -> list[Target]:
        return [
            Target(f"growth of {cost} per nonzero", self.ratios[cost], None, 1.5, at_most=True)
            for cost in ("time", "memory")
        ]

    def method(self) -> str:
        return "One run each with no flags; the ratios are the bigger system's over the smaller's."
