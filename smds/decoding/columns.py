"""Small helpers for (bin, column) arrays with gaps."""

import numpy as np

from smds.learning.starts.windows import MOST_ENTRIES
from smds.observations.rows import Rows


def centre_and_spread(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's mean and standard deviation over its finite values; the latter is 0 if they are equal."""
    finite = np.isfinite(values)
    n = np.maximum(finite.sum(axis=0), 1)
    centre = np.sum(values, axis=0, where=finite, dtype=float) / n
    spread = np.sqrt(np.sum((values - centre) ** 2, axis=0, where=finite) / n)
    return centre, np.where(spread > 1e-12 * np.abs(centre), spread, 0.0)


def standardised(values: np.ndarray) -> np.ndarray:
    """A flat column becomes zeros."""
    centre, spread = centre_and_spread(values)
    return (values - centre) / np.where(spread > 0, spread, np.inf)


def spread_over(indices: np.ndarray, most: int) -> np.ndarray:
    """At most so many of the indices, evenly spaced."""
    return indices[np.linspace(0, len(indices) - 1, min(len(indices), most)).round().astype(int)]


def probed_rows(values: Rows, most: int) -> np.ndarray:
    """Evenly spaced, and fewer if they are wide."""
    return spread_over(np.arange(len(values)), min(most, MOST_ENTRIES // max(values.shape[1], 1)))
