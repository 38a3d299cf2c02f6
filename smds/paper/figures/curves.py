"""Decoding as channels are added (Figure 7) or units are lost (dropout)."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from smds.evaluation.method_names import OURS, RIDGE
from smds.evaluation.scores import UNIT, describe_scale, select
from smds.figures import marks
from smds.figures.page import Page, share_y
from smds.figures.style import GREY, INK, METRIC_LABELS, group_title, method_label, ordered_groups
from smds.paper.figures.colors import COLORS

KINDS = {"fields": ("LFP", "spike"), "spikes": ("spike", "LFP")}  # the base channels, and those added
MODALITIES = {"spikes": "Spikes alone", "both": "Spikes and fields"}
MARKERS = "os^Dv"
BEHAVIOR_CC = METRIC_LABELS["behavior_cc"]


def figure7(observed: pd.DataFrame, statistics: pd.DataFrame) -> Page:
    page = Page("Figure 7. Behaviour decoding as channels of the other kind are added")
    scores = select(observed, study="fusion", metric="behavior_cc")
    if scores.empty:
        page.explain("the fusion study was not run. It needs a recording with spikes, fields and behaviour.")
        return page
    tests = marks.worth_marking(statistics)
    for group, own in _headed_groups(page, scores):
        axes = page.row([6, 5, 6, 5], height=1.45, above=0.36, below=0.48, gutter=0.64)
        for base, curves, gains in zip(KINDS, axes[::2], axes[1::2], strict=True):
            _draw_fusion(page, curves, gains, select(own, base=base), select(tests, group=group, base=base))
    _draw_legend(page, scores)
    page.note(
        "Curves: mean and s.e.m. on test data; the single-scale method, then sMSNF-EM in shades. "
        "Bars: the gain over the start with the most channels added; dots: single folds."
    )
    counts = scores.groupby(["group", "base", "n_base_channels", "n_added_channels"]).size()
    if (counts.groupby("group").nunique() > 1).any():
        page.note("Not every fold has every number of channels; the figure's CSV gives n for each point.")
    marks.note_absent_groups(page, observed, scores, "spikes, fields and behaviour")
    marks.note_conventions(page, scores, statistics, "Marks test each gain against 0.")
    return page


def dropout(observed: pd.DataFrame, statistics: pd.DataFrame) -> Page:
    page = Page("Behaviour decoding as units drop out, without refitting")
    scores = select(observed, study="dropout", metric="behavior_cc")
    if scores.empty:
        page.explain("the dropout study was not run. It needs a recording with spikes and behaviour.")
        return page
    tests = marks.worth_marking(statistics)
    for group, own in _headed_groups(page, scores):
        present = [name for name in MODALITIES if name in set(own["modalities"])]
        axes = page.row([1] * len(present), height=1.6, above=0.36, below=0.42, fill=len(present) / 2)
        for ax, name in zip(axes, present, strict=True):
            _draw_dropout(page, ax, select(own, modalities=name), select(tests, group=group, modalities=name))
            ax.set_title(MODALITIES[name], pad=13)
        share_y(axes)
    _draw_legend(page, scores)
    page.note("Lines: mean on test data; bands: s.e.m.; small dots: single folds.")
    marks.note_absent_groups(page, observed, scores, "spikes and behaviour")
    marks.note_conventions(page, scores, statistics, "Marks test SMDS against Ridge.")
    return page


def _headed_groups(page: Page, scores: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    for group in ordered_groups(scores["group"]):
        own = select(scores, group=group)
        page.heading(group_title(group, own["synthetic"]), describe_scale(own))
        yield group, own


def _draw_fusion(page: Page, curves: Axes, gains: Axes, scores: pd.DataFrame, tests: pd.DataFrame) -> None:
    if not (scores["n_added_channels"] > 0).any():
        curves.text(0, 0.5, "Too few channels\nfor this comparison", color=GREY)
        curves.set_axis_off()
        gains.set_axis_off()
        return
    counts = sorted(set(scores["n_base_channels"]))
    color = COLORS["sMSNF-EM"]
    shades = sns.blend_palette(
        [sns.set_hls_values(color, l=light) for light in (0.29, 0.42, 0.68)], len(counts)
    )
    colors = dict(zip(counts, shades[::-1] if len(counts) > 1 else [color], strict=True))
    _draw_fusion_curves(page, curves, scores, colors)
    _draw_fusion_gains(page, gains, scores, tests, colors)


def _draw_fusion_curves(page: Page, ax: Axes, scores: pd.DataFrame, colors: dict[int, Any]) -> None:
    base, added = KINDS[scores["base"].iloc[0]]
    means = marks.record_means(page, ax, scores, ["method", "base", "n_base_channels", "n_added_channels"])
    for index, (count, color) in enumerate(colors.items()):
        marker = MARKERS[index % len(MARKERS)]
        own = select(scores, n_base_channels=count)
        _draw_curve(ax, own["n_added_channels"], own["value"], color, marker=marker, label=str(count))
        for start in select(means, n_base_channels=count, n_added_channels=0).itertuples():
            ax.plot(0, start.mean, marker=marker, color=COLORS[start.method], markersize=4, markeredgewidth=0)
    ax.set(
        xlabel=f"Added {added} channels", ylabel=BEHAVIOR_CC, xticks=sorted(set(scores["n_added_channels"]))
    )
    ax.legend(
        title=f"Base {base} channels",
        title_fontsize=6.5,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=len(colors),
        borderaxespad=0,
        handlelength=1.1,
        columnspacing=0.6,
    )


def _draw_fusion_gains(
    page: Page, ax: Axes, scores: pd.DataFrame, tests: pd.DataFrame, colors: dict[int, Any]
) -> None:
    base, added = KINDS[scores["base"].iloc[0]]
    most = scores.groupby("n_base_channels")["n_added_channels"].transform("max")
    key = ["n_base_channels", *UNIT]
    start = select(scores, n_added_channels=0)[[*key, "value"]]
    gains = scores[(scores["n_added_channels"] == most) & (most > 0)].merge(
        start, on=key, suffixes=("", "_start")
    )
    gains = gains.assign(value=gains["value"] - gains["value_start"], metric="behavior_cc_gain")
    if gains.empty:
        ax.text(0, 0.5, "No single-scale\nfit to compare", color=GREY)
        ax.set_axis_off()
        return
    counts = sorted(set(gains["n_base_channels"]))
    keep = ["base", "n_added_channels"]
    marks.draw_bars(page, ax, gains, "n_base_channels", {n: colors[n] for n in counts}, ["method", *keep])
    n_added = gains.groupby("n_base_channels")["n_added_channels"].max()
    ax.set_xticks(range(len(counts)), [f"{count}\n+{n_added[count]}" for count in counts])
    ax.set(xlabel=f"{base} + {added} channels", ylabel="Gain in behaviour CC")
    ax.axhline(0, color=INK, linewidth=0.5)
    tests = tests[tests["n_base_channels"].isin(counts)]
    positions = [counts.index(count) for count in tests["n_base_channels"]]
    marks.draw_significance(page, ax, tests, positions, marks.LINE_HEIGHT + 0.02, ["n_base_channels", *keep])


def _draw_dropout(page: Page, ax: Axes, scores: pd.DataFrame, tests: pd.DataFrame) -> None:
    for method, side in ((OURS, -1), (RIDGE, 1)):
        own = select(scores, method=method)
        percent = 100 * own["dropped_fraction"]
        _draw_curve(ax, percent, own["value"], COLORS[method], marker="o")
        beside = percent + side * 3 + 3 * marks.spread(own)
        ax.scatter(beside, own["value"], s=3, color=COLORS[method], linewidth=0, alpha=0.7)
    ticks = sorted(set(100 * scores["dropped_fraction"]))
    ax.set(xlabel="Units dropped at test time (%)", ylabel=BEHAVIOR_CC, xticks=ticks)
    keep = ["modalities", "dropped_fraction"]
    marks.record_points(page, ax, scores, ["method", *keep])
    marks.record_means(page, ax, scores, ["method", *keep])
    marks.draw_significance(page, ax, tests, list(100 * tests["dropped_fraction"]), 0.03, keep)


def _draw_curve(ax: Axes, x: pd.Series, y: pd.Series, color: Any, **style: Any) -> None:
    sns.lineplot(
        x=x.astype(float),
        y=y,
        errorbar="se",
        color=color,
        markersize=3.2,
        markeredgewidth=0,
        err_kws={"linewidth": 0},
        ax=ax,
        **style,
    )


def _draw_legend(page: Page, scores: pd.DataFrame) -> None:
    methods = [method for method in COLORS if method in set(scores["method"])]
    dot: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ""}
    page.legend(
        [Line2D([], [], color=COLORS[name], label=method_label(name, scores), **dot) for name in methods]
    )
