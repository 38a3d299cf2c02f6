"""Markov chains of regimes to start from, or to draw toward."""

import numpy as np


def sticky_transition(n_regimes: int, stay: float) -> np.ndarray:
    if n_regimes == 1:
        return np.ones((1, 1))
    return np.where(np.eye(n_regimes), stay, (1 - stay) / (n_regimes - 1))
