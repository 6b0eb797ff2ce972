"""A model of the speed-up on more cores than the machine has."""

import json

from ..ours import Spgrad
from ..peers import TUNED_HEAP
from ..process import require
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, duration
from .base import Section

CORES = 16, 64


class Cores(Section):
    title = "A model of many cores"
    drivers = ("cores",)
    header = ("one thread", "outside loops", "uneven loops", *(f"{n} cores" for n in CORES))

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        command = [*self.bench.peers.commands["cores"], system.matrix, system.rhs, *map(str, CORES)]
        models = list(map(json.loads, require(command, TUNED_HEAP).splitlines()))
        gains = [Ratio.exactly(m["alone"] / (m["outside"] + m["loops"])) for m in models]
        for cores, gain in zip(CORES, gains, strict=True):
            self.ratios[str(cores)][system.name] = gain
        first = models[0]
        times = first["alone"], first["outside"], first["loops"] - first["even"]
        return [*map(duration, times), *gains]

    def measures(self) -> list[Measure]:
        return [Measure(f"**a model:** {n} cores against one", self.ratios[str(n)]) for n in CORES]

    def method(self) -> str:
        return (
            "**The speed-ups are a model: a bound that leaves out memory bandwidth.** One thread"
            " runs a solve with no flags, splits each parallel loop into tasks as it would for that"
            " many cores, and times each task. The model charges a loop its longest task or an even"
            " share of its work, whichever is longer, plus 2 µs. The columns on loops are for"
            f" {CORES[0]} cores: the time outside parallel loops, and what the loops take beyond an"
            " even share. Each time is the least of three."
        )
