"""Averages of the states around events, with intervals across the events."""

from collections.abc import Sequence, Sized

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from smds.analysis.timeline import StateSets, Timeline, joined, read_states, timeline_of
from smds.checks.notices import warn_set_aside
from smds.checks.values import is_number

_ROUNDING = 1e-6  # of a bin: an event at a bin's start belongs to that bin


def around_events(
    states: StateSets,
    events: ArrayLike | Sequence[ArrayLike],
    *,
    before: float,
    after: float,
    level: float = 0.95,
    bin_width: float | None = None,
) -> xr.Dataset:
    """Average the regimes' probabilities and the latents around events, such as stimuli or trial starts.

    Args:
        states: a result of `smooth` or `filter`.
        events: their times, in seconds on the recording's clock. Each counts in every trial that holds it,
            so 0 is the start of all trials that have no stamps. Or a list with an array for each trial.
        before: the seconds to show before an event.
        after: the seconds to show after it.
        level: the intervals' confidence.
        bin_width: in seconds. By default, that of the states.

    Returns:
        A Dataset along `lag`, the seconds from the bin that holds the event. It has the means `regime_prob`
        (lag, regime) and `latent` (lag, dim); Student's interval for each, as `regime_prob_low`,
        `regime_prob_high`, `latent_low` and `latent_high`; and `n_events` (lag), those with data at that lag.

    Warns:
        UserWarning: if events lie outside the trials, or lags are left out for having fewer than two events.

    Example:
        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> is_on = np.arange(1200) % 200 >= 150  # a stimulus, from 1.5 s in every 2 s
        >>> counts = rng.poisson(rng.uniform(0.1, 2, (2, 12))[1 * is_on])
        >>> model = smds.SMDS(n_latents=2, dwell_bins=100, max_iter=5, tol=0, progress=False)
        >>> states = model.fit(spikes=counts).smooth(spikes=counts)
        >>> average = smds.around_events(states, np.arange(1.5, 12, 2), before=0.3, after=0.3, bin_width=0.01)
        >>> average.regime_prob.sel(regime=1).interp(lag=[-0.2, 0.2]).values.round(1)
        array([0., 1.])
    """
    from scipy.special import stdtrit  # slow to import

    for name, value in ("before", before), ("after", after):
        if not is_number(value) or value < 0:
            raise ValueError(f"{name} must be a number of seconds, 0 or more, not {value!r}.")
    if not (is_number(level) and 0 < level < 1):
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    trials = read_states(states, "states")
    bins = timeline_of(trials, bin_width)
    at, notes = _event_bins(events, bins, len(trials))
    # No lag can be longer than a trial.
    longest = np.ptp([bins.start, bins.stop]) / bins.bin_width + 1
    first, last = (round(min(seconds / bins.bin_width, longest)) for seconds in (before, after))
    values = np.hstack([joined(trials, "regime_prob"), joined(trials, "latent")])
    rows = [
        (lag, len(sample), sample.mean(axis=0), sample.std(axis=0, ddof=1))
        for lag in range(-first, last + 1)
        if len(sample := values[_lagged(bins, at, lag)]) > 1
    ]
    if not rows:
        raise ValueError("No lag has data for two events, which an interval needs. Give other events.")
    lags, n_events, means, deviations = map(np.array, zip(*rows, strict=True))
    if len(lags) <= first + last:
        notes.append(
            f"lags at which fewer than two events have data ({len(lags)} lags are left, from "
            f"{lags[0] * bins.bin_width:g} to {lags[-1] * bins.bin_width:g} s)"
        )
    warn_set_aside(notes)
    margins = deviations * (stdtrit(n_events - 1, (1 + level) / 2) / np.sqrt(n_events))[:, None]
    averages = xr.Dataset({"n_events": ("lag", n_events)}, {"lag": lags * bins.bin_width}, {"level": level})
    for suffix, both in ("", means), ("_low", means - margins), ("_high", means + margins):
        prob, latent = np.split(both, [trials[0].sizes["regime"]], axis=1)
        averages[f"regime_prob{suffix}"] = ("lag", "regime"), prob.clip(0, 1)
        averages[f"latent{suffix}"] = ("lag", "dim"), latent
    return averages.assign_coords({"regime": trials[0]["regime"]} if "regime" in trials[0].coords else {})


def _event_bins(events: object, bins: Timeline, n_trials: int) -> tuple[np.ndarray, list[str]]:
    """The bins that hold the events, and a note on those that none holds."""
    listed = events if isinstance(events, list | tuple) else []
    is_nested = any(isinstance(each, Sized) and not isinstance(each, str) for each in listed)
    groups = [_seconds(each) for each in (listed if is_nested else [events])]
    if is_nested and len(groups) != n_trials:
        raise ValueError(
            f"events has {len(groups)} arrays, but states has {n_trials} trials. Give one for each trial."
        )
    found, is_held = [], [np.zeros(len(times), bool) for times in groups]
    for trial, own in enumerate(
        np.split(np.arange(len(bins.trial)), np.flatnonzero(np.diff(bins.trial)) + 1)
    ):
        times = groups[trial * is_nested] + _ROUNDING * bins.bin_width
        own = own[np.argsort(bins.start[own])]
        latest = own[np.searchsorted(bins.start[own], times, side="right") - 1]
        holds = (bins.start[latest] <= times) & (times < bins.stop[latest])
        found.append(latest[holds])
        is_held[trial * is_nested] |= holds
    at, held = np.concatenate(found), np.concatenate(is_held)
    if len(at) < 2:
        raise ValueError(
            f"An interval needs two events, but {len(at)} of {len(held)} lie within the states, which run "
            f"from {bins.start.min():g} to {bins.stop.max():g} s. Give times in seconds on that clock."
        )
    return at, [] if held.all() else [f"{np.sum(~held)} of {len(held)} events (NaN, or outside the trials)"]


def _seconds(given: object) -> np.ndarray:
    times = np.asarray(getattr(given, "t", given))  # pynapple keeps its times in t
    if times.dtype.kind == "m":
        times = times / np.timedelta64(1, "s")
    if times.dtype.kind not in "iuf" or times.ndim > 1:
        raise ValueError(
            "events must be times in seconds, or a list with an array of them for each trial, but has the "
            f"type {times.dtype} and the shape {times.shape}."
        )
    return np.atleast_1d(times).astype(float)


def _lagged(bins: Timeline, at: np.ndarray, lag: int) -> np.ndarray:
    """The observed bins that come `lag` bins after these, in the same trial and with no jump of the clock."""
    at = at[(at + lag >= 0) & (at + lag < len(bins.trial))]
    is_on_time = np.abs((bins.start[at + lag] - bins.start[at]) / bins.bin_width - lag) < 0.5
    return (at + lag)[(bins.trial[at + lag] == bins.trial[at]) & is_on_time & bins.observed[at + lag]]
