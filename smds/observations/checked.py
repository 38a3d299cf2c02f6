"""Spikes and fields, checked and laid end to end."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smds.observations.channels import Channels
from smds.observations.padded import sampled_rows, stored_rows
from smds.observations.rows import (
    Rows,
    edges_of,
    has_any,
    mapped,
    row_slices,
    stacked,
    with_columns,
    with_rows,
)
from smds.observations.trials import (
    CHANNEL_AXES,
    Data,
    Recordings,
    Trials,
    in_epochs,
    one_width,
    read_trials,
    variable_of,
)

_LARGEST_STORED_COUNT = 2**24  # float32 holds every whole number up to here


@dataclass(frozen=True)
class Observations:
    """All trials end to end. NaN is missing."""

    counts: Rows  # (bins, N) float32
    field_bins: np.ndarray  # the bins in which some feature has a sample
    field_values: Rows  # (those bins, F) float64
    lengths: list[int]
    is_list: bool
    times: list[np.ndarray | None]
    channels: Channels
    n_guides: int = 0  # how many of the last features are behaviour, there to guide the learning
    labels: np.ndarray | None = None  # (bins, M) bool: the regime, in the bins where it is known
    log_gains: Rows | None = None  # (bins, N) float32: what drift adds to the log rates
    uncut_lengths: list[int] | None = None  # of the trials as they were passed, before gaps in time cut them
    numbered: tuple[str, ...] = ()  # "spikes" or "fields", if a data frame with the columns 0, 1, 2 …
    inputs: np.ndarray | None = None  # (bins, K), all finite
    planned_inputs: list[np.ndarray] | None = None  # for each trial, those of some bins after its end
    idle_inputs: tuple[int, ...] = ()  # those from which nothing can be learned

    @property
    def n_bins(self) -> int:
        return len(self.counts)

    @property
    def n_units(self) -> int:
        return self.counts.shape[1]

    @property
    def n_features(self) -> int:
        return self.field_values.shape[1]

    @property
    def n_inputs(self) -> int:
        return 0 if self.inputs is None else self.inputs.shape[1]

    @property
    def input_sizes(self) -> np.ndarray:
        """The largest absolute value of each input."""
        return np.abs(self.inputs_in(slice(None))).max(axis=0)

    def inputs_in(self, bins: slice | np.ndarray) -> np.ndarray:
        """Without inputs, it has no columns."""
        return (np.zeros((self.n_bins, 0)) if self.inputs is None else self.inputs)[bins]

    @property
    def is_first(self) -> np.ndarray:
        """For each bin, whether it begins a trial."""
        is_first = np.zeros(self.n_bins, bool)
        is_first[np.cumsum([0, *self.lengths[:-1]])] = True
        return is_first

    @property
    def observed(self) -> np.ndarray:
        """For each bin, whether it has a count or a sample, or lies in a usual interval between samples."""
        has_data = has_any(self.counts)
        has_data[self.field_bins] = True
        is_first, trial = self.is_first, np.cumsum(self.is_first)
        intervals = np.diff(self.field_bins)[np.diff(trial[self.field_bins]) == 0]
        if not len(intervals):
            return has_data
        run = np.cumsum(is_first | (has_data != np.roll(has_data, 1)))
        is_brief = np.bincount(run)[run] + 1 <= 1.5 * np.quantile(intervals, 0.75, method="lower")
        return has_data | (is_brief & np.isin(trial, trial[self.field_bins]))

    def split(self, array: np.ndarray) -> list[np.ndarray]:
        """An array over all bins, trial by trial."""
        return np.split(array, np.cumsum(self.lengths)[:-1])

    def with_fields(self, bins: np.ndarray, values: Rows) -> "Observations":
        sampled = has_any(values)
        if not sampled.all():
            bins, values = bins[sampled], with_rows(values, np.flatnonzero(sampled))
        return replace(self, field_bins=bins, field_values=values)

    def stretches(self, spans: list[tuple[int, int]]) -> "Observations":
        """The bins in these (start, stop) spans, which are in order. A cut begins a new trial."""
        bins = np.concatenate([np.arange(start, stop) for start, stop in spans])
        begins = np.isin(bins, [*np.cumsum(self.lengths), *(start for start, _ in spans)])
        lengths = np.diff([*np.flatnonzero(begins), len(bins)]).tolist()
        rows = np.isin(self.field_bins, bins)
        field_bins = np.searchsorted(bins, self.field_bins[rows])
        times: list[np.ndarray | None] = [None] * len(lengths)
        return replace(
            self,
            counts=with_rows(self.counts, bins),
            field_bins=field_bins,
            field_values=with_rows(self.field_values, np.flatnonzero(rows)),
            lengths=lengths,
            is_list=True,
            times=times,
            inputs=None if self.inputs is None else self.inputs[bins],
            labels=None if self.labels is None else self.labels[bins],
            log_gains=None if self.log_gains is None else with_rows(self.log_gains, bins),
        )

    def only(self, chosen: np.ndarray) -> "Observations":
        """The `stretches` of the bins in this mask."""
        return self if chosen.all() else self.stretches(edges_of(chosen).tolist())

    def with_both_modalities(self, n_units: int, n_features: int) -> "Observations":
        """One that is absent gets so many channels, all missing."""
        missing = np.broadcast_to(np.float32(np.nan), (self.n_bins, n_units))
        counts = self.counts if self.n_units else stacked([missing], np.float32)
        values = self.field_values if self.n_features else np.zeros((0, n_features))
        return replace(self, counts=counts, field_values=values)

    def with_channels(self, kept: np.ndarray) -> "Observations":
        """Those in a mask of the units, then the features. They lose their labels."""
        units, features = np.split(kept, [self.n_units])
        part = replace(
            self,
            counts=with_columns(self.counts, units),
            channels=Channels(),
            n_guides=int(features[self.n_features - self.n_guides :].sum()),
        )
        return part.with_fields(self.field_bins, with_columns(self.field_values, features))

    def rows_in(self, bins: slice) -> slice:
        """The rows of the fields that lie in these bins."""
        return slice(*np.searchsorted(self.field_bins, (bins.start, bins.stop)))

    def place(self, index: int) -> str:
        """Where a bin is, in a user's terms."""
        trial = int(np.searchsorted(np.cumsum(self.lengths), index, side="right"))
        index, times = index - sum(self.lengths[:trial]), self.times[trial]
        is_timed = times is not None and times.dtype.kind == "f" and self.channels.bin_width
        where = f"{times[index]:.6g} s" if times is not None and is_timed else f"bin {index}"
        return f"{where} of trial {trial}" if len(self.lengths) > 1 else where


