"""Set-up and solve with no flags, against the best peer for each matrix."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from timeit import repeat

from .. import roster
from ..ours import Spgrad, choice
from ..race import (
    CUT_OFF_FACTOR,
    HICCUP_SECONDS,
    LONGEST_GRACE_SECONDS,
    MOST_REPEATS,
    Contender,
    Run,
    cap_behind,
    contest,
    fastest,
    in_turns,
    race,
    winner,
)
from ..roster import RENUMBERED, Peer
from ..summary import Measure
from ..systems import System
from ..tables import Ratio, peer_cell, speed_cell, stolen_cell, table, time_cell
from .base import Bench, Section

LEAST_ROWS = 10_000
# The first cap is a guess at the best peer's time: a low one is doubled, and a high one wastes
# time on hopeless peers. It is this multiple of spgrad's time.
EXPECTED_LEAD = 3
# Failing that, it is this many serial products. Few systems are solved for less.
FIRST_CAP_PRODUCTS = 500
PLOT = "performance.svg"

FIELD, LARGE, OTHERS = "field set", "large set", f"others with n ≥ {LEAST_ROWS:,}"
GROUPS = (FIELD, LARGE, OTHERS)


def first_cap(system: System, ours: Sequence[Contender], limit: float) -> float:
    if run := fastest(each.best(limit) for each in ours):
        return EXPECTED_LEAD * run.seconds
    return FIRST_CAP_PRODUCTS * min(repeat(lambda: system.a @ system.b, number=1, repeat=3))


def against_peers(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    if known := bench.peers.recall(system, "solve"):
        return known | in_turns(ours, bench.limit)

    def enter(entrants: Iterable[Peer]) -> list[Contender]:
        return [bench.peers.solver(peer, system) for peer in entrants]

    starters = roster.starters(system.block, bench.peers.is_scattered(system))
    scouts = enter(peer for peer in starters if peer.scout)
    others = enter(peer for peer in starters if not peer.scout)
    cap = first_cap(system, ours, bench.limit)
    heat = race(scouts, others, cap, bench.limit)
    behind = cap_behind(winner(heat)[1].seconds)
    near = [p for p in starters if heat[p.label].finished and heat[p.label].seconds <= behind]
    others += enter(roster.followers(near))
    results = contest(ours, scouts, others, cap, bench.limit)
    theirs = {each.name: results[each.name] for each in (*scouts, *others)}
    bench.peers.remember(system, "solve", theirs)
    return results


class Solve(Section):
    title = "Set-up and solve against the best peer"
    drivers = (*sorted({peer.driver for peer in roster.ALL}), "renumber")
    header = ("n", "spgrad", "its choice", "best peer", "speed-up", "stolen")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.peer_rows: list[list[str]] = []
        self.best_peers: dict[str, str] = {}

    def covers(self, system: System) -> bool:
        return self.group(system) != OTHERS or system.n >= LEAST_ROWS

    def group(self, system: System) -> str:
        if system.name in self.bench.field:
            return FIELD
        return LARGE if system.name in self.bench.large else OTHERS

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        results = against_peers(self.bench, system, [spgrad.solver()])
        ours = results.pop("auto")
        name, best = winner(results)
        name = name if best.finished else "none"
        ratio = self.ratios[self.group(system)][system.name] = Ratio.of(best, ours)
        self.peer_rows.append([system.name, *(peer_cell(peer, results) for peer in roster.ALL)])
        self.best_peers[system.name] = name
        cells = [f"{system.n:,}", time_cell(ours), choice(ours), name]
        return [*cells, speed_cell(ratio), stolen_cell(ours, best)]

    def measures(self) -> list[Measure]:
        return [Measure(f"set-up + solve, {group}", self.ratios[group]) for group in GROUPS]

    def details(self) -> str:
        header = ["matrix", *(peer.name for peer in roster.ALL)]
        return f"{super().details()}\n\n{table(header, self.peer_rows)}"

    def method(self) -> str:
        return (
            "Set-up and solve to 10⁻⁸; spgrad gets no flags. CG alone means Jacobi-CG, and"
            f" {RENUMBERED} a renumbered matrix, with the time for that included."
            f' A peer is cut off ("> t") at {CUT_OFF_FACTOR} times the best time so far, but'
            f" {HICCUP_SECONDS} to {LONGEST_GRACE_SECONDS} s behind it. A dash is a peer left out"
            " because its like lost, or because it cannot use the matrix's blocks."
            f" spgrad and the leading peers get the same number of runs (up to {MOST_REPEATS}, each"
            ' a fresh process), and the best counts. "Stolen" is the share of the cores that the'
            " host took during spgrad's run and the best peer's."
        )

    def draw(self, folder: Path) -> str:
        from ..plot import speed_ups  # noqa: PLC0415 (matplotlib is slow to load)

        groups = {group.capitalize(): self.ratios[group] for group in GROUPS}
        speed_ups(groups, self.best_peers, folder / PLOT)
        return f"![spgrad's speed-up over the best peer on each matrix]({PLOT})"
