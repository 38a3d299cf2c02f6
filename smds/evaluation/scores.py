"""From the metrics table to the scores that are tested and drawn: one a system or session-fold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from smds.evaluation.method_names import KALMAN, OURS, RIDGE, TRUE_MODEL
from smds.evaluation.tables import with_types

UNIT = ["dataset", "fold"]
CONDITION = ["base", "n_base_channels", "n_added_channels", "dropped_fraction", "modalities"]
METRICS = [
    *("latent_cc", "regime_accuracy", "field_cc", "spike_pp", "co_smoothing", "behavior_cc", "behavior_r2"),
    *("latent_cc_normalized", "field_cc_normalized", "spike_pp_normalized"),
]
ADDED_METHODS = (OURS, RIDGE, KALMAN)  # those that the paper does not have
KEY = ["study", "group", "metric", "method", *CONDITION, *UNIT]


def averaged_scores(metrics: pd.DataFrame) -> pd.DataFrame:
    """Average over random draws of channels, which share a fold's data and so are no independent samples."""
    rows = _with_conditions(with_types(metrics[metrics["metric"].isin(METRICS)]))
    _refuse(rows[~np.isfinite(rows["value"])], "has no finite value")
    _refuse(rows[rows["synthetic"].isna()], "does not say whether it is synthetic")
    _refuse(rows[rows.duplicated([*KEY, "draw"])], "occurs twice")
    return (
        rows.sort_values("draw")
        .groupby(KEY, dropna=False, as_index=False)
        .agg(
            value=("value", "mean"),
            n_draws=("value", "size"),
            synthetic=("synthetic", "any"),
            saw_behavior=("saw_behavior", "any"),
            n_train_bins=("n_train_bins", "min"),
            n_iter=("n_iter", "min"),
        )
    )


def select(table: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """The rows that have the wanted value in each named column. A missing value selects empty cells."""
    for column, value in wanted.items():
        table = table[table[column].isna() if pd.isna(value) else table[column] == value]
    return table


def paired(observed: pd.DataFrame, comparison: Mapping[str, Any]) -> pd.DataFrame:
    """`value` and `baseline_value` for each system or session-fold of a group; NaN where one is missing.

    `comparison` is a row of the statistics table. In the fusion study the baseline has no added channels.
    """
    group = select(observed, study=comparison["study"], group=comparison["group"])
    own = {name: comparison[name] for name in ("metric", "method", *CONDITION)}
    other = own | {"method": comparison["baseline"]}
    if comparison["study"] == "fusion":
        other["n_added_channels"] = 0
    pairs = group[UNIT].drop_duplicates().sort_values(UNIT)
    for name, wanted in (("value", own), ("baseline_value", other)):
        values = select(group, **wanted)[[*UNIT, "value"]].rename(columns={"value": name})
        pairs = pairs.merge(values, on=UNIT, how="left")
    return pairs


def check_same_source(observed: pd.DataFrame, statistics: pd.DataFrame) -> None:
    """Refuse tests that were made from other metrics, whose p-values would stand beside the wrong numbers."""
    for test in statistics.to_dict("records"):
        pairs = paired(observed, test)
        differences = (pairs["value"] - pairs["baseline_value"]).dropna()
        if len(differences) != test["n"] or not np.isclose(
            differences.mean(), test["difference"], equal_nan=True
        ):
            raise ValueError(
                "The statistics do not come from these metrics: they differ for "
                f"{describe_comparison(test)}. Run `smds statistics` again."
            )


def describe_comparison(comparison: Mapping[str, Any]) -> str:
    """A comparison in words, such as "sMSNF-EM against sKF-EM in behavior_cc, 5 + 20 channels"."""
    text = f"{comparison['method']} against {comparison['baseline']} in {comparison['metric']}"
    if comparison["study"] == "fusion":
        return f"{text}, {comparison['n_base_channels']} + {comparison['n_added_channels']} channels"
    if comparison["study"] == "dropout":
        return f"{text}, {comparison['modalities']}, {comparison['dropped_fraction']:.0%} of units dropped"
    return text


def describe_scale(observed: pd.DataFrame) -> str:
    """The size of a study, such as "n = 30 systems; 10,000 training bins; 300 EM iterations"."""
    n_units, n_datasets = len(observed[UNIT].drop_duplicates()), observed["dataset"].nunique()
    if observed["study"].isin(["stationary", "switching"]).all():
        parts = [f"n = {counted(n_units, 'system')}"]
    else:
        parts = [f"n = {counted(n_units, 'fold')} of {counted(n_datasets, 'recording')}"]
    spans = {
        "training bins": observed["n_train_bins"],
        "EM iterations": observed.loc[~observed["method"].isin([*ADDED_METHODS, TRUE_MODEL]), "n_iter"],
        f"iterations of {OURS}": select(observed, method=OURS)["n_iter"],
        "draws averaged": observed.loc[observed["n_draws"] > 1, "n_draws"],
    }
    parts += [f"{_span(values)} {name}" for name, values in spans.items() if values.notna().any()]
    return "; ".join(parts)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(values: pd.Series) -> str:
    low, high = values.min(), values.max()
    return f"{low:,}" if low == high else f"{low:,}–{high:,}"


def _with_conditions(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each condition only in the study that varies it, so that elsewhere it cannot split a pair."""
    fusion, dropout, on_spikes = (
        rows["study"] == "fusion",
        rows["study"] == "dropout",
        rows["base"] == "spikes",
    )
    spikes, fields = rows["n_spike_channels"], rows["n_field_channels"]
    return rows.assign(
        base=rows["base"].where(fusion, ""),
        n_base_channels=spikes.where(on_spikes, fields).where(fusion),
        n_added_channels=fields.where(on_spikes, spikes).where(fusion),
        dropped_fraction=rows["dropped_fraction"].where(dropout),
        modalities=rows["modalities"].where(dropout, ""),
    )


def _refuse(faulty: pd.DataFrame, fault: str) -> None:
    if len(faulty):
        row = faulty.iloc[0]
        raise ValueError(
            f"In the metrics table, {row['metric']} of {row['method']} on {row['dataset']}, fold "
            f"{row['fold']} ({row['study']} study) {fault}. Correct or remove that row, or make it again."
        )
