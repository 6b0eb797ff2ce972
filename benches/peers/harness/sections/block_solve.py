"""The factor's solve for many right-hand sides, against Pardiso's and CHOLMOD's."""

from dataclasses import replace

from .. import loads
from ..loads import COLUMNS
from ..ours import Spgrad
from ..race import Contender, Run, in_turns, winner
from ..roster import BLOCK_SOLVERS
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, speed_cell, stolen_cell, time_cell
from .base import Section

REPEATS = 3


def without_setup(contender: Contender) -> Contender:
    def launch(cap: float) -> Run:
        run = contender.launch(cap)
        # A process that was cut off gives no bound on its solve.
        if not run.finished:
            return replace(run, outcome=f"no time: {run.outcome}", seconds=0)
        return replace(run, seconds=run.report["solve_seconds"])

    return Contender(contender.name, launch)


class BlockSolve(Section):
    title = "Many loads on a factor"
    drivers = tuple(dict.fromkeys(peer.driver for peer in BLOCK_SOLVERS))
    header = ("spgrad", *(peer.name for peer in BLOCK_SOLVERS), "speed-up", "stolen")

    def covers(self, system: System) -> bool:
        return system.name in self.bench.factored

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        with loads.saved(system, loads.varied(system)) as rhs:
            cholesky = spgrad.solver("cholesky", rhs=rhs)
            rivals = [self.bench.peers.block_solver(peer, system, rhs) for peer in BLOCK_SOLVERS]
            contenders = [without_setup(each) for each in (cholesky, *rivals)]
            results = in_turns(contenders, self.bench.limit, REPEATS)
        ours = results.pop(cholesky.name)
        _, best = winner(results)
        ratio = self.ratios["all"][system.name] = Ratio.of(best, ours)
        times = map(time_cell, (ours, *results.values()))
        return [*times, speed_cell(ratio), stolen_cell(ours, best)]

    def measures(self) -> list[Measure]:
        name = f"{COLUMNS} loads on a factor, against Pardiso and CHOLMOD"
        return [Measure(name, self.ratios["all"])]

    def method(self) -> str:
        return (
            f"The solve alone for the {COLUMNS} columns of `loads` with `--method cholesky`,"
            f" against the fastest peer; the best of {REPEATS} runs in turns. spgrad's time"
            " includes verifying each column's residual and estimating its error. The peers only"
            " substitute, and pass with a residual of 10⁻⁶. Their x is allocated"
            " off the clock, and CHOLMOD takes the better of AMD's and METIS's orderings. Pardiso"
            ' shares out the columns among the threads, or with "tree" the factor. CHOLMOD leaves'
            ' the threads to BLAS, or with "split" gets a call on each thread for a part of the'
            ' columns; "simplicial" does that on a factor without supernodes.'
        )
