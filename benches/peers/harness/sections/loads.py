"""What a right-hand side costs among many, against one alone."""

from dataclasses import replace

from .. import loads
from ..loads import COLUMNS
from ..ours import Spgrad, choice
from ..race import Run, in_turns
from ..summary import Measure
from ..systems import System
from ..tables import Ratio
from .base import Section

REPEATS = 3
WHOLE, SOLVE, NAMED = "set-up + solve", "solve alone", "solve alone, choice named"


def share(many: Run, one: Run, clock: str | None = None) -> Ratio:
    """A column's part of `many` over `one`, by their times or by that key of their reports."""
    if clock:
        many, one = (replace(run, seconds=run.report.get(clock, 0)) for run in (many, one))
    return Ratio.of(replace(many, seconds=many.seconds / COLUMNS), one)


class Loads(Section):
    title = "Many loads"
    header = (
        *("choice for one", f"for {COLUMNS}", WHOLE, SOLVE, NAMED),
        *("by the wall clock", "against a random column"),
    )

    def covers(self, system: System) -> bool:
        return system.name in self.bench.loaded

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        columns, limit = loads.varied(system), COLUMNS * self.bench.limit
        with (
            loads.saved(system, columns) as every,
            loads.saved(system, columns[:, :1]) as first,
            loads.saved(system, columns[:, -1:]) as last,
        ):
            unflagged = [spgrad.solver(rhs=rhs) for rhs in (every, first, last)]
            many, one, random = in_turns(unflagged, limit, REPEATS).values()
            method, precond = one.report.get("method"), one.report.get("preconditioner")
            precond = None if method == "cholesky" else precond
            flagged = [spgrad.solver(method, precond, rhs=rhs) for rhs in (every, first)]
            named_many, named_one = in_turns(flagged, limit, REPEATS).values()
        ratios = {
            WHOLE: share(many, one),
            SOLVE: share(many, one, "solve_seconds"),
            NAMED: share(named_many, named_one, "solve_seconds"),
        }
        for kind, ratio in ratios.items():
            self.ratios[kind][system.name] = ratio
        checks = share(many, one, "wall_seconds"), share(many, random)
        return [choice(one), choice(many), *ratios.values(), *checks]

    def measures(self) -> list[Measure]:
        return [
            Measure(f"one load of {COLUMNS} over a single one: {kind}", ratios, is_cost=True)
            for kind, ratios in self.ratios.items()
        ]

    def method(self) -> str:
        return (
            f"The time of one call with {COLUMNS} columns, divided by {COLUMNS}, over that of a"
            f" call with the system's own load; no flags, and the best of {REPEATS} runs in turns."
            f" {loads.DESCRIPTION} NumPy recomputes the residual of each."
            " A solve includes any set-up that `auto` turns to on the way. With the choice named,"
            " both calls get the single solve's method and preconditioner as flags, so that ratio"
            " shows what solving together gains by itself. The wall clock times the whole process,"
            " with the files of b and x, less the reading of A. The last column is set-up and solve"
            " against a call with one column of noise."
        )
