"""The marks that figures of scores share: means, single observations, and significance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from smds.evaluation.scores import UNIT, select
from smds.figures.page import Page, above
from smds.figures.style import INK, SMALL, SUPERVISED_NOTE, ordered_groups

LEVELS = (0.05, 0.005, 0.0005)
LINE_HEIGHT = 0.14  # inches, for a row of means or a bracket
IDENTITY = ["group", "metric"]


def significance_mark(p_adjusted: float) -> str:
    if pd.isna(p_adjusted):
        return "n/a"
    return "*" * sum(p_adjusted < level for level in LEVELS) or "n.s."


def mean_digits(mean: float) -> str:
    """Of one width, unless that would round a negative mean to zero."""
    return f"{mean:z.{2 if mean < -0.005 else 3}f}".replace("-", "−")


def worth_marking(tests: pd.DataFrame) -> pd.DataFrame:
    """Those with enough pairs to be significant. Of the others, "n.s." would suggest that nothing differs."""
    n_tails = np.where(tests["alternative"] == "two-sided", 2, 1)
    return tests[n_tails * np.exp2(-tests["n"].astype(float)) < LEVELS[0]]


def draw_bars(
    page: Page, ax: Axes, scores: pd.DataFrame, by: str, colors: dict, keep: Sequence[str] = ()
) -> None:
    """A bar for each key of `colors`, with its s.e.m., its single observations, and its mean in digits."""
    order = list(colors)
    position = scores[by].map(order.index).astype(int)
    sns.barplot(
        x=position,
        y=scores["value"],
        hue=position,
        palette=dict(enumerate(colors.values())),
        saturation=1,
        width=0.76,
        linewidth=0,
        errorbar="se",
        capsize=0.3,
        err_kws={"color": INK, "linewidth": 0.8, "zorder": 4},
        legend=False,
        ax=ax,
    )
    # Not a random jitter: a system keeps its place in every bar, and the PNG its bytes.
    sns.scatterplot(
        x=position + 0.52 * spread(scores),
        y=scores["value"],
        s=4.5,
        facecolor="white",
        edgecolor=INK,
        linewidth=0.3,
        zorder=3,
        clip_on=False,
        ax=ax,
    )
    ax.set(xlim=(-0.6, len(order) - 0.4), xlabel="")
    ax.locator_params(axis="y", nbins=6, steps=[1, 2, 5, 10])
    record_points(page, ax, scores, [by, *keep])
    for key, mean in record_means(page, ax, scores, [by, *keep])[[by, "mean"]].itertuples(index=False):
        ax.text(order.index(key), 0.03, mean_digits(mean), size=SMALL, ha="center", transform=above(ax))


def spread(scores: pd.DataFrame) -> pd.Series:
    """An offset between −½ and ½ for each system or session-fold."""
    index = scores.groupby(UNIT, dropna=False).ngroup()
    return (index + 0.5) / (index.max() + 1) - 0.5


def record_points(page: Page, ax: Axes, scores: pd.DataFrame, by: list[str]) -> None:
    page.record(ax, "point", scores[[*IDENTITY, *by, *UNIT, "value"]])


def record_means(page: Page, ax: Axes, scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    key = [*IDENTITY, *by]
    summary = scores.groupby(key, as_index=False)["value"].agg(n="size", mean="mean", sem="sem")
    for name in ("mean", "sem"):
        page.record(ax, name, summary[[*key, "n"]].assign(value=summary[name]).dropna(subset="value"))
    return summary


def draw_significance(
    page: Page,
    ax: Axes,
    tests: pd.DataFrame,
    positions: Sequence[float],
    height: float,
    keep: Sequence[str] = (),
) -> None:
    """The mark of each test, `height` inches above the panel."""
    marks = [significance_mark(p) for p in tests["p_adjusted"]]
    for position, mark in zip(positions, marks, strict=True):
        drop = 0.015 if "*" in mark else 0  # an asterisk sits high on its line
        ax.text(position, height - drop, mark, size=SMALL + 1, ha="center", transform=above(ax))
    numbers = tests[[*IDENTITY, "method", "baseline", *keep, "n"]]
    page.record(ax, "p_adjusted", numbers.assign(mark=marks, value=tests["p_adjusted"]))


def draw_brackets(page: Page, ax: Axes, tests: pd.DataFrame, order: list[str]) -> None:
    """For each tested method, one line from a dot over it to a marked tick over each of its baselines."""
    style: dict[str, Any] = {
        "color": INK,
        "linewidth": 0.5,
        "clip_on": False,
        "scalex": False,
        "scaley": False,
    }
    style["transform"] = above(ax)
    for level, method in enumerate(sorted(set(tests["method"]), key=order.index)):
        own = tests[tests["method"] == method]
        height, ticks = LINE_HEIGHT * (level + 1.2), [order.index(name) for name in own["baseline"]]
        ends = [order.index(method), *ticks]
        ax.plot([min(ends), max(ends)], [height, height], **style)
        ax.plot(ends[0], height, marker="o", markersize=1.6, **style)
        for tick in ticks:
            ax.plot([tick, tick], [height - 0.025, height], **style)
        draw_significance(page, ax, own, ticks, height + 0.02)


def note_conventions(page: Page, scores: pd.DataFrame, tests: pd.DataFrame, what_is_tested: str) -> None:
    """Say what the marks mean, and what a reader must know before trusting them."""
    if scores["saw_behavior"].any():
        page.note(SUPERVISED_NOTE)
    marked = worth_marking(tests)
    if len(unmarked := tests.drop(marked.index)):
        page.note(
            f"With n = {unmarked['n'].max()} a Wilcoxon test cannot reach P < {LEVELS[0]}, however large the "
            "difference, so such tests are not marked. statistics.csv has them."
        )
    if marked.empty:
        return
    alternative = tests["alternative"].iloc[0]
    sides = alternative if alternative == "two-sided" else f"one-sided ({alternative})"
    stars = ", ".join(f"{'*' * (index + 1)} P < {level:g}" for index, level in enumerate(LEVELS))
    page.note(what_is_tested)
    page.note(f"{stars}, n.s. otherwise: {sides} Wilcoxon signed-rank test, Benjamini–Hochberg adjusted.")
    if n_short := (marked["n_missing"] > 0).sum():
        page.note(
            f"Pairs are missing from {n_short} of the {len(marked)} tests; the figure's CSV gives each n."
        )


def note_absent_groups(page: Page, observed: pd.DataFrame, drawn: pd.DataFrame, needs: str) -> None:
    recordings = select(observed, study="comparison")
    if absent := ordered_groups(set(recordings["group"]) - set(drawn["group"])):
        page.note(f"Not shown, as this analysis needs {needs} and was not run there: {', '.join(absent)}.")
