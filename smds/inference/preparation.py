"""From a user's data to what the filter sees, and from the filter's predictions back to the user's fields."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from smds.checks.notices import describe
from smds.inference.kernels.recall import (
    FieldTerms,
    Past,
    blank_past,
    field_terms,
    recall_counts,
    recall_fields,
    restore_fields,
    unit_terms,
)
from smds.observations.checked import Observations
from smds.observations.rows import (
    ALL,
    Columns,
    LazyRows,
    Rows,
    Runs,
    by_row,
    columns_of,
    is_held,
    mapped,
    without_runs,
)
from smds.parameters import Parameters

_MOST_PASTS, _FEWEST_ROWS = 2048, 256  # that are kept of a long recording, and between two of them
LOST = "silent for so long that it is taken as lost"
DB = 10 / np.log(10)  # decibels in one unit of the natural logarithm


class Prepared(NamedTuple):
    data: Observations
    notes: list[str]  # on what was set aside


def in_db(values: np.ndarray, to_db: np.ndarray) -> np.ndarray:
    """With the chosen features in decibels. A value that has none becomes −∞."""
    if not to_db.any():
        return values
    with np.errstate(divide="ignore"):
        return np.where(to_db > 0, DB * np.log(np.maximum(values, 0.0)), values)


def all_in_db(values: Rows, to_db: np.ndarray) -> Rows:
    return mapped(values, lambda block, columns: in_db(block, to_db[columns])) if to_db.any() else values


def from_db(values: np.ndarray, to_db: np.ndarray) -> np.ndarray:
    return np.where(to_db > 0, np.exp(np.minimum(values / DB, 700)), values) if to_db.any() else values


def prepare(p: Parameters, data: Observations, *, hindsight: bool = False) -> Prepared:
    """Take each channel's past out of data that have passed the gate.

    Causally, a unit is lost once its silence has lasted too long. With `hindsight`, it is from the start.
    """
    lost, notes = lost_runs(data, p.spike_silence)
    if hindsight:
        data = replace(data, counts=without_runs(data.counts, lost))
    loses = len(lost.column) or p.spike_awaited.any()
    if loses or p.spike_drift.any():
        counts = _recalled_counts(p, data, as_log_gains=False) if loses else data.counts
        data = replace(data, counts=counts, log_gains=log_gains(p, data))
    if p.field_memory.any() or p.field_drift.any():
        data = replace(data, field_values=recalled_fields(data, field_terms(p)))
    return Prepared(data, notes)


def log_gains(p: Parameters, data: Observations, *, for_next_bin: bool = False) -> Rows:
    """What drift, and being lost, add to each unit's log rate."""
    return _recalled_counts(p, data, as_log_gains=True, for_next_bin=for_next_bin)


def lost_runs(
    data: Observations, silence: np.ndarray, *, across_trials: bool = False
) -> tuple[Runs, list[str]]:
    """The runs of empty bins that are as long as their unit's `silence`; and a note."""
    lost: dict[int, np.ndarray] = {}
    trial = np.cumsum(data.is_first) * (not across_trials)
    suspects = np.flatnonzero((silence > 0) & (silence <= data.n_bins))
    for c, column in zip(suspects.tolist(), columns_of(data.counts, suspects), strict=True):
        if np.diff(np.flatnonzero(column > 0), prepend=-1, append=len(column)).max() <= silence[c]:
            continue
        empty = np.flatnonzero(column == 0)
        run = (np.cumsum(column > 0) + trial)[empty]
        _, first, length = np.unique(run, return_index=True, return_counts=True)
        if (long := length >= silence[c]).any():
            lost[c] = np.column_stack([empty[first[long]], empty[(first + length - 1)[long]] + 1])

    def when(c: int) -> str:
        first, last = data.place(lost[c][0, 0]), data.place(lost[c][-1, 1] - 1)
        return f"{data.channels.unit_name(c)} from {first} to {last}"

    return Runs.of(lost), describe(np.isin(np.arange(data.n_units), list(lost)), when, LOST)


def field_gaps(data: Observations) -> np.ndarray:
    """For each row of fields, the bins since the row before; infinity for the first of a trial."""
    trial = np.cumsum(data.is_first)[data.field_bins]
    return np.where(np.diff(trial, prepend=0) > 0, np.inf, np.diff(data.field_bins, prepend=0))


