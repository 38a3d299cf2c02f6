"""Methods side by side, a panel for each metric: Figures 3, 4, 5 and 8, and the baselines."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes

from smds.evaluation.method_names import TRUE_MODEL
from smds.evaluation.scores import describe_scale, select
from smds.figures.marks import (
    IDENTITY,
    LINE_HEIGHT,
    draw_bars,
    draw_brackets,
    note_conventions,
    worth_marking,
)
from smds.figures.page import Page
from smds.figures.style import GREY, METRIC_LABELS, group_title, method_label, ordered_groups
from smds.paper.comparisons import RECORDED
from smds.paper.figures.colors import COLORS
from smds.paper.table1 import PAPER_ITERATIONS, PAPER_METHODS, PAPER_TRAIN_BINS

LATENT, FIELD, SPIKE = "latent_cc_normalized", "field_cc_normalized", "spike_pp_normalized"
MULTISCALE = ("MSF-EM", "MSNF-EM", "sMSF-EM", "sMSNF-EM")
NEEDS = {"behavior_cc": "behaviour", "field_cc": "fields", "spike_pp": "spikes"}
MIN_SLOTS = 3
BRACKETS = "A bracket tests the method under its dot against each method under a tick."


@dataclass(frozen=True)
class BarFigure:
    title: str
    study: str
    rows: tuple[tuple[str, ...], ...]  # of metrics
    methods: tuple[str, ...]
    fallback: tuple[str, ...] = ()  # shown for a group that has no multiscale method

    def __call__(self, observed: pd.DataFrame, statistics: pd.DataFrame) -> Page:
        page = Page(self.title)
        observed = select(observed, study=self.study)
        observed = observed[observed["metric"].isin([metric for row in self.rows for metric in row])]
        scores = observed[observed["method"].isin(self.methods + self.fallback)]
        if scores.empty:
            page.explain(f"the metrics hold no results of the {self.study} study for these methods.")
            return page
        for group in ordered_groups(scores["group"]):
            self._draw_group(
                page, select(observed, group=group), worth_marking(select(statistics, group=group))
            )
        page.note(self._key())
        note_conventions(page, scores, statistics, BRACKETS)
        self._note_shortfall(page, scores[scores["method"].isin(PAPER_METHODS)])
        return page

    def _draw_group(self, page: Page, observed: pd.DataFrame, tests: pd.DataFrame) -> None:
        methods = self.methods if observed["method"].isin(MULTISCALE).any() else self.fallback + self.methods
        scores = observed[observed["method"].isin(methods)]
        page.heading(group_title(scores["group"].iloc[0], scores["synthetic"]), describe_scale(scores))
        # Columns are as wide as their bars need.
        n_bars = [[select(scores, metric=metric)["method"].nunique() for metric in row] for row in self.rows]
        widths = [max(MIN_SLOTS, *column) for column in zip(*n_bars, strict=True)]
        for row in self.rows:
            panels = [select(scores, metric=metric) for metric in row]
            n_brackets = max(select(tests, metric=metric)["method"].nunique() for metric in row)
            axes = page.row(widths, height=1.55, above=LINE_HEIGHT * (n_brackets + 1) + 0.1, below=0.56)
            for ax, metric, panel in zip(axes, row, panels, strict=True):
                if panel.empty:
                    _leave_empty(ax, metric)
                    continue
                _draw_panel(page, ax, panel, select(tests, metric=metric), methods)
                _draw_true_model(page, ax, metric, select(observed, metric=metric, method=TRUE_MODEL))

    def _key(self) -> str:
        dots = "folds" if self.study == "comparison" else "systems; dashed line: the true model"
        return f"Bars and numbers: mean on test data; whiskers: s.e.m.; dots: single {dots}."

    def _note_shortfall(self, page: Page, scores: pd.DataFrame) -> None:
        lacking = [f"{PAPER_ITERATIONS} iterations"] if (scores["n_iter"] < PAPER_ITERATIONS).any() else []
        if self.study != "comparison" and (scores["n_train_bins"] < PAPER_TRAIN_BINS).any():
            lacking.append(f"{PAPER_TRAIN_BINS:,} training bins")
        if lacking:
            page.note(
                f"The paper's methods had fewer than its {' and '.join(lacking)}, which can understate them."
            )


def _draw_panel(
    page: Page, ax: Axes, scores: pd.DataFrame, tests: pd.DataFrame, methods: tuple[str, ...]
) -> None:
    order = [method for method in methods if method in set(scores["method"])]
    draw_bars(page, ax, scores, "method", {method: COLORS[method] for method in order})
    labels = [method_label(method, scores) for method in order]
    ax.set_xticks(range(len(order)), labels, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_ylabel(METRIC_LABELS[scores["metric"].iloc[0]])
    draw_brackets(page, ax, tests[tests["method"].isin(order) & tests["baseline"].isin(order)], order)


def _draw_true_model(page: Page, ax: Axes, metric: str, scores: pd.DataFrame) -> None:
    if len(scores):
        level = scores["value"].mean()
        page.record(ax, "line", scores[[*IDENTITY, "method"]].head(1).assign(n=len(scores), value=level))
    elif metric.endswith("_normalized"):
        level = 1.0
    else:
        return
    ax.axhline(level, color=GREY, linewidth=0.5, linestyle=(0, (4, 3)), zorder=0)
    ax.set_ylim(top=max(ax.get_ylim()[1], 1.04 * level))


def _leave_empty(ax: Axes, metric: str) -> None:
    reason = f"no {NEEDS[metric]} to score" if metric in NEEDS else "not in the table"
    ax.set_axis_off()
    ax.text(0.4, 0.5, f"{METRIC_LABELS[metric]}:\n{reason}", ha="center", color=GREY, transform=ax.transAxes)


figure3 = BarFigure(
    "Figure 3. Single-scale and multiscale learning in stationary systems",
    "stationary",
    ((LATENT, FIELD, SPIKE),),
    ("KF-EM", "PPF-EM", "PCF-EM", "MSF-EM", "MSNF-EM", "SMDS"),
)
figure4 = BarFigure(
    "Figure 4. Single-scale and multiscale learning in switching systems",
    "switching",
    ((LATENT, "regime_accuracy"), (FIELD, SPIKE)),
    ("sKF-EM", "sPPF-EM", "sPCF-EM", "sMSF-EM", "sMSNF-EM", "SMDS"),
)
figure5 = BarFigure(
    "Figure 5. Stationary and switching methods in switching systems",
    "switching",
    ((LATENT, FIELD, SPIKE),),
    (*MULTISCALE, "SMDS"),
)
figure8 = BarFigure(
    "Figure 8. Stationary and switching methods on recordings",
    "comparison",
    (RECORDED,),
    (*MULTISCALE, "SMDS"),
    fallback=("sKF-EM", "sPCF-EM"),
)
baselines = BarFigure(
    "SMDS and supervised baselines beside the paper's methods",
    "comparison",
    (RECORDED,),
    ("sKF-EM", "sPCF-EM", *MULTISCALE, "Kalman", "Ridge", "SMDS"),
)
