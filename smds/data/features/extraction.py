"""From raw data to a recording: spike counts, band power and behaviour on the same bins."""

import json
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np
import xarray as xr

from smds.data.choices import listing, positions
from smds.data.feature_settings import DEFAULT_BANDS, DEFAULT_BIN_WIDTH, FeatureSettings
from smds.data.features.bandpower import band_power, usable_bands
from smds.data.features.binning import Grid
from smds.data.features.coverage import recorded_bins
from smds.data.features.inputs import series_inputs, with_inputs
from smds.data.features.mains import HumMeter
from smds.data.features.resampling import behavior_at
from smds.data.raw import RawData, Signal
from smds.data.refusals import DataError, refuse_if_too_large
from smds.data.structure import in_blocks, labelled_columns, labelled_fields, make_recording
from smds.observations.padded import padded, sampled_rows

Dropped = list[dict[str, str]]  # each channel that gave no feature, and why

MOST_BINS = 50_000_000
_CHECK_CLOCKS = (
    "Check that all times are seconds on one clock, and not samples or milliseconds. "
    "If they are, use the settings start and stop, or a larger bin_width."
)


def extract_features(raw_data: RawData, settings: FeatureSettings) -> xr.Dataset:
    """All the units of `raw_data` are counted: the reader has chosen them."""
    grid = _grid(raw_data, settings)
    variables, dropped = _sampled(raw_data, grid, settings)
    if raw_data.spikes.trains:
        variables.insert(0, _counts(raw_data, grid, settings))
    if raw_data.target_onsets is not None:
        onsets = (grid.count(raw_data.target_onsets) > 0).astype(np.int8)
        variables.append(xr.DataArray(onsets, dims="time", name="target_onset"))
    recording = make_recording(variables, grid.ends, grid.width, raw_data.synthetic, dropped)
    return _with_series(recording, raw_data, grid, settings)


def add_features(recording: xr.Dataset, raw_data: RawData, settings: FeatureSettings) -> xr.Dataset:
    """With fields, behaviour and inputs on the bins that a recording has already."""
    grid = Grid.from_ends(recording["time"].values, recording.attrs["bin_width"])
    _check_memory(grid.size, grid.width, raw_data, settings, f"{grid.size:,} bins")
    variables, dropped = _sampled(raw_data, grid, settings)
    recording = recording.assign({variable.name: variable for variable in variables}).assign_attrs(
        {"dropped_channels": json.dumps(dropped)} if raw_data.lfp else {},
        synthetic=int(raw_data.synthetic or recording.attrs.get("synthetic", 0)),
    )
    return _with_series(recording, raw_data, grid, settings)


def _with_series(
    recording: xr.Dataset, raw_data: RawData, grid: Grid, settings: FeatureSettings
) -> xr.Dataset:
    if not raw_data.inputs:
        return recording
    return with_inputs(recording, series_inputs(raw_data.inputs, grid, settings.inputs_gaps))


def _counts(raw_data: RawData, grid: Grid, settings: FeatureSettings) -> xr.DataArray:
    """NaN in the bins that a unit was not observed throughout."""
    trains = raw_data.spikes.trains
    counts = np.empty((grid.size, len(trains)), np.float32)
    if any(train.observed is None for train in trains):
        recorded = recorded_bins(raw_data.spikes, raw_data.trials, grid, settings)
    for column, train in enumerate(trains):
        observed = recorded if train.observed is None else grid.inside(train.observed)
        counts[:, column] = np.where(observed, grid.count(train.times), np.nan)
    counts[grid.touching(raw_data.invalid, grid.width)] = np.nan
    return labelled_columns("spikes", counts, [train.label for train in trains])


def _sampled(raw_data: RawData, grid: Grid, settings: FeatureSettings) -> tuple[list[xr.DataArray], Dropped]:
    variables = []
    dropped: Dropped = []
    if raw_data.lfp:
        fields, dropped = _fields(_told_apart(raw_data.lfp), grid, settings)
        variables += [fields] if fields.size else []
    if raw_data.behavior:
        columns = [behavior_at(signal, grid.ends, settings.behavior_gaps) for signal in raw_data.behavior]
        for values, signal in zip(columns, raw_data.behavior, strict=True):
            values[grid.touching(signal.invalid, grid.width)] = np.nan
        labels = [label for signal in raw_data.behavior for label in signal.labels]
        variables.append(labelled_columns("behavior", np.hstack(columns), labels))
    return variables, dropped


