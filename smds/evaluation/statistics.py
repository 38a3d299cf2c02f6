"""Wilcoxon signed-rank tests on paired systems or session-folds, adjusted within each figure."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests

from smds.evaluation.scores import (
    ADDED_METHODS,
    CONDITION,
    averaged_scores,
    describe_comparison,
    paired,
    select,
)
from smds.evaluation.tables import STATISTICS_COLUMNS, with_types

ALTERNATIVES = ("two-sided", "greater", "less")
CONFIDENCE = 0.95


class ComparisonPlan(NamedTuple):
    study: str
    metrics: tuple[str, ...]
    baselines: dict[str, tuple[str, ...]]  # for each method, those that it is tested against


def statistics(
    metrics: pd.DataFrame,
    plans: Mapping[str, ComparisonPlan],
    alternative: str = "two-sided",
    alpha: float = 0.05,
) -> pd.DataFrame:
    """One row for each comparison in the plans, of which each figure has one.

    Tests of methods that the paper does not have are a family of their own, so that running those
    methods changes no p-value of the paper's comparisons.
    """
    if alternative not in ALTERNATIVES:
        raise ValueError(f"The alternative must be one of {', '.join(ALTERNATIVES)}, not {alternative!r}.")
    check_alpha(alpha)
    observed = averaged_scores(metrics)
    rows = [_test(observed, comparison, alternative) for comparison in _comparisons(observed, plans)]
    table = with_types(pd.DataFrame(rows, columns=STATISTICS_COLUMNS))
    for _, family in table.dropna(subset="p_value").groupby(["figure", "family"]):
        table.loc[family.index, "p_adjusted"] = multipletests(family["p_value"], method="fdr_bh")[1]
    return table.assign(alternative=alternative, alpha=alpha, significant=table["p_adjusted"] < alpha)


def check_alpha(alpha: float) -> None:
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, but is {alpha}.")


def margin(values: np.ndarray) -> float:
    """Half the width of Student's interval for the mean. A single value has none."""
    if len(values) < 2:
        return np.nan
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1) * stats.sem(values))


def _comparisons(observed: pd.DataFrame, plans: Mapping[str, ComparisonPlan]) -> Iterator[dict[str, Any]]:
    """Every planned comparison for which both methods were run."""
    panel_key = ["study", "group", "metric", *(name for name in CONDITION if name != "n_added_channels")]
    for figure, plan in plans.items():
        rows = select(observed, study=plan.study)
        for key, panel in rows[rows["metric"].isin(plan.metrics)].groupby(panel_key, dropna=False):
            where = dict(zip(panel_key, key, strict=True))
            # The fusion study tests only its largest addition of channels.
            where |= {"figure": figure, "n_added_channels": panel["n_added_channels"].max()}
            present = set(panel["method"])
            for method, baselines in plan.baselines.items():
                for baseline in baselines:
                    if {method, baseline} <= present:
                        yield where | {"method": method, "baseline": baseline}


def _test(observed: pd.DataFrame, comparison: dict[str, Any], alternative: str) -> dict[str, Any]:
    pairs = paired(observed, comparison)
    whole = pairs.dropna(subset=["value", "baseline_value"])
    if len(whole) < len(pairs):
        lost = ", ".join(f"{row.dataset} fold {row.fold}" for row in pairs.drop(whole.index).itertuples())
        warnings.warn(
            f"{comparison['figure']}, {comparison['group']}: {describe_comparison(comparison)} "
            f"uses {len(whole)} of {len(pairs)} pairs. A value is missing for {lost}.",
            stacklevel=2,
        )
    added = comparison["method"] in ADDED_METHODS or comparison["baseline"] in ADDED_METHODS
    row = comparison | {
        "family": "added" if added else "paper",
        "synthetic": select(observed, study=comparison["study"], group=comparison["group"])[
            "synthetic"
        ].any(),
        "n": len(whole),
        "n_missing": len(pairs) - len(whole),
    }
    if whole.empty:
        return row
    return row | _compare(whole["value"].to_numpy(), whole["baseline_value"].to_numpy(), alternative)


def _compare(values: np.ndarray, baseline: np.ndarray, alternative: str) -> dict[str, float]:
    differences = values - baseline
    half_width = margin(differences)
    summary = {
        "mean": values.mean(),
        "baseline_mean": baseline.mean(),
        "difference": differences.mean(),
        "ci_low": differences.mean() - half_width,
        "ci_high": differences.mean() + half_width,
    }
    untied = differences[differences != 0]
    if not len(untied):
        return summary | {"rank_correlation": 0.0, "p_value": 1.0}
    return summary | {
        # The direction that the test itself sees; one outlier can turn the mean the other way.
        "rank_correlation": np.average(np.sign(untied), weights=stats.rankdata(np.abs(untied))),
        "p_value": stats.wilcoxon(differences, alternative=alternative).pvalue,
    }
