"""A model's regimes and modes, in physical units."""

import numpy as np
import pandas as pd

from smds.parameters import Parameters

_BURST_BINS = 20
_LEEWAY = 5.0  # the factor by which visits may differ from the expected
_ONE_SIDED = 0.375


def regime_table(parameters: Parameters, occupancy: np.ndarray, bin_width: float) -> pd.DataFrame:
    """`occupancy` is the share of training bins. If it is empty, the chain's long-run share stands in."""
    transition = parameters.transition
    if not len(occupancy):
        # Staying put half the time has the same long run, and rules out cycles.
        lazy = (transition / transition.sum(axis=1, keepdims=True) + np.eye(len(transition))) / 2
        occupancy = parameters.initial_probs @ np.linalg.matrix_power(lazy, 2**24)
    with np.errstate(divide="ignore"):
        dwell = 1000 * bin_width / (1 - np.diag(transition))
    table = pd.DataFrame({"occupancy": occupancy / occupancy.sum(), "dwell_ms": dwell})
    return table.rename_axis("regime").reset_index()


def suspect_dwell(parameters: Parameters, occupancy: np.ndarray) -> float | None:
    """The mean visit in bins, if it is no longer than a burst or than the fields' noise lasts."""
    switch_rate = occupancy @ (1 - np.diag(parameters.transition))
    return 1 / switch_rate if switch_rate * _shortest_state(parameters) > 1 else None


def has_doubtful_regime(parameters: Parameters, regime_prob: np.ndarray, dwell: float | None) -> bool:
    """Whether a regime looks like bursts, or like one end of a drift, and `dwell` does not explain it."""
    leaving, n_bins = 1 - np.diag(parameters.transition), regime_prob.sum(axis=0)
    is_brief = leaving * min(_shortest_state(parameters), (dwell or np.inf) / _LEEWAY) > 1
    # The chance that a bin of the regime comes after one of another, less a half.
    time = np.linspace(-0.5, 0.5, len(regime_prob))
    lateness = time @ regime_prob * len(time) / np.maximum(n_bins * (len(time) - n_bins), 1)
    is_one_end = (np.abs(lateness) > _ONE_SIDED) & (n_bins > _LEEWAY * (dwell or 0))
    return bool((is_brief | is_one_end).any())


def _shortest_state(p: Parameters) -> float:
    noise_lasts = (p.field_memory > 0) * p.field_interval * (1 + p.field_memory) / (1 - p.field_memory)
    return noise_lasts.max(initial=_BURST_BINS)


def mode_table(parameters: Parameters, bin_width: float) -> pd.DataFrame:
    """A row for each real eigenvalue or conjugate pair. `decay_ms` is infinite for an undamped mode."""
    eigenvalues = np.linalg.eigvals(parameters.dynamics)
    regime, index = np.nonzero(eigenvalues.imag >= 0)
    radius, angle = np.abs(eigenvalues[regime, index]), np.abs(np.angle(eigenvalues[regime, index]))
    with np.errstate(divide="ignore"):
        decay = np.where(radius < 1, -1000 * bin_width / np.log(radius), np.inf)
    table = pd.DataFrame(
        {
            "regime": regime,
            "frequency_hz": angle / (2 * np.pi * bin_width),
            "decay_ms": decay,
            "radius": radius,
        }
    )
    return table.sort_values(["regime", "radius"], ascending=[True, False], ignore_index=True)
