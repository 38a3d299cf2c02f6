"""From a user's data to what the filter sees, and from the filter's predictions back to the user's fields."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.checks.notices import describe
from smds.inference.kernels.recall import blank_past, recall_counts, recall_fields
from smds.observations.checked import Observations
from smds.parameters import Parameters

LOST = "silent for so long that it is taken as lost"
DB = 10 / np.log(10)  # decibels in one unit of the natural logarithm


class Prepared(NamedTuple):
    data: Observations
    log_jacobians: np.ndarray  # (rows of fields,): what the preparation took from their log-likelihood
    notes: list[str]  # on what was set aside


def in_db(values: np.ndarray, to_db: np.ndarray) -> np.ndarray:
    """With the chosen features in decibels. A value that has none becomes −∞."""
    if not to_db.any():
        return values
    with np.errstate(divide="ignore"):
        return np.where(to_db > 0, DB * np.log(np.maximum(values, 0.0)), values)


def from_db(values: np.ndarray, to_db: np.ndarray) -> np.ndarray:
    return np.where(to_db > 0, np.exp(np.minimum(values / DB, 700)), values) if to_db.any() else values


def db_log_jacobians(values: np.ndarray, to_db: np.ndarray) -> np.ndarray:
    """log(d decibels / d power) for each of these values in decibels, and 0 for the others."""
    return np.where((to_db > 0) & ~np.isnan(values), np.log(DB) - values / DB, 0.0)


def prepare(p: Parameters, data: Observations, *, hindsight: bool = False) -> Prepared:
    """Take each channel's past out of data that have passed the gate.

    Causally, a unit is lost once its silence has lasted too long. With `hindsight`, it is from the start.
    """
    lost, notes = lost_bins(data, p.spike_silence)
    if hindsight:
        data = without_counts(data, lost)
    if lost or p.spike_awaited.any() or p.spike_drift.any():
        data = recalled_counts(p, data)
    log_jacobians = np.zeros(len(data.field_bins))
    if p.field_memory.any() or p.field_drift.any() or p.field_to_db.any():
        by_feature = db_log_jacobians(data.field_values, p.field_to_db)
        data = replace(data, field_values=_recalled_fields(p, data, log_jacobians=by_feature))
        log_jacobians = by_feature.sum(axis=1)
    return Prepared(data, log_jacobians, notes)


def recalled_counts(p: Parameters, data: Observations, *, for_next_bin: bool = False) -> Observations:
    counts, log_gains = data.counts.copy(), np.zeros(data.counts.shape, np.float32)
    terms = p.spike_silence, p.spike_awaited, p.spike_drift, p.spike_baseline
    recall_counts(counts, log_gains, blank_past(p.n_units), data.is_first, *terms, for_next_bin)
    return replace(data, counts=counts, log_gains=log_gains if log_gains.any() else None)


def lost_bins(
    data: Observations, silence: np.ndarray, *, across_trials: bool = False
) -> tuple[dict[int, np.ndarray], list[str]]:
    """By unit, the runs of empty bins that are as long as its `silence`; and a note."""
    lost: dict[int, np.ndarray] = {}
    trial = np.cumsum(data.is_first) * (not across_trials)
    for c in np.flatnonzero((silence > 0) & (silence <= data.n_bins)).tolist():
        column = np.ascontiguousarray(data.counts[:, c])
        empty = np.flatnonzero(column == 0)
        run = (np.cumsum(column > 0) + trial)[empty]
        if len(bins := empty[np.bincount(run)[run] >= silence[c]]):
            lost[c] = bins
    return lost, describe(
        np.isin(np.arange(data.n_units), list(lost)),
        lambda c: f"{data.channels.unit_name(c)} from {data.place(lost[c][0])} to {data.place(lost[c][-1])}",
        LOST,
    )


def without_counts(data: Observations, bins_by_unit: dict[int, np.ndarray]) -> Observations:
    counts = data.counts.copy() if bins_by_unit else data.counts
    for c, bins in bins_by_unit.items():
        counts[bins, c] = np.nan
    return replace(data, counts=counts)


def field_gaps(data: Observations) -> np.ndarray:
    """For each row of fields, the bins since the row before; infinity for the first of a trial."""
    trial = np.cumsum(data.is_first)[data.field_bins]
    return np.where(np.diff(trial, prepend=0) > 0, np.inf, np.diff(data.field_bins, prepend=0))


def predicted_fields(
    p: Parameters, data: Observations, means: np.ndarray, lag: int, steps: int
) -> np.ndarray:
    """Row t predicts bin t − lag + steps from the samples up to bin t − lag, given `means`, its b + Cx.

    `data` have passed the gate. For a feature in linear units, this is the geometric mean.
    """
    recalling = np.flatnonzero(p.field_memory + p.field_drift)
    if len(recalling) and len(data.field_bins):
        means, offsets = means.copy(), np.zeros(data.field_values.shape)
        _recalled_fields(p, data, offsets=offsets)
        now, trial = np.arange(data.n_bins) - lag, np.cumsum(data.is_first)
        row_before = np.searchsorted(data.field_bins, now, side="right") - 1
        for f in recalling:
            sampled = np.where(np.isnan(data.field_values[:, f]), -1, np.arange(len(offsets)))
            row = np.append(np.maximum.accumulate(sampled), -1)[row_before]
            bins = np.flatnonzero((row >= 0) & (trial[data.field_bins[row]] == trial))
            row = row[bins]
            kept = p.field_memory[f] ** np.maximum(
                (now[bins] + steps - data.field_bins[row]) / p.field_interval[f], 1
            )
            means[bins, f] = kept * data.field_values[row, f] + (1 - kept) * (
                means[bins, f] + offsets[row, f]
            )
    return from_db(means, p.field_to_db)


def _recalled_fields(
    p: Parameters,
    data: Observations,
    offsets: np.ndarray | None = None,
    log_jacobians: np.ndarray | None = None,
) -> np.ndarray:
    values = np.array(data.field_values, order="C")
    outputs = (values[:0] if array is None else array for array in (offsets, log_jacobians))
    terms = p.field_memory, p.field_interval, p.field_drift, p.field_baseline
    recall_fields(values, *outputs, blank_past(p.n_features), field_gaps(data), *terms)
    return values