def _grid(raw_data: RawData, settings: FeatureSettings) -> Grid:
    spans = {signal.name: signal.span for signal in (*raw_data.lfp, *raw_data.behavior)}
    if span := raw_data.spikes.span:
        spans["spikes"] = span
    if not spans:
        raise DataError("There are no spikes and no field potentials. Give a file with units or LFP.")
    described = "; ".join(
        f"{name} from {first:,.3f} to {last:,.3f} s" for name, (first, last) in spans.items()
    )
    starts, stops = zip(*spans.values(), strict=True)
    start, stop = raw_data.span or (min(starts), max(stops))
    width = settings.bin_width or DEFAULT_BIN_WIDTH
    if settings.start is not None:
        start = max(start, settings.start)
    if settings.stop is not None:
        stop = min(stop, settings.stop - width / 2)
    if start > stop:
        raise DataError(f"No data lie between start and stop ({described}). Give them on the file's clock.")
    n_bins = (stop - start) / width
    what = f"{n_bins:,.0f} bins of {width:g} s ({described})"
    if n_bins > MOST_BINS or max(abs(start), abs(stop)) / width > 2**50:
        raise DataError(f"{what} are beyond the limit of {MOST_BINS:,}. {_CHECK_CLOCKS}")
    _check_memory(n_bins, width, raw_data, settings, what)
    if max(starts) > min(stops):
        warnings.warn(f"The streams never run together ({described}). Check their clocks.", stacklevel=2)
    return Grid.covering(start, stop, width)


def _check_memory(
    n_bins: float, width: float, raw_data: RawData, settings: FeatureSettings, what: str
) -> None:
    n_channels = sum(len(signal.labels) for signal in raw_data.lfp)
    n_features = min(n_channels, len(settings.channels or ()) or n_channels) * len(
        settings.bands or DEFAULT_BANDS
    )
    per_bin = n_features and n_features / settings.bins_per_step(width)
    n_others = sum(len(signal.labels) for signal in (*raw_data.behavior, *raw_data.inputs))
    refuse_if_too_large(
        n_bins * (64 + 12 * len(raw_data.spikes.trains) + 10 * per_bin + 48 * n_others),
        what,
        f"{_CHECK_CLOCKS} The settings units and channels keep fewer of those.",
    )


def _told_apart(signals: list[Signal]) -> list[Signal]:
    """If two series share a channel's label, each label gets the name of its series."""
    if max(Counter(label for signal in signals for label in set(signal.labels)).values()) == 1:
        return signals
    names = [signal.name.rpartition("/")[2] for signal in signals]
    names = names if len(set(names)) == len(names) else [signal.name for signal in signals]
    return [
        replace(signal, labels=[f"{name}/{label}" for label in signal.labels])
        for name, signal in zip(names, signals, strict=True)
    ]


def _fields(signals: list[Signal], grid: Grid, settings: FeatureSettings) -> tuple[xr.DataArray, Dropped]:
    """Band power by series, channel and band."""
    positions("channels", settings.channels, [label for signal in signals for label in signal.labels])
    stepped = np.flatnonzero(grid.end_numbers % settings.bins_per_step(grid.width) == 0)
    plans = [
        (signal, columns, usable_bands(signal, settings))
        for signal in signals
        if (
            columns := [
                at for at, label in enumerate(signal.labels) if label in (settings.channels or [label])
            ]
        )
    ]
    rows = np.full((len(stepped), sum(len(columns) * len(usable) for _, columns, usable in plans)), np.nan)
    kept: list[bool] = []
    channels, bands, dropped = [], [], []
    for signal, columns, usable in plans:
        due = np.flatnonzero(~grid.touching(signal.invalid, settings.window)[stepped])
        ends, alive = grid.ends[stepped[due]], np.zeros(len(columns), bool)
        hum = HumMeter(signal, columns, ends, settings)
        for window, power in band_power(signal, columns, list(usable.values()), ends, settings, hum=hum):
            rows[due[window], len(kept) : len(kept) + power.size] = power.ravel()
            alive |= np.isfinite(power).any(axis=1)
        hum.warn(usable)
        labels = np.array(signal.labels)[columns]
        dropped += _drop(signal, labels[~alive].tolist(), settings)
        kept += alive.repeat(len(usable)).tolist()
        channels += labels[alive].repeat(len(usable)).tolist()
        bands += list(usable) * alive.sum()
    sampled = sampled_rows(rows)
    values = padded(stepped[sampled], _packed(rows, sampled, np.flatnonzero(kept)), grid.size)
    return labelled_fields(values, channels, bands).assign_attrs(units="dB"), dropped


def _packed(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Those rows and columns, moved to the front of the array's own memory, as a copy may not fit."""
    packed = values.reshape(-1)[: len(rows) * len(columns)].reshape(len(rows), len(columns))
    for first, block in in_blocks(packed):
        block[:] = values[rows[first : first + len(block)]].take(columns, axis=1)
    return packed


def _drop(signal: Signal, channels: list[str], settings: FeatureSettings) -> Dropped:
    too_short = signal.clock.n_samples < settings.window * signal.clock.rate
    reason = "shorter than one window" if too_short else "flat, missing or incomplete in every window"
    if channels:
        warnings.warn(f"Dropped channels of {signal.name}, {reason}: {listing(channels)}.", stacklevel=2)
    return [{"channel": channel, "reason": reason} for channel in channels]
