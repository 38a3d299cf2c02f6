"""Signs that regimes were spent on bursts, on the fields' windows or on drift."""

import numpy as np

from smds.parameters import Parameters, is_recurrent

_BURST_BINS = 20
_LEEWAY = 5.0  # the factor by which visits may differ from the expected
_ONE_SIDED = 0.375


def suspect_dwell(parameters: Parameters, occupancy: np.ndarray) -> float | None:
    """The mean visit in bins, if it is no longer than a burst or than the fields' noise lasts."""
    switch_rate = occupancy @ (1 - np.diag(parameters.transition))
    is_suspect = switch_rate * _shortest_state(parameters) > 1 and not is_recurrent(parameters)
    return 1 / switch_rate if is_suspect else None


def has_doubtful_regime(parameters: Parameters, regime_prob: np.ndarray, dwell: float | None) -> bool:
    """Whether a regime looks like bursts, or like one end of a drift, and `dwell` does not explain it."""
    leaving, n_bins = 1 - np.diag(parameters.transition), regime_prob.sum(axis=0)
    if is_recurrent(parameters):  # its matrix holds only where the state is 0
        path = regime_prob.argmax(axis=1)
        leaving = np.bincount(path[:-1], np.diff(path) != 0, len(n_bins)) / np.maximum(n_bins, 1)
    is_brief = leaving * min(_shortest_state(parameters), (dwell or np.inf) / _LEEWAY) > 1
    # The chance that a bin of the regime comes after one of another, less a half.
    time = np.linspace(-0.5, 0.5, len(regime_prob))
    lateness = time @ regime_prob * len(time) / np.maximum(n_bins * (len(time) - n_bins), 1)
    is_one_end = (np.abs(lateness) > _ONE_SIDED) & (n_bins > _LEEWAY * (dwell or 0))
    return bool((is_brief | is_one_end).any())


def _shortest_state(p: Parameters) -> float:
    noise_lasts = (p.field_memory > 0) * p.field_interval * (1 + p.field_memory) / (1 - p.field_memory)
    return noise_lasts.max(initial=_BURST_BINS)
