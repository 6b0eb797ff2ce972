"""Times and ratios as Markdown. A loss is always marked."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from .race import CUT_OFF, Run, winner
from .roster import Peer

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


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


def power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(SUPERSCRIPTS)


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

    @staticmethod
    def in_cell(cell: str) -> "Ratio":
        """The ratio that a cell of a table shows."""
        if not (match := re.search(r"([<>]?) ?([\d.]+)×", cell)):
            return UNKNOWN
        bound, value = match[1], float(match[2])
        return Ratio(0 if bound == "<" else value, math.inf if bound == ">" else value)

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


def first_table(text: str) -> list[list[str]]:
    """The cells of the first table in the text, without its header."""
    found = next((part for part in text.split("\n\n") if part.startswith("|")), "")
    lines = found.splitlines()[2:]
    return [line.removeprefix("| ").removesuffix(" |").split(" | ") for line in lines]
