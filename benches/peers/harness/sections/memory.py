"""Peak memory as a multiple of the matrix's size in CSR."""

from ..catalogue import GENERATED
from ..ours import Spgrad
from ..summary import Measure
from ..systems import System
from ..tables import UNKNOWN, Ratio, figure
from .base import Section

# The loop allocates nothing, so a few iterations reach the peak.
ITERATIONS = 5


class Memory(Section):
    title = "Peak memory"
    packages = ("time",)
    header = ("CSR", "Jacobi", "AMG", "no flags")

    def covers(self, system: System) -> bool:
        return system.name in GENERATED

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        cells: list[object] = [f"{figure(system.csr_bytes / 1e6)} MB"]
        for precond in "jacobi", "amg":
            solver = spgrad.solver("cg", precond, iterations=ITERATIONS, weigh=True)
            run = solver.best(self.bench.limit)
            peak = run.report.get("peak_bytes")
            ratio = Ratio.exactly(peak / system.csr_bytes) if peak else UNKNOWN
            self.ratios[precond][system.name] = ratio
            cells.append(ratio if peak else run.outcome)
        report = spgrad.solver(weigh=True).best(self.bench.limit).report
        if report.get("method") == "cholesky":
            return [*cells, "Cholesky"]
        peak = report.get("peak_bytes")
        ratio = Ratio.exactly(peak / system.csr_bytes) if peak else UNKNOWN
        self.ratios["auto"][system.name] = ratio
        return [*cells, ratio]

    def measures(self) -> list[Measure]:
        return [
            Measure(f"peak memory over CSR, {label}", self.ratios[kind], is_cost=True)
            for kind, label in (("jacobi", "Jacobi"), ("amg", "AMG"), ("auto", "no flags"))
        ]

    def method(self) -> str:
        return (
            "The peak resident size of a process that reads a Matrix Market file, sets up, makes"
            f" {ITERATIONS} CG iterations and writes x, over 12 bytes an entry and 8 a row. With no"
            " flags it solves in full, and a system that goes to Cholesky is left out."
        )
