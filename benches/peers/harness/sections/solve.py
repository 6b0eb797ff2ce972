"""Set-up and solve with no flags, against the best peer for each matrix."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from timeit import repeat

from .. import page, roster
from ..catalogue import GROUPS, OTHERS, group_of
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
    shortlist,
    winner,
)
from ..roster import RENUMBERED, Peer
from ..summary import Measure
from ..systems import System
from ..tables import (
    Ratio,
    first_table,
    peer_cell,
    power_of_ten,
    speed_cell,
    stolen_cell,
    table,
    time_cell,
)
from .base import Bench, Section

LEAST_ROWS = 10_000
# The first cap is a guess at the best peer's time: a low one is doubled, and a high one wastes
# time on hopeless peers. It is this multiple of spgrad's time.
EXPECTED_LEAD = 3
# Failing that, it is this many serial products. Few systems are solved for less.
FIRST_CAP_PRODUCTS = 500
PLOT = "performance.svg"

TITLES = {group: f"{group} set" for group in GROUPS} | {OTHERS: f"others with n ≥ {LEAST_ROWS:,}"}


def first_cap(system: System, ours: Sequence[Contender], limit: float) -> float:
    if run := fastest(each.best(limit) for each in ours):
        return EXPECTED_LEAD * run.seconds
    return FIRST_CAP_PRODUCTS * min(repeat(lambda: system.a @ system.b, number=1, repeat=3))


def against_peers(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    """The results of `ours` and of the peers. Those of an earlier run are marked as cached."""
    if known := bench.peers.recall(system, "solve"):
        return known | in_turns(ours, bench.limit)
    earlier = bench.peers.remembered(system, "solve") if bench.shortlist else None
    if earlier and (leaders := list(filter(None, map(roster.labelled, shortlist(earlier))))):
        rivals = [bench.peers.solver(peer, system) for peer in leaders]
        return earlier | contest(ours, rivals, [], bench.limit, bench.limit, bench.repeats)
    return full_race(bench, system, ours)


def best_peer(results: dict[str, Run]) -> tuple[str, Run]:
    """The winner among the peers timed in this run, or among all if none was."""
    return winner({name: run for name, run in results.items() if not run.cached} or results)


def full_race(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    """Races every peer that may win, and remembers their results."""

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
    results = contest(ours, scouts, others, cap, bench.limit, bench.repeats)
    theirs = {each.name: results[each.name] for each in (*scouts, *others)}
    bench.peers.remember(system, "solve", theirs)
    return results


class Solve(Section):
    title = "Set-up and solve against the best peer"
    drivers = (*sorted({peer.driver for peer in roster.ALL}), "renumber")
    updates_by_group = True
    header = ("n", "tolerance", "spgrad", "its choice", "best peer", "speed-up", "stolen")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.peer_rows: list[list[str]] = []

    def covers(self, system: System) -> bool:
        return group_of(system.name) != OTHERS or system.n >= LEAST_ROWS

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        results = against_peers(self.bench, system, [spgrad.solver()])
        ours = results.pop("auto")
        name, best = best_peer(results)
        name = name if best.finished else "none"
        ratio = self.ratios[group_of(system.name)][system.name] = Ratio.of(best, ours)
        self.peer_rows.append([system.name, *(peer_cell(peer, results) for peer in roster.ALL)])
        cells = [f"{system.n:,}", power_of_ten(system.rtol), time_cell(ours), choice(ours), name]
        return [*cells, speed_cell(ratio), stolen_cell(ours, best)]

    def measures(self) -> list[Measure]:
        return [
            Measure(f"set-up + solve, {title}", self.ratios[group], keeps_old_row=True)
            for group, title in TITLES.items()
        ]

    def details(self, groups: Sequence[str] = GROUPS) -> str:
        ours, theirs = (
            [row for row in rows if group_of(str(row[0])) in groups]
            for rows in (self.rows, self.peer_rows)
        )
        peers = ["matrix", *(peer.name for peer in roster.ALL)]
        return page.paragraphs([table(("matrix", *self.header), ours), table(peers, theirs)])

    def flags(self) -> str:
        repeats = self.bench.repeats
        return " --shortlist" * self.bench.shortlist + f" --repeats {repeats}" * (repeats > 1)

    def method(self) -> str:
        return (
            "Each time is set-up and solve to the tolerance shown, which is 10⁻⁸ unless rounding"
            " keeps the residual above that. spgrad gets no flags, apart from `--rtol` in that"
            " case. spgrad and the leading peers run in turns the same number of times, up to"
            f" {max(MOST_REPEATS, self.bench.repeats)}. Each run is a fresh process, and the best"
            ' counts. "Stolen" is the share of the cores\' time that the host took during'
            " spgrad's run and during the best peer's. In the tables of peers, CG means Jacobi-CG,"
            f" and {RENUMBERED} marks a time on a renumbered matrix, which includes the"
            f' renumbering. "> t" marks a peer that was stopped at {CUT_OFF_FACTOR} times the best'
            f" time so far, though at least {HICCUP_SECONDS} s and at most"
            f" {LONGEST_GRACE_SECONDS} s after it. A dash marks a peer that was skipped because a"
            " similar one was far slower, or because it cannot use the matrix's blocks. † marks a"
            " result of an earlier full race on the same hardware, in which that peer did not"
            f" finish within {CUT_OFF_FACTOR} times the best time; no speed-up uses such a result."
        )

    def document(self, docs: Path, origin: str) -> str:
        """Each group has a block of its own, and one that did not run keeps the block it has."""
        old, parts = page.read(docs / page.DETAILS), {}
        for group, title in TITLES.items():
            if self.ratios[group]:
                fresh = [f"### {title.capitalize()}", self.details([group]), page.wrapped(origin)]
                parts[group] = page.paragraphs(fresh)
            elif kept := page.block(old, f"solve-{group}"):
                parts[group] = kept
        self.draw(parts, docs / PLOT)
        picture = f"![spgrad's speed-up over the best peer on each matrix]({PLOT})"
        blocks = [page.marked(f"solve-{group}", part) for group, part in parts.items()]
        return page.paragraphs([picture, page.wrapped(self.method()), *blocks])

    def draw(self, parts: dict[str, str], path: Path) -> None:
        """Plots the figures in each group's part of the page, so that the two always agree."""
        from ..plot import speed_ups  # noqa: PLC0415 (matplotlib is slow to load)

        peer, ratio = (1 + self.header.index(column) for column in ("best peer", "speed-up"))
        tables = {TITLES[group].capitalize(): first_table(part) for group, part in parts.items()}
        ratios = {
            title: {row[0]: Ratio.in_cell(row[ratio]) for row in rows}
            for title, rows in tables.items()
        }
        speed_ups(ratios, {row[0]: row[peer] for rows in tables.values() for row in rows}, path)
