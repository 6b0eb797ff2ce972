"""From a Matrix Market file to CSR, against SciPy."""

from ..ours import Spgrad
from ..race import in_turns
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, figure, speed_cell, time_cell
from .base import Section

REPEATS = 2


class Read(Section):
    title = "File to CSR"
    drivers = ("scipy",)
    header = ("file", "spgrad", "SciPy", "speed-up")

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        from_text = Spgrad(spgrad.program, system, as_text=True)
        readers = [from_text.reader(), self.bench.peers.reader(system)]
        ours, scipy = in_turns(readers, self.bench.limit, REPEATS).values()
        ratio = self.ratios["read"][system.name] = Ratio.of(scipy, ours)
        size = f"{figure(system.matrix_market.stat().st_size / 1e6)} MB"
        return [size, time_cell(ours), time_cell(scipy), speed_cell(ratio)]

    def measures(self) -> list[Measure]:
        return [Measure("file to CSR, against SciPy", self.ratios["read"])]

    def method(self) -> str:
        return f"Against `scipy.io.mmread(file).tocsr()`; the best of {REPEATS} runs."
