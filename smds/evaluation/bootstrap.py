"""A paired block bootstrap over held-out time, which can tell decoders apart within one recording.

Blocks are drawn within each fold, the same for every method. The decoders stay as they were fitted, so the
intervals speak of other stretches of this recording, and not of other fits or animals.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests

from smds.evaluation.chunks import N_CHUNKS, SUMS, scores_from
from smds.evaluation.names import seed_from
from smds.evaluation.statistics import CONFIDENCE, check_alpha
from smds.evaluation.tables import BOOTSTRAP_COLUMNS, with_types

N_RESAMPLES = 2000
_FADED = 0.15  # the autocorrelation below which a signal has forgotten
_MEMORIES_A_BLOCK = 2


class Difference(NamedTuple):
    """Of means over folds. Without two blocks in a fold, there is no interval and no p-value."""

    mean: float
    baseline_mean: float
    difference: float
    ci_low: float = np.nan
    ci_high: float = np.nan
    p_value: float = np.nan


def bootstrap(chunks: pd.DataFrame, pairs: Iterable[tuple[str, str]], alpha: float = 0.05) -> pd.DataFrame:
    """A row for each recording, metric and (method, baseline), adjusted within a recording and a metric."""
    check_alpha(alpha)
    wanted, recordings = list(pairs), chunks.groupby(["group", "dataset"])
    rows = [row for _, recording in recordings for row in _rows(recording, wanted)]
    table = with_types(pd.DataFrame(rows, columns=BOOTSTRAP_COLUMNS))
    for _, family in table.dropna(subset="p_value").groupby(["dataset", "metric"]):
        table.loc[family.index, "p_adjusted"] = multipletests(family["p_value"], method="fdr_bh")[1]
    return table.assign(alpha=alpha, significant=table["p_adjusted"] < alpha)


def block_length(sums: np.ndarray) -> int:
    """In chunks, for (method, fold, chunk, column, sum): twice the longest memory of the behaviour, of the
    errors and of the squared errors."""
    n, x, y, xx, yy, xy = np.moveaxis(sums, -1, 0)
    series = np.array([x, y - x, xx - 2 * xy + yy])
    series -= n * series.sum(axis=-2, keepdims=True) / np.maximum(n.sum(axis=-2, keepdims=True), 1)
    # Folds and columns are pooled, as one fold's few chunks say little.
    covariances = np.array(
        [
            np.sum(series[..., lag:, :] * series[..., : N_CHUNKS - lag, :], axis=(2, 3, 4))
            for lag in range(N_CHUNKS)
        ]
    )
    return _MEMORIES_A_BLOCK * max(int(np.argmax(covariances <= _FADED * covariances[0], axis=0).max()), 1)


def compare(sums: np.ndarray, rng: np.random.Generator) -> tuple[dict[str, Difference], int]:
    """For (method and baseline, fold, chunk, column, sum): each metric's difference, and the block length."""
    n_folds, length = sums.shape[1], block_length(sums)
    n_blocks = N_CHUNKS // length
    starts = rng.integers(N_CHUNKS, size=(n_folds, N_RESAMPLES, n_blocks + 1, 1))
    drawn = ((starts + np.arange(length)) % N_CHUNKS).reshape(n_folds, N_RESAMPLES, -1)[..., :N_CHUNKS]
    times_drawn = np.sum(drawn[..., None] == np.arange(N_CHUNKS), axis=-2)
    resampled = scores_from(np.einsum("frk,mfkcs->mfrcs", times_drawn, sums, optimize=True))
    found = {}
    for metric, observed in scores_from(sums.sum(axis=2)).items():
        mean, baseline = observed.mean(axis=1)
        found[metric] = Difference(mean, baseline, mean - baseline)
        if n_blocks >= 2:
            # With few blocks the draws vary too little, as a sample's variance does about its own mean.
            variances = np.nanvar(resampled[metric][0] - resampled[metric][1], axis=1) / (
                1 - length / N_CHUNKS
            )
            error, n_free = np.sqrt(variances.sum()) / n_folds, N_CHUNKS / length - 1
            found[metric] = _tested(found[metric], error, n_free * _effective_count(variances))
    return found, length


def _effective_count(variances: np.ndarray) -> float:
    """Of folds, by Welch and Satterthwaite: fewer if one has most of the variance."""
    return float(variances.sum() ** 2 / np.sum(variances**2)) if variances.any() else 1.0


def _tested(found: Difference, error: float, n_free: float) -> Difference:
    margin = error * stats.t.ppf((1 + CONFIDENCE) / 2, n_free)
    p_value = 2 * stats.t.sf(abs(found.difference) / max(error, 1e-12), n_free)
    return found._replace(
        ci_low=found.difference - margin, ci_high=found.difference + margin, p_value=p_value
    )


def _rows(recording: pd.DataFrame, pairs: list[tuple[str, str]]) -> Iterator[dict[str, Any]]:
    where = recording.iloc[0][["group", "dataset", "synthetic"]].to_dict()
    for method, baseline in pairs:
        both = recording[recording["method"].isin([method, baseline])]
        both = both[both.groupby("fold")["method"].transform("nunique") == 2]
        if both.empty:
            continue
        sums = _as_array(both, [method, baseline])
        found, length = compare(sums, np.random.default_rng(seed_from(where["dataset"], "bootstrap")))
        shared = {"method": method, "baseline": baseline, "n_folds": sums.shape[1]}
        shared["block_seconds"] = length * both["seconds"].mean()
        yield from (where | shared | {"metric": metric} | each._asdict() for metric, each in found.items())


def _as_array(rows: pd.DataFrame, methods: list[str]) -> np.ndarray:
    axes = {"method": methods, "fold": sorted(set(rows["fold"])), "chunk": list(range(1, N_CHUNKS + 1))}
    axes["variable"] = sorted(set(rows["variable"]))
    indexed = rows.set_index(list(axes))[list(SUMS)]
    sizes = rows.groupby(["fold", "variable", "method"]).size().unstack()
    if indexed.index.has_duplicates or indexed.isna().any(axis=None) or (sizes != N_CHUNKS).any(axis=None):
        raise ValueError(
            f"The chunks of {' and '.join(methods)} on {rows['dataset'].iloc[0]} are not whole: each fold "
            f"needs {N_CHUNKS} for each variable. Make the table again."
        )
    whole = indexed.reindex(pd.MultiIndex.from_product(list(axes.values())), fill_value=0)
    return whole.to_numpy(float).reshape(*map(len, axes.values()), len(SUMS))
