"""The summary tables of the performance page: a row for each measure, linked to its details."""

from collections.abc import Sequence
from dataclasses import dataclass

from . import page
from .tables import Ratio, first_table, mean, table

SPEED_UPS = ("speed-up: higher is better", "geometric mean", "worst case", "losses")
COSTS = ("cost: lower is better", "geometric mean", "worst case")


@dataclass(frozen=True)
class Measure:
    """The ratios of several systems: speed-ups, or else costs."""

    name: str
    ratios: dict[str, Ratio]
    is_cost: bool = False
    # Systems that gave no ratio.
    left_out: Sequence[str] = ()
    # With no ratios, the row of an earlier run stays in the summary instead of being removed.
    keeps_old_row: bool = False

    def cells(self) -> list[str]:
        def badness(name: str) -> float:
            return self.ratios[name].high if self.is_cost else -self.ratios[name].low

        worst = max(self.ratios, key=badness)
        average = str(mean(list(self.ratios.values())))
        if self.left_out:
            average += f" (unfinished: {', '.join(self.left_out)})"
        cells = [average, f"{self.ratios[worst]} ({worst})"]
        if self.is_cost:
            return cells
        losses = [name for name, ratio in self.ratios.items() if ratio.low < 1]
        count = f"{len(losses)} of {len(self.ratios)}"
        return [*cells, f"{count}: {', '.join(losses)}" if losses else count]


def plain(measures: Sequence[Measure]) -> str:
    return "\n".join(f"{each.name}: {' | '.join(each.cells())}" for each in measures if each.ratios)


def with_rows(text: str, title: str, measures: Sequence[Measure], titles: Sequence[str]) -> str:
    """The page with new rows for the section of this title, in the order of all the `titles`.

    A row's link tells whose it is, so the rows of other sections stay as they are.
    """
    for name, header, is_cost in ("speed-ups", SPEED_UPS, False), ("costs", COSTS, True):
        old = first_table(page.block(text, name))
        rows = {each: [r for r in old if r[0].endswith(f"({page.link(each)})")] for each in titles}
        earlier, rows[title] = rows[title], []
        for each in (each for each in measures if each.is_cost == is_cost):
            label = f"[{each.name}]({page.link(title)})"
            if each.ratios:
                rows[title].append([label, *each.cells()])
            elif each.keeps_old_row:
                rows[title] += [row for row in earlier if row[0] == label]
        body = table(header, [row for each in titles for row in rows[each]])
        text = page.with_block(text, name, name.capitalize(), body)
    return text
