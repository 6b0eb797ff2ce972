"""Timing several solvers on one system without waiting for the slow ones."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .machine import Ticks

CUT_OFF_FACTOR = 1.5
# A shared machine can stall a process this long, which must not hide the winner of a short race.
HICCUP_SECONDS = 0.1
# Stalls average out over a long run, so its rivals need no more grace than this.
LONGEST_GRACE_SECONDS = 1.5
MOST_REPEATS = 5
REPEAT_SECONDS = 1.5

FINISHED = "finished"
CUT_OFF = "cut off"


@dataclass
class Run:
    """One process. `outcome` is FINISHED, CUT_OFF (`seconds` is a lower bound), or a fault."""

    outcome: str
    seconds: float = 0.0
    report: dict[str, Any] = field(default_factory=dict)
    cap: float = 0.0
    cached: bool = False
    # The share of the cores' time that the host took while the process ran.
    stolen: float = 0.0

    @property
    def finished(self) -> bool:
        return self.outcome == FINISHED


@dataclass
class Contender:
    """A solver with its settings on one system. It keeps its runs, so sections share them."""

    name: str
    launch: Callable[[float], Run]
    runs: list[Run] = field(default_factory=list)

    def afresh(self) -> "Contender":
        """The same without its earlier runs, which met another load on the machine."""
        return Contender(self.name, self.launch)

    def best(self, cap: float, repeats: int = 1) -> Run:
        """The fastest of the first `repeats` runs, making those that are missing."""
        while True:
            finished = [run for run in self.runs if run.finished][:repeats]
            last = self.runs[-1] if self.runs else None
            if last and last.outcome not in (FINISHED, CUT_OFF):
                return last
            if last and (len(finished) == repeats or (not last.finished and last.cap >= cap)):
                return fastest(finished) or last
            before = Ticks.now()
            run = self.launch(cap)
            run.cap, run.stolen = cap, (Ticks.now() - before).stolen_share
            self.runs.append(run)


def fastest(runs: Iterable[Run]) -> Run | None:
    return min((run for run in runs if run.finished), key=lambda run: run.seconds, default=None)


def winner(results: dict[str, Run]) -> tuple[str, Run]:
    """The fastest to finish; failing that, the weakest lower bound; failing that, a fault."""
    return min(
        results.items(),
        key=lambda item: (not item[1].finished, item[1].outcome != CUT_OFF, item[1].seconds),
    )


def repeats_for(seconds: float) -> int:
    return max(1, min(MOST_REPEATS, int(REPEAT_SECONDS / max(seconds, 1e-9))))


def cap_behind(seconds: float) -> float:
    grace = min((CUT_OFF_FACTOR - 1) * seconds, LONGEST_GRACE_SECONDS)
    return seconds + max(grace, HICCUP_SECONDS)


def in_turns(contenders: Sequence[Contender], limit: float, repeats: int = 0) -> dict[str, Run]:
    """The same number of runs for each, interleaved so that a noisy moment hits all alike."""
    results = {each.name: each.best(limit) for each in contenders}
    longest = max((run.seconds for run in results.values() if run.finished), default=limit)
    for count in range(2, (repeats or repeats_for(longest)) + 1):
        results = {each.name: each.best(limit, count) for each in contenders}
    return results


def race(
    scouts: Sequence[Contender], others: Sequence[Contender], first_cap: float, limit: float
) -> dict[str, Run]:
    """One run of each, cut off a little behind the best time so far.

    Until there is a best time, only the scouts run, under a cap that doubles each round. A scout
    that this cap stopped too early runs again, but last, when the best time is at its lowest.
    """
    everyone = [*scouts, *others]

    def best_so_far() -> Run | None:
        return fastest(run for each in everyone for run in each.runs)

    cap = min(max(first_cap, HICCUP_SECONDS), limit)
    while not (best_so_far() or any(each.best(cap).finished for each in scouts)) and cap < limit:
        cap = min(2 * cap, limit)
    results = {}
    for contender in sorted(everyone, key=lambda each: bool(each.runs)):
        best = best_so_far()
        results[contender.name] = contender.best(cap_behind(best.seconds) if best else limit)
    return {each.name: results[each.name] for each in everyone}


def shortlist(results: dict[str, Run]) -> list[str]:
    """Those that finished within `CUT_OFF_FACTOR` of the best time, the fastest first."""
    times = {name: run.seconds for name, run in results.items() if run.finished}
    near = (name for name in times if times[name] <= CUT_OFF_FACTOR * min(times.values()))
    return sorted(near, key=times.__getitem__)


def contest(
    ours: Sequence[Contender],
    scouts: Sequence[Contender],
    others: Sequence[Contender],
    first_cap: float,
    limit: float,
    least_repeats: int = 1,
) -> dict[str, Run]:
    """A race, then equal repeats of `ours` and the rivals. One far behind stops after two."""
    results = race(scouts, others, first_cap, limit)
    _, best = winner(results)
    repeats = max(least_repeats, repeats_for(best.seconds)) if best.finished else 1
    near = [rival for rival in (*scouts, *others) if results[rival.name].finished]
    for count in range(1, repeats + 1):
        results |= {each.name: each.best(limit, count) for each in (*ours, *near)}
        if count > 1:
            lead = fastest(results[rival.name] for rival in near) or best
            near = [r for r in near if results[r.name].seconds <= CUT_OFF_FACTOR * lead.seconds]
    return results
