"""Times, ratios and targets as Markdown. A loss is always marked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from .race import CUT_OFF, Run, winner
from .roster import Peer


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value > 0 else "0"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 1 else f"{figure(1000 * seconds)} ms"


def time_cell(run: Run) -> str:
    if run.finished:
        text = duration(run.seconds)
    else:
        text = f"> {duration(run.seconds)}" if run.outcome == CUT_OFF else run.outcome
    return text + "†" * run.cached


def peer_cell(peer: Peer, results: dict[str, Run]) -> str:
    """The peer's time in the better of its numberings."""
    if not (runs := peer.runs_among(results)):
        return "–"
    label, run = winner(runs)
    return time_cell(run) + label.removeprefix(peer.name)


def stolen_cell(*runs: Run) -> str:
    return ", ".join(f"{run.stolen:.0%}" for run in runs)


@dataclass(frozen=True)
class Ratio:
    """A ratio known to lie in [low, high]: a run that was cut off gives only a bound."""

    low: float
    high: float

    @staticmethod
    def exactly(value: float) -> "Ratio":
        return Ratio(value, value)

    @staticmethod
    def of(above: Run, below: Run) -> "Ratio":
        """The ratio of two times. After a fault nothing is known of it."""
        if not {above.outcome, below.outcome} - {CUT_OFF} or not (above.seconds and below.seconds):
            return UNKNOWN
        value = above.seconds / below.seconds
        return Ratio(value if below.finished else 0, value if above.finished else math.inf)

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.low:.2f}×"
        if self.low > 0:
            return f"> {self.low:.2f}×"
        return f"< {self.high:.2f}×" if self.high < math.inf else "no result"


UNKNOWN = Ratio(0, math.inf)


def speed_cell(ratio: Ratio) -> str:
    return (
        str(ratio) if ratio.low >= 1 else f"{ratio} **loss**" if ratio.high < 1 else f"**{ratio}**"
    )


def mean(ratios: Sequence[Ratio]) -> Ratio:
    lows, highs = [ratio.low for ratio in ratios], [ratio.high for ratio in ratios]
    return Ratio(geometric_mean(lows) if all(lows) else 0, geometric_mean(highs))


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in (header, rule, *rows))


@dataclass(frozen=True)
class Target:
    """A bar for the ratios of several matrices: a floor, or with `at_most` a ceiling."""

    measure: str
    ratios: dict[str, Ratio]
    for_mean: float | None = None
    for_worst: float | None = None
    at_most: bool = False

    def row(self) -> list[str]:
        def badness(name: str) -> float:
            return self.ratios[name].high if self.at_most else -self.ratios[name].low

        worst = max(self.ratios, key=badness)
        average = mean(list(self.ratios.values()))
        return [
            self.measure,
            str(average),
            self._verdict(average, self.for_mean),
            f"{self.ratios[worst]} ({worst})",
            self._verdict(self.ratios[worst], self.for_worst),
        ]

    def _verdict(self, ratio: Ratio, bar: float | None) -> str:
        if bar is None:
            return ""
        met = ratio.high <= bar if self.at_most else ratio.low >= bar
        return f"{'≤' if self.at_most else '≥'} {bar:g}×: {'met' if met else '**missed**'}"


def verdicts(targets: Sequence[Target]) -> str:
    header = ["measure", "geometric mean", "target", "worst case", "target"]
    return table(header, [target.row() for target in targets if target.ratios])
