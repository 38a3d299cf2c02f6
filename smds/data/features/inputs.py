"""Inputs in bins: the mean over each bin of what acts during it."""

import warnings

import numpy as np
import xarray as xr

from smds.data.choices import listing
from smds.data.features.binning import Grid
from smds.data.raw import Signal
from smds.data.refusals import how_to_set
from smds.data.structure import labelled_columns

_BLOCK_VALUES = 2**20
_WHOLE = 1 - 1e-3  # of a bin, allowing for the rounding of times


def series_inputs(signals: list[Signal], grid: Grid, gaps: str | None) -> xr.DataArray:
    """`gaps` is "hold" if a sample lasts until the next, however far that is."""
    columns = []
    for signal in signals:
        means, known = _means(signal, grid, gaps == "hold")
        _warn_of_unknown(signal, known, grid, gaps)
        columns.append(means)
    labels = [label for signal in signals for label in signal.labels]
    return labelled_columns("inputs", np.hstack(columns), labels)


def with_inputs(recording: xr.Dataset, added: xr.DataArray) -> xr.Dataset:
    """They join those that the recording has, and take the place of any with the same name."""
    if "inputs" not in recording:
        return recording.assign(inputs=added)
    old, new = ([str(label) for label in each["input"].values] for each in (recording, added))
    if replaced := [label for label in old if label in new]:
        warnings.warn(
            f"New inputs take the place of those with the same name: {listing(replaced)}. "
            "To keep both, rename the new ones.",
            stacklevel=2,
        )
    kept = [at for at, label in enumerate(old) if label not in new]
    values = np.hstack([recording["inputs"].values[:, kept], added.values])
    joined = labelled_columns("inputs", values, [*(old[at] for at in kept), *new])
    return recording.drop_dims("input").assign(inputs=joined)


def _means(signal: Signal, grid: Grid, holds: bool) -> tuple[np.ndarray, np.ndarray]:
    """With the share of each bin in which a column has a value. The rest counts as 0."""
    clock, width = signal.clock, len(signal.labels)
    first, stop = clock.count_before(np.array(grid.span))
    totals, step = np.zeros((grid.size, 2 * width)), max(1, _BLOCK_VALUES // width)
    for begin in range(max(0, first - 1), stop, step):
        samples = np.arange(begin, min(begin + step, stop))
        starts, stops = clock.time(samples), clock.time(samples + 1)
        is_last = samples == clock.n_samples - 1
        if holds:
            stops[is_last] = grid.span[1]
        else:
            is_last |= np.isin(samples, clock.breaks)
            stops[is_last] = starts[is_last] + 1 / clock.rate
        values = signal.read(begin, samples[-1] + 1).astype(float) * signal.scale + signal.offset
        is_known = np.isfinite(values)
        heights = np.hstack([np.where(is_known, values, 0), is_known])
        add_steps(totals, grid.position(starts), grid.position(stops), heights)
    return totals[:, :width], totals[:, width:]


def add_steps(totals: np.ndarray, starts: np.ndarray, stops: np.ndarray, heights: np.ndarray) -> None:
    """Add to each bin a step's heights times the share of it that the step covers. Times are in bins."""
    starts, stops = starts.clip(0, len(totals)), stops.clip(0, len(totals))
    firsts = starts.astype(np.int64)
    n_bins = np.maximum(np.ceil(stops).astype(np.int64) - firsts, 0)
    steps = np.repeat(np.arange(len(starts)), n_bins)
    bins = np.arange(len(steps)) + (firsts + n_bins - np.cumsum(n_bins))[steps]
    shares = np.minimum(stops[steps], bins + 1) - np.maximum(starts[steps], bins)
    for total, height in zip(totals.T, heights.T, strict=True):
        np.add.at(total, bins, shares * height[steps])


def _warn_of_unknown(signal: Signal, known: np.ndarray, grid: Grid, gaps: str | None) -> None:
    is_lacking = known.min(axis=1) < _WHOLE
    first, last = signal.span
    # The outermost bins reach a little beyond the streams that they were made for.
    is_lacking[0] &= not (first > grid.span[0] and known[0].min() > 0)
    is_lacking[-1] &= not (last + 1 / signal.clock.rate < grid.span[1] and known[-1].min() > 0)
    if not is_lacking.any():
        return
    advice = "Check that nothing acted then."
    if gaps is None and signal.clock.breaks.size:
        advice += f" If it has a sample only when it changes, set {how_to_set('inputs_gaps', 'hold')}."
    warnings.warn(
        f"The input {signal.name} is taken as 0 where it has no value: in {is_lacking.sum():,} of "
        f"{grid.size:,} bins, the first of which ends at {grid.ends[is_lacking.argmax()]:,.3f} s. "
        f"Its samples run from {first:,.3f} to {last:,.3f} s. {advice}",
        stacklevel=2,
    )
