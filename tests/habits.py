"""Synthetic data with the habits of real recordings. Each gives keywords for `fit`, and the regimes."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter


def visits(rng, n_bins, dwell, n_regimes=2):
    lengths = rng.integers(dwell // 3, 5 * dwell // 3, n_bins // (dwell // 3))
    return np.repeat(np.cumsum(rng.integers(1, max(n_regimes, 2), len(lengths))) % n_regimes, lengths)[
        :n_bins
    ]


def oscillation(rng, n_bins):
    pushes = 0.2 * (rng.normal(size=n_bins) + 1j * rng.normal(size=n_bins))
    path = lfilter([1], [1, -0.98 * np.exp(0.1j)], pushes)
    return np.column_stack([path.real, path.imag])


def tuned_rates(rng, n_bins=4000, n_regimes=2):
    """Regimes in which 24 units have other weights on the same state."""
    regime, weights = visits(rng, n_bins, 150, n_regimes), rng.normal(0, 0.5, (n_regimes, 24, 2))
    return np.exp(-1.6 + np.einsum("tnd,td->tn", weights[regime], oscillation(rng, n_bins))), regime


def in_bursts(rng, rates):
    events = rng.poisson(rates / 2)
    return events + rng.negative_binomial(np.maximum(events, 1), 0.5) * (events > 0)


def window_noise(rng, n_samples, n_features):
    """Of unit variance, from windows that each overlap the next by five sixths."""
    return lfilter(np.ones(6) / 6**0.5, [1], rng.normal(size=(n_samples, n_features)), axis=0)


def rate_levels(rng, n_regimes=2, n_bins=4000, drift=0.0):
    regime, levels = visits(rng, n_bins, 150, n_regimes), rng.normal(-1.7, 0.6, (n_regimes, 20))
    slow = np.linspace(-drift, drift, n_bins)[:, None] * rng.normal(size=20)
    log_rates = levels[regime] + oscillation(rng, n_bins) @ rng.normal(0, 0.3, (2, 20)) + slow
    return {"spikes": rng.poisson(np.exp(log_rates))}, regime


def field_levels(rng, n_bins=4000, drift=0.0):
    regime, slow = visits(rng, n_bins, 150), np.linspace(-drift, drift, n_bins)[:, None] * rng.normal(size=8)
    signal = rng.normal(0, 1.5, (2, 8))[regime] + oscillation(rng, n_bins) @ rng.normal(0, 0.5, (2, 8))
    return {"fields": signal + slow + window_noise(rng, n_bins, 8)}, regime


def drifting_rates(rng):
    return rate_levels(rng, n_bins=8000, drift=1.0)


def drifting_fields(rng):
    return field_levels(rng, drift=5.0)


def bursts(rng):
    rates, regime = tuned_rates(rng)
    return {"spikes": in_bursts(rng, rates)}, regime


def lost_units(rng):
    """Units 0 and 1 are lost halfway, and unit 2 appears after a quarter."""
    rates, regime = tuned_rates(rng)
    rates[2000:, :2] = rates[:1000, 2] = 0
    return {"spikes": rng.poisson(rates)}, regime


def accuracy(states, regime):
    """The mean share of each true regime that is found, under the best relabelling."""
    found = states.regime_prob.values.argmax(axis=1)
    recalls = np.array(
        [
            np.bincount(found[regime == j], minlength=states.sizes["regime"]) / np.sum(regime == j)
            for j in np.unique(regime)
        ]
    )
    return recalls[linear_sum_assignment(recalls, maximize=True)].mean()


def n_visits(regime):
    return 1 + np.count_nonzero(np.diff(regime))
