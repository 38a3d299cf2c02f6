"""From raw data to a recording: spike counts, band power and behaviour on the same bins."""

import warnings

import numpy as np
import xarray as xr

from smds.data.choices import listing, positions
from smds.data.feature_settings import DEFAULT_BANDS, DEFAULT_BIN_WIDTH, FeatureSettings
from smds.data.features.bandpower import band_power, usable_bands
from smds.data.features.binning import Grid, count_spikes, resample
from smds.data.raw import RawData, Signal, SpikeTrain
from smds.data.refusals import DataError, refuse_if_too_large
from smds.data.structure import labelled_columns, labelled_fields, make_recording

MOST_BINS = 50_000_000
_CHECK_CLOCKS = (
    "Check that all times are seconds on one clock, and not samples or milliseconds. "
    "If they are, use the settings start and stop, or a larger bin_width."
)


def extract_features(raw_data: RawData, settings: FeatureSettings) -> xr.Dataset:
    _check_spike_times(raw_data.spikes)
    grid = _grid(raw_data, settings)
    invalid = grid.touching(raw_data.invalid, grid.width)
    variables = []
    dropped: list[dict[str, str]] = []
    if raw_data.spikes:
        kept = positions("units", settings.units, [train.label for train in raw_data.spikes])
        counts = count_spikes(raw_data.spikes, grid)[:, kept]
        counts[invalid] = np.nan
        variables.append(labelled_columns("spikes", counts, [raw_data.spikes[index].label for index in kept]))
    if raw_data.lfp:
        fields, dropped = _fields(raw_data.lfp, raw_data.invalid, grid, settings)
        variables += [fields] if fields.size else []
    if raw_data.behavior:
        values = np.hstack([resample(signal, grid.ends) for signal in raw_data.behavior])
        values[invalid] = np.nan
        variables.append(
            labelled_columns("behavior", values, [each for s in raw_data.behavior for each in s.labels])
        )
    if raw_data.target_onsets is not None:
        onsets = (grid.count(raw_data.target_onsets) > 0).astype(np.int8)
        variables.append(xr.DataArray(onsets, dims="time", name="target_onset"))
    return make_recording(variables, grid.ends, grid.width, raw_data.synthetic, dropped)


def _check_spike_times(trains: list[SpikeTrain]) -> None:
    for train in trains:
        if not np.isfinite(train.times).all():
            raise DataError(
                f"Unit {train.label} has spike times that are not finite. Export it without them."
            )
    n_spikes = sum(len(train.times) for train in trains)
    if n_spikes >= 100 and all((train.times % 1 == 0).all() for train in trains):
        raise DataError(
            f"All {n_spikes:,} spike times are whole numbers, so they are samples or milliseconds. "
            "Divide them by the sampling rate, to give seconds."
        )


def _spans(raw_data: RawData) -> dict[str, tuple[float, float]]:
    spans = {signal.name: signal.span for signal in (raw_data.lfp, *raw_data.behavior) if signal}
    if fired := [train.times for train in raw_data.spikes if train.times.size]:
        spans["spikes"] = min(map(np.min, fired)), max(map(np.max, fired))
    return spans


def _grid(raw_data: RawData, settings: FeatureSettings) -> Grid:
    spans = _spans(raw_data)
    if not spans:
        raise DataError("There are no spikes and no field potentials. Give a file with units or LFP.")
    described = "; ".join(
        f"{name} from {first:,.6g} to {last:,.6g} s" for name, (first, last) in spans.items()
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
    what = f"{n_bins:,.9g} bins of {width:g} s ({described})"
    if n_bins > MOST_BINS or max(abs(start), abs(stop)) / width > 2**50:
        raise DataError(f"{what} are beyond the limit of {MOST_BINS:,}. {_CHECK_CLOCKS}")
    n_features = len(settings.channels or raw_data.lfp.labels) if raw_data.lfp else 0
    n_features *= len(settings.bands or DEFAULT_BANDS)
    n_behaviors = sum(len(signal.labels) for signal in raw_data.behavior)
    refuse_if_too_large(
        n_bins * (64 + 12 * len(raw_data.spikes) + 14 * n_features + 32 * n_behaviors), what, _CHECK_CLOCKS
    )
    if max(starts) > min(stops):
        warnings.warn(f"The streams never run together ({described}). Check their clocks.", stacklevel=2)
    return Grid.covering(start, stop, width)


def _fields(
    lfp: Signal, invalid: np.ndarray, grid: Grid, settings: FeatureSettings
) -> tuple[xr.DataArray, list[dict[str, str]]]:
    """Band power by channel and then band, and the channels that gave none."""
    columns = positions("channels", settings.channels, lfp.labels)
    bands = usable_bands(lfp, settings)
    due = grid.end_numbers % settings.bins_per_step(grid.width) == 0
    due &= ~grid.touching(invalid, settings.window)
    power = band_power(lfp, columns, list(bands.values()), grid.ends[due], settings)

    alive = np.isfinite(power).any(axis=(0, 2))
    channels = np.array(lfp.labels)[columns]
    too_short = lfp.clock.n_samples < settings.window * lfp.clock.rate
    reason = "shorter than one window" if too_short else "flat, missing or incomplete in every window"
    if not alive.all():
        warnings.warn(f"Dropped channels of {lfp.name}, {reason}: {listing(channels[~alive])}.", stacklevel=2)
    values = np.full((grid.size, alive.sum() * len(bands)), np.nan)
    values[due] = power[:, alive].reshape(len(power), values.shape[1])
    fields = labelled_fields(values, channels[alive].repeat(len(bands)).tolist(), list(bands) * alive.sum())
    dropped = [{"channel": str(channel), "reason": reason} for channel in channels[~alive]]
    return fields.assign_attrs(units="dB"), dropped
