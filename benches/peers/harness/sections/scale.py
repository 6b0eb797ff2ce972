"""Time and memory per nonzero on a bigger copy of a system."""

from ..ours import OUT_OF_MEMORY, Spgrad, choice
from ..process import BenchmarkError, note
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, time_cell
from .base import Bench, Section

LIMIT_FACTOR = 10
COSTS = ("time", "memory")
ITERATIVE, FACTORED = "", ", with Cholesky"


class Scale(Section):
    title = "Bigger systems"
    packages = ("time",)
    header = ("bigger n", "its time", "choice", *(f"{cost} per nonzero" for cost in COSTS))

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.left_out: list[str] = []

    def covers(self, system: System) -> bool:
        return system.name in self.bench.scaled

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        bench, name = self.bench, system.name
        try:
            bigger = System(name, bench.scaled[name], bench.work)
        except (MemoryError, BenchmarkError) as error:
            note(f"  {error}")
            self.left_out.append(name)
            fault = OUT_OF_MEMORY if isinstance(error, MemoryError) else "unreadable"
            return ["", fault, "", "", ""]
        small = spgrad.solver(weigh=True).best(bench.limit)
        on_bigger = Spgrad(bench.program, bigger)
        big = on_bigger.solver(weigh=True).best(LIMIT_FACTOR * bench.limit)
        spgrad.answered_wrongly |= on_bigger.answered_wrongly
        choices = " → ".join(dict.fromkeys(filter(None, map(choice, (small, big)))))
        cells = [f"{bigger.n:,}", time_cell(big), choices]
        if not (small.finished and big.finished):
            self.left_out.append(name)
            return [*cells, "", ""]
        kind = FACTORED if "cholesky" in choices else ITERATIVE
        growths = big.seconds / small.seconds, big.report["peak_bytes"] / small.report["peak_bytes"]
        ratios = [Ratio.exactly(growth * system.nnz / bigger.nnz) for growth in growths]
        for cost, ratio in zip(COSTS, ratios, strict=True):
            self.ratios[cost + kind][name] = ratio
        return [*cells, *ratios]

    def measures(self) -> list[Measure]:
        return [
            Measure(
                f"growth of {cost} per nonzero on a bigger system{kind}",
                self.ratios[cost + kind],
                is_cost=True,
                left_out=self.left_out,
            )
            for kind in (ITERATIVE, FACTORED)
            for cost in COSTS
        ]

    def flags(self) -> str:
        return f" --scaled {','.join(self.bench.scaled)}"

    def method(self) -> str:
        return (
            "One run each with no flags, on the systems for which `--scaled` gives a bigger"
            " copy; the ratios are the bigger system's over the smaller's. An arrow shows"
            " a choice that changes with the size. A factor grows faster than its matrix, so a"
            " system that goes to Cholesky at either size has its own rows in the summary."
        )
