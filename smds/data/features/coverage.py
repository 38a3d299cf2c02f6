"""When the units were recorded, for a source that does not say."""

import warnings

import numpy as np

from smds.data.feature_settings import FeatureSettings
from smds.data.features.binning import Grid, merged
from smds.data.raw import N_OUTERMOST, Spikes
from smds.data.refusals import DataError, how_to_set

_TELLING_SILENCE = 50  # spikes that were due while no unit fired


def recorded_bins(
    spikes: Spikes, trials: np.ndarray | None, grid: Grid, settings: FeatureSettings
) -> np.ndarray:
    """All bins, but for those in which every unit is silent for long: at either end, or between trials."""
    times = np.sort(np.concatenate([spikes.others, *(train.times for train in spikes.trains)]))
    recorded = _between_first_and_last(times, grid)
    if settings.between_trials == "missing":
        if trials is None:
            raise DataError("between_trials is 'missing', but the file has no trials. Leave the setting out.")
        return recorded & grid.inside(trials)
    if trials is not None and settings.between_trials is None:
        return recorded & _around_trials(times, trials, grid, settings)
    return recorded


def _between_first_and_last(times: np.ndarray, grid: Grid) -> np.ndarray:
    if len(times) < N_OUTERMOST:
        return np.ones(grid.size, bool)
    start = times[0] - max(1.0, times[N_OUTERMOST - 1] - times[0])
    stop = times[-1] + max(1.0, times[-1] - times[-N_OUTERMOST])
    recorded = grid.touching(np.array([[start, stop]]), grid.width)
    if not recorded.all():
        warnings.warn(
            f"The units fire only from {times[0]:.2f} to {times[-1]:.2f} s, and other streams run longer. "
            f"Counts outside {start:.2f} to {stop:.2f} s are taken as missing, not as zero.",
            stacklevel=2,
        )
    return recorded


def _around_trials(
    times: np.ndarray, trials: np.ndarray, grid: Grid, settings: FeatureSettings
) -> np.ndarray:
    """Many exports keep only the spikes in trials, or within a margin of them."""
    starts, stops = merged(trials, 0)
    first, last = settings.around_stretch(Spikes.CONTEXT)  # beyond it, not all spikes were read
    first, last = max(first, starts[0]), min(last, stops[-1])

    def within(lead: float, lag: float) -> tuple[float, int]:
        """The seconds and the spikes in the trials, with these margins."""
        opens, closes = np.clip(merged(np.column_stack([starts - lead, stops + lag]), 0), first, last)
        n_spikes = np.searchsorted(times, closes, side="right") - np.searchsorted(times, opens)
        return np.sum(closes - opens), n_spikes[opens < closes].sum()

    # Each spike belongs to its nearest trial.
    edges = np.searchsorted(times, [-np.inf, *(stops[:-1] + starts[1:]) / 2, np.inf])
    fired = np.flatnonzero(np.diff(edges))
    lead = np.max(starts[fired] - times[edges[fired]], initial=0)
    lag = np.max(times[edges[fired + 1] - 1] - stops[fired], initial=0)
    (in_trials, n_in_trials), (covered, n_covered) = within(0, 0), within(lead, lag)
    if first >= last or not in_trials:
        return np.ones(grid.size, bool)
    rate = n_in_trials / in_trials
    if max(lead, lag) > grid.width and covered > in_trials:  # a task may drive units that are else quiet
        rate = min(rate, (n_covered - n_in_trials) / (covered - in_trials))
    if rate * (last - first - covered) < _TELLING_SILENCE:
        return np.ones(grid.size, bool)
    margin = f", beyond {lead:.2f} s before and {lag:.2f} s after each" if max(lead, lag) > grid.width else ""
    warnings.warn(
        f"No unit fires between the trials{margin}, so counts there are taken as missing. "
        f"If the units were recorded and silent, set {how_to_set('between_trials', 'silent')}.",
        stacklevel=2,
    )
    return grid.inside(np.column_stack([starts - lead, stops + lag]))
