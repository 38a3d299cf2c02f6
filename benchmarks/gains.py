"""Draw SMDS's gain over each baseline on the real recordings, from the tables of regimes.py and decoding.py.

python benchmarks/gains.py docs/results
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import CARETLEFT, CARETRIGHT

from smds.figures.style import GREY, SHADE, journal_style

PANELS = {
    "regimes": (
        "Finding regimes without labels",
        "balanced accuracy",
        {name: name for name in ("k-means", "HMM, tied covariance", "HMM, full covariance")},
    ),
    "decoding": (
        "Decoding behaviour",
        "CC",
        {"workflow's ridge": "tuned ridge", "Kalman": "Kalman filter", "gru": "GRU"},
    ),
}
MARKS = (("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "D"))
LIMITS = (-0.2, 0.35)


def draw(ax: Axes, table: pd.DataFrame, title: str, measure: str, baselines: dict[str, str]) -> None:
    recordings = list(table["recording"].unique())
    gains, rows = table[table["measure"] == "gain of SMDS"], np.arange(len(recordings))
    for (method, label), (color, marker), offset in zip(baselines.items(), MARKS, (-1, 0, 1), strict=True):
        own, y = gains[gains["method"] == method].set_index("recording").loc[recordings], rows + offset / 4
        ax.hlines(y, own["ci_low"], own["ci_high"], color=color, linewidth=0.8)
        ax.plot(own["value"], y, marker, color=color, markersize=3, label=f"over {label}")
        for limit, beyond, arrow in (
            (LIMITS[0], own["ci_low"] < LIMITS[0], CARETLEFT),
            (LIMITS[1], own["ci_high"] > LIMITS[1], CARETRIGHT),
        ):
            ax.plot([limit] * beyond.sum(), y[beyond], linestyle="", marker=arrow, color=color, markersize=4)
    for row in rows[::2]:
        ax.axhspan(row - 0.5, row + 0.5, color=SHADE, alpha=0.5, linewidth=0, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.set_yticks(rows, recordings)
    ax.set(
        xlim=LIMITS, ylim=(len(rows) - 0.5, -0.5), xlabel=f"SMDS's gain in {measure}, with its 95 % interval"
    )
    ax.set_title(title, loc="left", fontweight="bold")
    ax.legend(loc="upper left", bbox_to_anchor=(0, -0.16))


def main(folder: Path) -> None:
    with journal_style():
        figure = Figure(figsize=(7, 3.4), layout="constrained")
        for ax, (name, panel) in zip(figure.subplots(1, 2), PANELS.items(), strict=True):
            draw(ax, pd.read_csv(folder / name / "intervals.csv"), *panel)
        figure.savefig(folder / "gains.png", dpi=200)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
