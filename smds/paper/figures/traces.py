"""A few seconds of decoded latents and regimes (Figure 6) and of decoded behaviour (Figure 9)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from smds.evaluation.method_names import TRUTH
from smds.evaluation.scores import ADDED_METHODS, describe_scale, select
from smds.figures.marks import note_absent_groups
from smds.figures.page import LABEL_ROOM, Page, letter, share_y
from smds.figures.style import (
    SHADE,
    SUPERVISED_NOTE,
    group_title,
    method_label,
    ordered_groups,
    variable_label,
)
from smds.paper.example import METHODS, REGIME, stretch_scores
from smds.paper.figures.colors import COLORS

ONSET, SPEED = "target_onset", "velocity magnitude"
LATENT_LABELS = {"latent_1": "Latent 1", "latent_2": "Latent 2", REGIME: "P(regime 1)"}
BEHAVIOR_COLUMNS = {
    "Stationary and switching": ("MSNF-EM", "sMSNF-EM"),
    "Single-scale and multiscale": ("sKF-EM", "sPCF-EM", "sMSNF-EM"),
    "SMDS and baselines": ADDED_METHODS[::-1],
}
ONSET_STYLE: dict[str, Any] = {"color": "#117733", "linewidth": 0.7, "linestyle": (0, (1, 1.5))}
MAX_VARIABLES = 4


def figure6(observed: pd.DataFrame, latent_traces: pd.DataFrame) -> Page:
    page = Page("Figure 6. True and decoded latent states and regimes")
    methods = [method for method in METHODS if method in set(latent_traces["method"])]
    if not methods:
        page.explain("there are no decoded latent states. They come from the switching simulation study.")
        return page
    dataset = latent_traces["dataset"].min()
    traces = select(latent_traces, dataset=dataset)
    scores = select(observed, study="switching", dataset=dataset)
    page.heading(
        f"Synthetic data: {dataset}, test set", describe_scale(scores[scores["method"].isin(methods)])
    )
    regime = select(traces, method=TRUTH, variable=REGIME).sort_values("time")
    variables = [name for name in LATENT_LABELS if name in set(traces["variable"])]
    columns = {method: (method,) for method in methods}
    grid = _draw_grid(page, traces, variables, columns, [letter(index) for index in range(len(methods))])
    for variable, row in zip(variables, grid, strict=True):
        row[0].set_ylabel(LATENT_LABELS[variable])
        for ax in row:
            ax.fill_between(
                regime["time"],
                regime["value"],
                step="mid",
                color=SHADE,
                linewidth=0,
                zorder=0,
                transform=ax.get_xaxis_transform(),
            )
    for ax, (method, score) in zip(grid[0], stretch_scores(traces).iterrows(), strict=True):
        ax.set_title(f"{method}\nCC {score['latent_cc']:.2f}, accuracy {score['regime_accuracy']:.2f}")
        numbers = score.rename_axis("variable").reset_index(name="value")
        page.record(ax, "score", numbers.assign(dataset=dataset, method=method))
    page.legend([*(_line(name) for name in (TRUTH, *methods)), Patch(color=SHADE, label="True regime 1")])
    page.note(
        "Causal estimates, mapped to the true coordinates by least squares on the training set. "
        "The two latents show in both spikes and fields. "
        "Their CC, and the accuracy of the regime, are of this stretch."
    )
    return page


def figure9(observed: pd.DataFrame, behavior_traces: pd.DataFrame) -> Page:
    page = Page("Figure 9. True and decoded behaviour")
    shown = [method for methods in BEHAVIOR_COLUMNS.values() for method in methods]
    decoded = behavior_traces[behavior_traces["method"].isin(shown)]
    if decoded.empty:
        page.explain("no behaviour was decoded. That needs a recording with behaviour.")
        return page
    scores = select(observed, study="comparison", metric="behavior_cc")
    groups = ordered_groups(decoded["group"])
    for index, group in enumerate(groups):
        example = select(decoded, group=group).sort_values(["dataset", "fold"]).iloc[0]
        where = example[["group", "dataset", "fold"]].to_dict()
        # Letters run down the columns, as in the paper.
        letters = [letter(index + column * len(groups)) for column in range(len(BEHAVIOR_COLUMNS))]
        _draw_behavior(page, select(behavior_traces, **where), select(scores, **where), letters)
    methods = [method for method in COLORS if method in set(decoded["method"])]
    handles = [_line(TRUTH), *(_line(method, method_label(method, scores)) for method in methods)]
    if select(behavior_traces, variable=ONSET)["value"].any():
        handles.append(Line2D([], [], label="Target onset", **ONSET_STYLE))
    page.legend(handles)
    page.note(
        "Causal estimates on test data, in the recording's units, from the first recording of each group."
    )
    note_absent_groups(page, observed, decoded, "behaviour")
    if scores["saw_behavior"].any():
        page.note(SUPERVISED_NOTE)
    return page


def _draw_behavior(page: Page, traces: pd.DataFrame, scores: pd.DataFrame, letters: list[str]) -> None:
    first = traces.iloc[0]
    page.heading(
        group_title(first["group"], traces["synthetic"]),
        f"{first['dataset']}, test fold {first['fold']}; {describe_scale(scores)}",
    )
    onsets = select(traces, variable=ONSET, value=1)
    traces = traces[traces["variable"] != ONSET]
    variables = list(traces["variable"].unique())
    velocities = [name for name in variables if "vel" in name.lower()]
    if len(velocities) > 1:
        traces = pd.concat([traces, _magnitude(traces[traces["variable"].isin(velocities)])])
        variables = [*velocities[: MAX_VARIABLES - 1], SPEED]
    elif len(variables) > MAX_VARIABLES:
        page.note(f"The first {MAX_VARIABLES} of {len(variables)} dimensions.")
        variables = variables[:MAX_VARIABLES]

    columns = {}
    for title, methods in BEHAVIOR_COLUMNS.items():
        present = tuple(method for method in methods if method in set(traces["method"]))
        if present:
            columns[title if present == methods else ", ".join(present)] = present
    grid = _draw_grid(page, traces, variables, columns, letters)
    for variable, row in zip(variables, grid, strict=True):
        row[0].set_ylabel(variable_label(variable))
        for ax in row:
            for time in onsets["time"]:
                ax.axvline(time, zorder=0, **ONSET_STYLE)
    for ax in grid[0]:
        page.record(ax, "line", onsets.drop(columns="synthetic"))


def _magnitude(velocities: pd.DataFrame) -> pd.DataFrame:
    key = [name for name in velocities if name not in ("variable", "value")]
    squares = velocities.assign(value=velocities["value"] ** 2).groupby(key, as_index=False, dropna=False)
    total = squares["value"].sum(min_count=velocities["variable"].nunique())
    return total.assign(variable=SPEED, value=np.sqrt(total["value"]))


def _draw_grid(
    page: Page,
    traces: pd.DataFrame,
    variables: list[str],
    columns: Mapping[str, tuple[str, ...]],
    letters: list[str],
) -> list[list[Axes]]:
    """A row for each variable; each column holds the truth and some methods."""
    grid: list[list[Axes]] = []
    for variable in variables:
        is_last = variable == variables[-1]
        row = page.row(
            [1] * len(columns),
            height=0.72,
            above=0.08 if grid else 0.32,
            below=0.38 if is_last else 0.04,
            letters=[""] * len(columns) if grid else letters,
            gutter=0.2,
            indent=LABEL_ROOM,
        )
        grid.append(row)
        for ax, top, (title, methods) in zip(row, grid[0], columns.items(), strict=True):
            _draw_lines(page, ax, top, select(traces, variable=variable), methods)
            top.set_title(title)
            ax.set_xlabel("Time (s)" if is_last else "")
            ax.tick_params(labelbottom=is_last, labelleft=ax is row[0])
            ax.locator_params(nbins=4)
            if traces["time"].nunique() > 1:
                ax.set_xlim(traces["time"].min(), traces["time"].max())
        share_y(row)
    return grid


def _draw_lines(page: Page, ax: Axes, panel: Axes, traces: pd.DataFrame, methods: tuple[str, ...]) -> None:
    for method in (TRUTH, *methods):
        trace = select(traces, method=method).sort_values("time")
        # Not seaborn's lineplot, which would draw a line through a gap in the behaviour.
        ax.plot(trace["time"], trace["value"], color=COLORS[method], linewidth=0.8)
        page.record(panel, "trace", trace.drop(columns="synthetic", errors="ignore"))


def _line(method: str, label: str = "") -> Line2D:
    return Line2D([], [], color=COLORS[method], linewidth=1.5, label=label or method)
