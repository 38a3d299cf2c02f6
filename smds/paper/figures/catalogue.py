"""Each figure's name, and the tables that it is drawn from."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from smds.evaluation import tables
from smds.evaluation.scores import averaged_scores, check_same_source, select
from smds.figures.page import Page
from smds.figures.style import journal_style
from smds.paper.figures import bars, curves, decoding, traces

# Every figure takes the averaged scores of metrics.csv and one more table.
FIGURES: dict[str, tuple[Callable[[pd.DataFrame, pd.DataFrame], Page], str]] = {
    "figure3": (bars.figure3, "statistics"),
    "figure4": (bars.figure4, "statistics"),
    "figure5": (bars.figure5, "statistics"),
    "figure6": (traces.figure6, "latent_traces"),
    "figure7": (curves.figure7, "statistics"),
    "figure8": (bars.figure8, "statistics"),
    "figure9": (traces.figure9, "behavior_traces"),
    "baselines": (bars.baselines, "statistics"),
    "decoding": (decoding.decoding, "bootstrap"),
    "dropout": (curves.dropout, "statistics"),
}
_SOURCE_COLUMNS = {
    "statistics": tables.STATISTICS_COLUMNS,
    "bootstrap": tables.BOOTSTRAP_COLUMNS,
    "latent_traces": tables.LATENT_TRACES_COLUMNS,
    "behavior_traces": tables.BEHAVIOR_TRACES_COLUMNS,
}


def draw_figure(name: str, folder: Path) -> Page:
    if name not in FIGURES:
        raise ValueError(f"There is no figure {name!r}. Choose one of {', '.join(FIGURES)}.")
    draw, source = FIGURES[name]
    observed = averaged_scores(tables.read_table(folder / "metrics.csv", tables.METRICS_COLUMNS))
    table = tables.read_table(folder / f"{source}.csv", _SOURCE_COLUMNS[source])
    if source == "statistics":
        table = select(table, figure=name)
        check_same_source(observed, table)
    with journal_style():
        return draw(observed, table)
