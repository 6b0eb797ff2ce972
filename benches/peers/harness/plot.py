"""The plot of spgrad's speed-up on each matrix."""

from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from .tables import Ratio

WIN, LOSS = "#2166ac", "#d6604d"
ROW_INCHES = 0.26


def speed_ups(groups: dict[str, dict[str, Ratio]], peers: dict[str, str], path: Path) -> None:
    """A bar for each matrix, from 1 to its ratio on a logarithmic axis, and its best peer."""
    groups = {title: ratios for title, ratios in groups.items() if ratios}
    heights = [len(ratios) for ratios in groups.values()]
    figure = Figure((9, 1 + ROW_INCHES * (sum(heights) + len(groups))), layout="constrained")
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, (title, ratios) in zip(panels, groups.items(), strict=True):
        names = sorted(ratios, key=lambda name: ratios[name].low)
        for row, name in enumerate(names):
            ratio = ratios[name]
            value = ratio.low or min(ratio.high, 1)
            won = ratio.low >= 1
            panel.barh(row, value - 1, left=1, height=0.7, color=WIN if won else LOSS)
            panel.annotate(
                str(ratio),
                (value, row),
                (4 if won else -4, 0),
                textcoords="offset points",
                ha="left" if won else "right",
                va="center",
            )
        panel.set_title(title, loc="left", fontweight="bold", fontsize="medium")
        panel.set_yticks(range(len(names)), names)
        panel.set_ylim(-0.6, len(names) - 0.4)
        panel.tick_params(left=False)
        panel.axvline(1, color="black", linewidth=0.8)
        panel.spines[["top", "left", "right"]].set_visible(False)
        margin = panel.secondary_yaxis("right")
        margin.set_yticks(range(len(names)), [peers[name] for name in names])
        margin.tick_params(length=0, labelcolor="#555555", labelsize="small")
        margin.spines["right"].set_visible(False)

    ends = [r.low or min(r.high, 1) for ratios in groups.values() for r in ratios.values()]
    low, high = min(1, *ends), max(2, *ends)
    padding = (high / low) ** 0.2
    bottom = panels[-1]
    bottom.set_xscale("log", base=2)
    bottom.set_xlim(low / padding, high * padding)
    bottom.xaxis.set_major_formatter("{x:g}×")
    bottom.set_xlabel("best peer's time over spgrad's, set-up included (right of 1: spgrad wins)")
    # Text stays text, and the same figures give the same file.
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "spgrad"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