def recalled_fields(data: Observations, terms: FieldTerms, *, as_log_jacobians: bool = False) -> Rows:
    """The fields as the filter sees them; or, for each value, log(d that / d value)."""
    gaps = field_gaps(data)

    def advance(values: np.ndarray, past: Past, rows: slice, columns: Columns) -> np.ndarray:
        log_jacobians = np.zeros(values.shape) if as_log_jacobians else values[:0]
        recall_fields(values, log_jacobians, past, gaps[rows], _of_columns(terms, columns))
        return log_jacobians if as_log_jacobians else values

    return _in_order(data.field_values, advance)


def field_log_jacobians(p: Parameters, data: Observations) -> np.ndarray:
    """What decibels and memory take from the log-likelihood of each row of the gated fields."""
    total = np.zeros(len(data.field_bins))
    if p.field_to_db.any():
        total += by_row(
            data.field_values, lambda block: np.nansum(db_log_jacobian(block[:, p.field_to_db > 0]), axis=1)
        )
    if p.field_memory.any():
        total += by_row(
            recalled_fields(data, field_terms(p), as_log_jacobians=True), lambda block: block.sum(axis=1)
        )
    return total


def db_log_jacobian(decibels: np.ndarray) -> np.ndarray:
    """log(d decibels / d power)"""
    return np.log(DB) - decibels / DB


def predicted_fields(p: Parameters, data: Observations, means: Rows, lag: int, steps: int) -> Rows:
    """Row t predicts bin t − lag + steps from the samples up to bin t − lag, given `means`, its b + Cx.

    `data` have passed the gate. For a feature in linear units, this is the geometric mean.
    """
    terms, is_first = field_terms(p), data.is_first

    def advance(block: np.ndarray, past: Past, bins: slice, columns: Columns) -> np.ndarray:
        rows, row = data.rows_in(bins), np.full(len(block), -1)
        row[data.field_bins[rows] - bins.start] = np.arange(rows.stop - rows.start)
        values = np.ascontiguousarray(data.field_values[rows, columns])
        restore_fields(block, values, row, past, is_first[bins], _of_columns(terms, columns), lag, steps)
        return block

    if p.field_memory.any() or p.field_drift.any():
        means = _in_order(means, advance)
    return (
        mapped(means, lambda block, columns: from_db(block, p.field_to_db[columns]))
        if p.field_to_db.any()
        else means
    )


def _recalled_counts(
    p: Parameters, data: Observations, *, as_log_gains: bool, for_next_bin: bool = False
) -> Rows:
    terms, is_first = unit_terms(p), data.is_first

    def advance(counts: np.ndarray, past: Past, bins: slice, columns: Columns) -> np.ndarray:
        gains = np.zeros_like(counts) if as_log_gains else counts[:0]
        recall_counts(counts, gains, past, is_first[bins], _of_columns(terms, columns), for_next_bin)
        return gains if as_log_gains else counts

    return _in_order(data.counts, advance)


def _in_order(values: Rows, advance: Callable[[np.ndarray, Past, slice, Columns], np.ndarray]) -> Rows:
    """What `advance` makes of copies of successive blocks, as it updates the channels' past.

    Of a long recording only some pasts are kept, from the nearest of which any block can be made again.
    """
    n_rows, width = values.shape
    if is_held(values):
        return advance(np.array(values, order="C"), blank_past(width), slice(0, n_rows), ALL)
    every, pasts = max(n_rows // _MOST_PASTS, _FEWEST_ROWS), [blank_past(width)]
    for start in range(0, n_rows - every, every):
        pasts.append(_of_columns(pasts[-1], ALL))
        advance(np.array(values[start : start + every]), pasts[-1], slice(start, start + every), ALL)

    def compute(rows: slice, columns: Columns) -> np.ndarray:
        nearest, skipped = divmod(rows.start, every)
        rows, past = slice(rows.start - skipped, rows.stop), _of_columns(pasts[nearest], columns)
        return advance(np.array(values[rows, columns], order="C"), past, rows, columns)[skipped:]

    return LazyRows(values.shape, values.dtype, compute)


def _of_columns(by_channel: Any, columns: Columns) -> Any:
    """A copy of a named tuple of arrays, for these channels."""
    return by_channel._make(array[columns].copy() for array in by_channel)
