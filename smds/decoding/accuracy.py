"""How well behaviour was decoded."""

import numpy as np


def r_squared(behavior: np.ndarray, decoded: np.ndarray) -> float:
    """1 − (squared error) / (variance) over the observed bins, averaged over the columns that vary."""
    varies = np.fmax.reduce(behavior, axis=0) > np.fmin.reduce(behavior, axis=0)
    if not varies.any():
        raise ValueError(
            "The behaviour is missing or constant throughout, so it has no R². "
            "Score a stretch in which it varies."
        )
    behavior, decoded = behavior[:, varies], decoded[:, varies]
    return float(np.mean(1 - np.nanmean((behavior - decoded) ** 2, axis=0) / np.nanvar(behavior, axis=0)))
