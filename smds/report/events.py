"""Averages around each kind of event, over a window that suits the visits and the events."""

import warnings
from collections.abc import Mapping
from math import ceil

import numpy as np
import xarray as xr

from smds.analysis.events import around_events
from smds.report.blocks import block_means
from smds.report.profiles import Profiles

MOST_KINDS = 8
_MOST_LAGS, _FEWEST_LAGS = 200, 5  # on each side


def event_averages(
    profiles: Profiles, events: Mapping[str, np.ndarray], window: float | None
) -> dict[str, xr.Dataset]:
    """The recording's own target onsets count too. What cannot be averaged gives a warning."""
    recording, kinds = profiles.recording, dict(events)
    if "target_onset" in recording and (is_onset := recording["target_onset"].values > 0).any():
        kinds.setdefault("target onset", recording["time"].values[is_onset] - profiles.bin_width / 2)
    by_number = sorted(kinds, key=lambda name: -len(kinds[name]))
    if left_out := by_number[MOST_KINDS:]:
        warnings.warn(f"Set aside: the {len(left_out)} rarest kinds of event.", stacklevel=1)
    averages = {}
    for name in by_number[:MOST_KINDS]:
        try:
            averages[name] = _average(profiles, kinds[name], window)
        except ValueError as error:
            warnings.warn(f"There is no average around {name}. {error}", stacklevel=1)
    return averages


def _average(profiles: Profiles, times: np.ndarray, window: float | None) -> xr.Dataset:
    if window is None:
        usual_visit = profiles.summary["seconds"].sum() / len(profiles.visits)
        intervals = np.diff(np.unique(times))
        window = min(usual_visit, np.median(intervals) / 2 if len(intervals) else np.inf)
        window = max(window, _FEWEST_LAGS * profiles.bin_width)
    step = ceil(min(window, profiles.duration) / profiles.bin_width / _MOST_LAGS)
    return around_events(_coarse(profiles.states, step), times, before=window, after=window)


def _coarse(states: xr.Dataset, step: int) -> xr.Dataset:
    if step == 1:
        return states
    whole = states.isel(time=slice(states.sizes["time"] // step * step))
    means = {name: (whole[name].dims, block_means(whole[name], step)) for name in ("regime_prob", "latent")}
    return xr.Dataset(
        means | {"observed": ("time", whole["observed"].values.reshape(-1, step).all(axis=1))},
        {"time": whole["time"].values[step - 1 :: step]},
        {"bin_width": step * states.attrs["bin_width"]},
    )
