"""Set-up and solve with no flags, against the best peer for each matrix."""

from collections.abc import Sequence
from pathlib import Path
from timeit import repeat

from .. import peers
from ..ours import Spgrad
from ..race import (
    CUT_OFF_FACTOR,
    HICCUP_SECONDS,
    MOST_REPEATS,
    Contender,
    Run,
    contest,
    in_turns,
    race,
    winner,
)
from ..systems import System
from ..tables import Ratio, Target, speed_cell, table, time_cell
from .base import Bench, Section
from .iteration import per_iteration

LEAST_ROWS = 10_000
# Few systems are solved for less than this many serial products, so no first cap need be lower.
FIRST_CAP_PRODUCTS = 500
PLOT = "performance.svg"


def against_peers(bench: Bench, system: System, ours: Sequence[Contender]) -> dict[str, Run]:
    if known := bench.peers.recall(system, "solve"):
        return known | in_turns(ours, bench.limit)
    jacobi, serial = list(peers.JACOBI_CG), list(peers.SERIAL_JACOBI_CG)
    large = system.name in bench.large
    if large:
        # All make the same iterations, so only the one that makes them fastest can win.
        quickest, _ = winner(per_iteration(bench, system, []))
        jacobi = [peer for peer in jacobi if peer.name == quickest]

    def enter(entrants: Sequence[peers.Peer]) -> list[Contender]:
        return [bench.peers.solver(peer, system) for peer in entrants]

    # One of each kind of method: whatever the matrix, one of these is near the best.
    scouts = enter([peers.HYPRE, jacobi[0], peers.PARDISO, peers.PETSC_ICC])
    others = enter([*jacobi[1:], *(peer for peer in peers.DIRECT if peer != peers.PARDISO)])
    product = min(repeat(lambda: system.a @ system.b, number=1, repeat=3))
    first_cap = FIRST_CAP_PRODUCTS * product
    if not large or race(scouts, others, first_cap, bench.limit)[jacobi[0].name].finished:
        others += enter(serial)
    results = contest(ours, scouts, others, first_cap, bench.limit)
    bench.peers.remember(system, "solve", results)
    return results


class Solve(Section):
    title = "Set-up and solve against the best peer"
    drivers = tuple(sorted({peer.driver for peer in peers.ALL}))
    header = ("n", "spgrad", "its choice", "best peer", "its time", "speed-up")

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self.peer_rows: list[list[str]] = []
        self.captions: dict[str, str] = {}

    def covers(self, system: System) -> bool:
        return super().covers(system) or system.n >= LEAST_ROWS

    def measure(self, system: System, spgrad: Spgrad) -> list[object]:
        results = against_peers(self.bench, system, [spgrad.solver()])
        ours = results.pop("auto")
        name, best = winner(results)
        name = name if best.finished else "none"
        group = "large" if system.name in self.bench.large else "real"
        ratio = self.ratios[group][system.name] = Ratio.of(best, ours)
        times = (time_cell(results[p.name]) if p.name in results else "–" for p in peers.ALL)
        self.peer_rows.append([system.name, *times])
        self.captions[system.name] = f"{time_cell(ours)} against {time_cell(best)} ({name})"
        choice = " ".join(ours.report.get(key, "") for key in ("method", "preconditioner"))
        return [f"{system.n:,}", time_cell(ours), choice, name, time_cell(best), speed_cell(ratio)]

    def targets(self) -> list[Target]:
        return [
            Target("set-up + solve, large set", self.ratios["large"], 2, 1.1),
            Target(
                f"set-up + solve, others with n ≥ {LEAST_ROWS:,}", self.ratios["real"], 1.25, 0.5
            ),
        ]

    def details(self) -> str:
        header = ["matrix", *(peer.name for peer in peers.ALL)]
        return f"{super().details()}\n\n{table(header, self.peer_rows)}"

    def method(self) -> str:
        return (
            "Time from CSR in memory to ‖b − Ax‖ ≤ 10⁻⁸‖b‖, starting from x = 0; spgrad gets no"
            " flags. NumPy recomputes every residual, and a peer's may be up to"
            f" {peers.DRIFT_ALLOWANCE:g} times the tolerance. CG alone means Jacobi-CG. A peer is"
            f' cut off ("> t") once it has taken {CUT_OFF_FACTOR} times the best time so far, and'
            f" at least {HICCUP_SECONDS} s more than it."
            " A dash is a Jacobi-CG left out in favour of the one with the fastest iteration."
            f" spgrad and the leading peers get the same number of runs (up to {MOST_REPEATS}, each"
            " a fresh process), and the best counts. The peers are built for this processor, MKL is"
            " made to take its Intel kernels, CHOLMOD uses MKL's BLAS, and no solver is given"
            " rigid-body modes."
        )

    def draw(self, folder: Path) -> str:
        from ..plot import speed_ups  # noqa: PLC0415 (matplotlib is slow to load)

        groups = {"Large set": self.ratios["large"], "Other matrices": self.ratios["real"]}
        speed_ups(groups, self.captions, folder / PLOT)
        return f"![spgrad's speed-up over the best peer on each matrix]({PLOT})"