def read_observations(recording: Recordings | None, spikes: Data | None, fields: Data | None) -> Observations:
    bin_width = None
    if recording is not None:
        if spikes is not None or fields is not None:
            raise ValueError("Give either a recording or spikes=... and fields=..., not both.")
        spikes, fields = variable_of(recording, "spikes"), variable_of(recording, "fields")
        bin_width = _bin_width(recording)
    given = {
        name: read_trials(value, name)
        for name, value in (("spikes", spikes), ("fields", fields))
        if value is not None
    }
    uncut_lengths = next((trials.lengths for trials in given.values()), None)
    given = {name: trials for name, trials in in_epochs(given, recording is not None).items() if trials.width}
    if not given:
        raise ValueError("The data are empty. Give spikes, fields or both, with at least one channel.")

    first = next(iter(given.values()))
    n_bins = sum(first.lengths)
    counts = _counts(given["spikes"]) if "spikes" in given else np.zeros((n_bins, 0), np.float32)
    bins, values = _samples(given["fields"]) if "fields" in given else (np.zeros(0, int), np.zeros((0, 0)))
    units, features = (given[name].labels if name in given else None for name in ("spikes", "fields"))
    is_list = any(trials.is_list for trials in given.values())
    if recording is None:
        bin_width = one_width((trials.bin_width for trials in given.values()), "spikes and fields")
    return Observations(
        counts,
        bins,
        values,
        first.lengths,
        is_list,
        first.times,
        Channels(units, features, bin_width),
        uncut_lengths=uncut_lengths,
        numbered=tuple(name for name, trials in given.items() if trials.is_numbered),
    )


def check_orientation(data: Observations) -> None:
    """Refuse training data that have far more channels than bins."""
    for name, width, most in (
        ("spikes", data.n_units, max(2 * data.n_bins, 49)),
        ("fields", data.n_features, max(5 * data.n_bins, 99)),
    ):
        if width > most:
            axis = CHANNEL_AXES[name]
            raise ValueError(
                f"{name} has {width} {axis}s but only {data.n_bins} bins, so it looks transposed. "
                f"It must be (time, {axis}): pass {name}.T."
            )


def _counts(trials: Trials) -> Rows:
    parts: list[Rows] = []
    for trial, array in enumerate(trials.arrays):
        is_huge = False
        for rows in row_slices(array) if array.dtype.kind in "if" else ():
            _check_counts(array[rows], rows.start, f" of trial {trial}" if trials.is_list else "")
            is_huge |= array.dtype == np.float64 and (array[rows] > _LARGEST_STORED_COUNT).any()
        parts.append(
            mapped(array, lambda block, _: np.minimum(block, _LARGEST_STORED_COUNT)) if is_huge else array
        )
    return stacked(parts, np.float32)


def _check_counts(block: np.ndarray, first_bin: int, of_trial: str) -> None:
    wrong = block < 0
    if block.dtype.kind == "f":
        wrong |= (np.floor(block) < block) | np.isinf(block)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        value = block[row, column]
        kind = "negative" if value < 0 else "infinite" if np.isinf(value) else "fractional"
        raise ValueError(
            "spikes must be counts (non-negative whole numbers), "
            f"but bin {first_bin + row}, column {column}{of_trial} is {kind}: {value:g}. "
            "Give raw counts for each bin, with NaN where missing. Rates and smoothed or standardised "
            "spikes can go in as fields."
        )


def _samples(trials: Trials) -> tuple[np.ndarray, Rows]:
    bins, parts = zip(*map(_own_samples, trials.arrays), strict=True)
    starts = np.cumsum([0, *trials.lengths[:-1]])
    return np.concatenate([own + start for own, start in zip(bins, starts, strict=True)]), stacked(
        parts, float
    )


def _own_samples(array: Any) -> tuple[np.ndarray, Rows]:
    if not isinstance(array, np.ndarray) and (stored := stored_rows(array)):
        return stored
    array = np.asarray(array)
    bins = sampled_rows(array)
    return bins, array if len(bins) == len(array) else with_rows(array, bins, lazy=True)


def _bin_width(recording: Any) -> float | None:
    datasets = recording if isinstance(recording, list | tuple) else [recording]
    widths = (float(dataset.attrs["bin_width"]) for dataset in datasets if "bin_width" in dataset.attrs)
    return one_width(widths, "The recordings")
