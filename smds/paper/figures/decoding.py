"""Decoding, recording by recording: each method's CC and R², and how far SMDS is ahead of each."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from smds.evaluation.method_names import OURS
from smds.evaluation.scores import describe_scale, select
from smds.figures.marks import LEVELS, LINE_HEIGHT, draw_bars, draw_significance
from smds.figures.page import Page
from smds.figures.style import GREY, INK, METRIC_LABELS, SUPERVISED_NOTE, method_label, origin
from smds.paper.figures.bars import baselines
from smds.paper.figures.colors import COLORS

METRICS = {"behavior_cc": "CC", "behavior_r2": "R²"}


def decoding(observed: pd.DataFrame, differences: pd.DataFrame) -> Page:
    page = Page("Decoding behaviour, recording by recording")
    scores = select(observed[observed["metric"].isin(list(METRICS))], study="comparison")
    if scores.empty:
        page.explain("the metrics hold no decoding of behaviour.")
        return page
    for name, recording in scores.groupby("dataset"):
        _draw_recording(page, str(name), recording, select(differences, dataset=name, method=OURS))
    page.note("Bars and numbers: mean on test data; whiskers: s.e.m.; dots: single folds.")
    if OURS in set(differences["method"]):
        stars = ", ".join(f"{'*' * (index + 1)} P < {level:g}" for index, level in enumerate(LEVELS))
        page.note(
            f"Below them, {OURS} less each method, with the 95 % interval of a paired block bootstrap over "
            f"held-out time. {stars}, n.s. otherwise, Benjamini–Hochberg adjusted. n/a: a fold is shorter "
            "than two blocks."
        )
    if scores["saw_behavior"].any():
        page.note(SUPERVISED_NOTE)
    return page


def _draw_recording(page: Page, name: str, scores: pd.DataFrame, differences: pd.DataFrame) -> None:
    order = [method for method in baselines.methods if method in set(scores["method"])]
    blocks = f"; blocks of up to {differences['block_seconds'].max():.3g} s" if len(differences) else ""
    page.heading(f"{name} ({origin(scores['synthetic'])})", describe_scale(scores) + blocks)
    rows = [page.row([1, 1], height=1.15, above=LINE_HEIGHT + 0.1, below=0.05 if len(differences) else 0.56)]
    if len(differences):
        rows.append(page.row([1, 1], height=0.8, above=LINE_HEIGHT + 0.08, below=0.56))
    for metric, axes in zip(METRICS, zip(*rows, strict=True), strict=True):
        if len(panel := select(scores, metric=metric)):
            draw_bars(page, axes[0], panel, "method", {method: COLORS[method] for method in order})
        axes[0].set_ylabel(METRIC_LABELS[metric])
        axes[0].set_xticks(range(len(order)), [""] * len(order))
        if len(differences):
            _draw_differences(page, axes[1], select(differences, metric=metric), order)
            axes[1].set(ylabel=f"{OURS}'s gain in {METRICS[metric]}", xlim=axes[0].get_xlim())
        labels = [method_label(method, scores) for method in order]
        axes[-1].set_xticks(range(len(order)), labels, rotation=45, ha="right", rotation_mode="anchor")


def _draw_differences(page: Page, ax: Axes, rows: pd.DataFrame, order: list[str]) -> None:
    positions = [order.index(baseline) for baseline in rows["baseline"]]
    ax.axhline(0, color=GREY, linewidth=0.5)
    ax.vlines(positions, rows["ci_low"], rows["ci_high"], color=INK, linewidth=0.8)
    colors = [COLORS[baseline] for baseline in rows["baseline"]]
    ax.scatter(positions, rows["difference"], s=14, c=colors, edgecolor=INK, linewidth=0.4, zorder=3)
    ax.margins(y=0.1)
    ax.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
    rows = rows.assign(n=rows["n_folds"])
    for name in ("difference", "ci_low", "ci_high"):
        numbers = rows[["group", "metric", "method", "baseline", "dataset"]].assign(value=rows[name])
        page.record(ax, name, numbers[np.isfinite(numbers["value"])])
    draw_significance(page, ax, rows, positions, 0.03, ["dataset"])
