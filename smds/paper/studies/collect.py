"""Gather the jobs' rows into the study's tables, in an order that does not depend on the jobs."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from smds.evaluation import tables
from smds.evaluation.method_names import SELECTABLE, TRUE_MODEL
from smds.paper.example import typical_stretch
from smds.paper.table1 import ALL_METHODS

GATHERED_COLUMNS = {
    "metrics": tables.METRICS_COLUMNS,
    "latent_traces": tables.LATENT_TRACES_COLUMNS,
    "behavior_traces": tables.BEHAVIOR_TRACES_COLUMNS,
    "chunks": tables.CHUNKS_COLUMNS,
    "selection": ["group", "dataset", "fold", "method", *SELECTABLE, "score", "chosen"],
    "notes": tables.NOTES_COLUMNS,
}
ORDER = ("study", "group", "dataset", "fold", "method", "base", "n_spike_channels", "n_field_channels")
NORMALIZED = ["latent_cc", "field_cc", "spike_pp"]


def collect(parts: Iterable[Path], folder: Path, left_out: Sequence[dict[str, str]] = ()) -> None:
    """Write every table. `left_out` has notes on what the workflow did not run."""
    rows = pd.concat([pd.DataFrame(left_out).assign(table="notes"), read_parts(parts)], ignore_index=True)
    rows = pd.concat([rows, _at_chance(rows)], ignore_index=True)
    for name in GATHERED_COLUMNS:
        tables.write_table(table_from(rows, name), folder / f"{name}.csv")


def read_parts(parts: Iterable[Path]) -> pd.DataFrame:
    return pd.concat([tables.read_table(part, ["table"]) for part in parts], ignore_index=True)


def chosen_settings(part: Path | None) -> dict[str, float]:
    """The settings that a search chose: none if there was no search."""
    if part is None:
        return {}
    rows = table_from(read_parts([part]), "selection")
    best = rows.loc[rows["chosen"], list(SELECTABLE)].dropna(axis=1).to_dict("records")
    return best[0] if best else {}


def table_from(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """One table out of the rows that jobs found."""
    table = tables.with_types(rows[rows["table"] == name].reindex(columns=GATHERED_COLUMNS[name]))
    table = table.drop_duplicates()  # several jobs give the same truth, or the same note
    if name == "metrics":
        table = pd.concat([table, _normalized(table)])
    if name == "latent_traces":
        table = typical_stretch(table)
    if name == "behavior_traces":
        table = table[table["fold"] == table.groupby("dataset")["fold"].transform("min")]
    return table.sort_values([column for column in ORDER if column in table], key=_rank, kind="stable")


def _normalized(metrics: pd.DataFrame) -> pd.DataFrame:
    """Each simulation's metrics as a share of its true model's."""
    keys = ["study", "dataset", "metric"]
    scaled = metrics[metrics["metric"].isin(NORMALIZED)]
    # In a tiny study even the true model can be at chance, and a share of that means nothing.
    usable = (scaled["method"] == TRUE_MODEL) & (scaled["value"] > 0)
    ideal = scaled.loc[usable, [*keys, "value"]].rename(columns={"value": "ideal"})
    both = scaled.merge(ideal, on=keys, validate="many_to_one")
    ratios = both.assign(metric=both["metric"] + "_normalized", value=both["value"] / both["ideal"])
    return ratios.drop(columns="ideal")


def _at_chance(rows: pd.DataFrame) -> pd.DataFrame:
    """A note for each metric that `_normalized` passes over."""
    metrics = rows[rows["table"] == "metrics"].reindex(columns=GATHERED_COLUMNS["metrics"])
    true = metrics[(metrics["method"] == TRUE_MODEL) & metrics["metric"].isin(NORMALIZED)]
    low = true[true["value"] <= 0]
    notes = [
        f"The {study} system's true model has no positive {metric}, so that is not normalised."
        for study, metric in zip(low["study"], low["metric"], strict=True)
    ]
    return low[["group", "dataset"]].assign(table="notes", note=notes)


def _rank(column: pd.Series) -> pd.Series:
    return column.map(ALL_METHODS.index) if column.name == "method" else column
