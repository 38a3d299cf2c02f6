"""Which channels drift, so that their baseline should follow their running mean."""

from dataclasses import replace

import numpy as np

from smds.learning.starts.windows import block_means, centred_means, usual_samples, window_sums
from smds.observations.checked import Observations
from smds.parameters import Parameters

_DWELLS = 5.0  # that a running mean spans at least, so that it does not follow the regimes
_MOST_SPANS, _FEWEST_SPANS = 20, 4  # in the training data
_SHORTEST_SPAN = 500  # bins
_STEPS = 5  # windows in a span
_LEAD = 2  # windows
_LEAST_GAIN = 0.05  # the share of a channel's variance between windows that the running mean must predict
_WIDESPREAD, _STARK_GAIN = 0.2, 0.3
_MOST_DRIFT = 0.2


def with_drift(p: Parameters, data: Observations, regime_prob: np.ndarray, dwell: float) -> Parameters:
    """Let a channel drift if its running mean predicts its level, within a regime, some way ahead.

    Over a shorter lead the running mean would also predict slow latents, and take them from the state.
    """
    span = max(_DWELLS * dwell, data.n_bins / _MOST_SPANS, _SHORTEST_SPAN)
    if max(data.lengths) < _FEWEST_SPANS * span:
        return p
    width = int(span / _STEPS)
    sums, n_observed = window_sums(data, width)
    baseline, levels = centred_means(sums, n_observed)
    shares = block_means(regime_prob, width)
    running = np.zeros(levels.shape)
    for step in range(1, len(levels)):
        weight = (n_observed[step - 1] > 0) / min(step + 1, _STEPS)
        running[step] = running[step - 1] + weight * (levels[step - 1] - running[step - 1])

    def unexplained(values: np.ndarray) -> np.ndarray:
        residuals = values - shares[_STEPS:] @ np.linalg.lstsq(shares[_STEPS:], values)[0]
        return np.sum(residuals**2, axis=0, where=n_observed[_STEPS:] > 0)

    before, after = (
        unexplained(levels[_STEPS:]),
        unexplained(levels[_STEPS:] - running[_STEPS - _LEAD : -_LEAD]),
    )
    # Among many channels a few pass by chance, so a lone one must be a stark case.
    is_widespread = np.mean(after < (1 - _LEAST_GAIN) * before) >= _WIDESPREAD
    drifts = after < (1 - (_LEAST_GAIN if is_widespread else _STARK_GAIN)) * before
    drifts[len(drifts) - data.n_guides :] = False
    # Drift is counted in a channel's samples, and fields may have few.
    samples_a_bin = usual_samples(n_observed) / width
    drift = drifts * np.minimum(1 / np.maximum(span * samples_a_bin, 1), _MOST_DRIFT)
    n = data.n_units
    return replace(
        p,
        spike_drift=drift[:n],
        spike_baseline=np.where(drifts[:n], baseline[:n], 1.0),
        field_drift=drift[n:],
        field_baseline=np.where(drifts[n:], baseline[n:], 0.0),
    )
