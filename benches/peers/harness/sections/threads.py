"""What threads gain, and what they lose when the cores are contended."""

from ..catalogue import GENERATED, LARGE
from ..ours import Spgrad
from ..race import Contender, in_turns
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, speed_cell
from .base import Section

LEAST_ROWS = 100
THREADS_PER_CORE = 4
LARGE_REPEATS = 4
SHORT_REPEATS = 15
CONTENDED_REPEATS = 2


class Threads(Section):
    title = "Threads"
    header = ("2 against 1", "default against 1", "bits")

    def covers(self, system: System) -> bool:
        return system.n >= LEAST_ROWS

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        name, single, default = system.name, spgrad.solver(threads=1), spgrad.solver()
        large = name in LARGE
        double = default if self.bench.cores == 2 else spgrad.solver(threads=2)
        settings = [single, default, double] if large else [single, default]
        afresh = {each.name: each.afresh() for each in settings}
        repeats = LARGE_REPEATS if name in GENERATED else SHORT_REPEATS
        results = in_turns(list(afresh.values()), self.bench.limit, repeats)
        one, usual = results[single.name], results[default.name]
        gain = self.ratios["default"][name] = Ratio.of(one, usual)
        two_gain = ""
        if large:
            self.ratios["two"][name] = Ratio.of(one, results[double.name])
            two_gain = speed_cell(self.ratios["two"][name])
        bits = {run.report.get("bits") for run in results.values()}
        sameness = "" if None in bits else "same" if len(bits) == 1 else "**differ**"
        return [two_gain, speed_cell(gain), sameness]

    def measures(self) -> list[Measure]:
        return [
            Measure("two threads against one, large set", self.ratios["two"]),
            Measure(f"default against one thread, n ≥ {LEAST_ROWS}", self.ratios["default"]),
        ]

    def method(self) -> str:
        return (
            f"Set-up and solve with no flag but `--threads`; the best of {LARGE_REPEATS} runs in"
            f" turns, or {SHORT_REPEATS} outside the large and field sets."
            " The last column compares the answers."
            " Where the default is itself one thread, the ratio shows the noise of the machine."
        )


class Contention(Section):
    title = "Contended cores"
    header = (f"{THREADS_PER_CORE} threads a core", "busy machine")

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        cores = self.bench.cores
        beside_spinners = Spgrad(spgrad.program, system, ["sh", "-c", with_spinners(cores), "sh"])
        settings = {
            "alone": spgrad.solver(),
            "crowded": spgrad.solver(threads=THREADS_PER_CORE * cores),
            "busy": beside_spinners.solver(),
        }
        contenders = [Contender(kind, each.launch) for kind, each in settings.items()]
        runs = in_turns(contenders, self.bench.limit, CONTENDED_REPEATS)
        spgrad.answered_wrongly |= beside_spinners.answered_wrongly
        for kind in "crowded", "busy":
            self.ratios[kind][system.name] = Ratio.of(runs[kind], runs["alone"])
        return [self.ratios[kind][system.name] for kind in ("crowded", "busy")]

    def measures(self) -> list[Measure]:
        return [
            Measure("slow-down with more threads than cores", self.ratios["crowded"], is_cost=True),
            Measure("slow-down on a busy machine", self.ratios["busy"], is_cost=True),
        ]

    def method(self) -> str:
        return (
            f"The slow-down of set-up and solve; the best of {CONTENDED_REPEATS} runs in turns. The"
            " busy machine has a spinning process for each core, so a fair share of it means a"
            " slow-down of 2. The spinning processes start in spgrad's own session, because Linux"
            " may share out the cores by session (`sched_autogroup`), and a session for each would"
            " leave spgrad less than half."
        )


def with_spinners(count: int) -> str:
    """A script that runs its arguments beside that many busy processes."""
    spinner = 'while :; do :; done >&- 2>&- & spinners="$spinners $!"; '
    return spinner * count + '"$@"; status=$?; kill $spinners; exit $status'
