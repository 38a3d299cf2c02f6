"""Sums over short chunks of held-out time, from which CC and R² follow for any choice of the chunks."""

import numpy as np

N_CHUNKS = 40  # in a fold
SUMS = ("n", "sum_true", "sum_decoded", "sum_true_squared", "sum_decoded_squared", "sum_product")


def chunk_sums(truth: np.ndarray, decoded: np.ndarray) -> np.ndarray:
    """(chunk, column, sum), in units of the truth's deviation from its mean. A flat column has only zeros."""
    observed = ~np.isnan(truth) & (np.fmax.reduce(truth, axis=0) > np.fmin.reduce(truth, axis=0))
    n = np.maximum(observed.sum(axis=0), 1)
    centre = np.sum(truth, axis=0, where=observed) / n
    spread = np.sqrt(np.sum((truth - centre) ** 2, axis=0, where=observed) / n)
    x, y = (np.where(observed, each - centre, 0) / np.where(spread, spread, 1) for each in (truth, decoded))
    terms = np.stack([observed, x, y, x * x, y * y, x * y], axis=-1)
    return np.array([chunk.sum(axis=0) for chunk in np.array_split(terms, N_CHUNKS)])


def scores_from(sums: np.ndarray) -> dict[str, np.ndarray]:
    """Each metric of (..., column, sum), averaged over the columns that vary; NaN if none does."""
    x, y, xx, yy, xy = np.moveaxis(sums[..., 1:] / np.maximum(sums[..., :1], 1), -1, 0)
    true_variance, variance = xx - x * x, yy - y * y
    varies = true_variance > 1e-12
    with np.errstate(invalid="ignore", divide="ignore"):
        by_column = {
            "behavior_cc": np.where(
                variance > 1e-12 * yy, (xy - x * y) / np.sqrt(true_variance * variance), 0
            ),
            "behavior_r2": 1 - (xx - 2 * xy + yy) / true_variance,
        }
        return {
            name: each.sum(axis=-1, where=varies) / varies.sum(axis=-1) for name, each in by_column.items()
        }
