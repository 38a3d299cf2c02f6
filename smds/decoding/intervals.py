"""Intervals from the errors in validation, widened while the filter is less sure than it was in training."""

from typing import NamedTuple

import numpy as np

from smds.checks.values import is_number

_N_QUANTILES = 1001
_USUAL = 0.9  # the share of training bins in which an interval is not widened


class Interval(NamedTuple):
    """The bounds between which the behaviour lies, each of the estimate's shape."""

    lower: np.ndarray
    upper: np.ndarray


class Errors(NamedTuple):
    quantiles: np.ndarray  # (level, behaviour) of the truth less the estimate, at even levels from 0 to 1
    slopes: np.ndarray  # (latent, behaviour): of behaviour on the state, in the errors' root mean square
    usual_doubt: np.ndarray  # (behaviour,)

    def doubt(self, latent_cov: np.ndarray) -> np.ndarray:
        return _doubt(latent_cov, self.slopes)

    def around(self, estimate: np.ndarray, doubt: np.ndarray, coverage: float) -> Interval:
        if not is_number(coverage) or not 0 < coverage < 1:
            raise ValueError(f"coverage must lie between 0 and 1, such as 0.9, not {coverage!r}.")
        tail = round((1 - coverage) / 2 * (len(self.quantiles) - 1))
        widening = np.sqrt(1 + np.maximum(doubt - self.usual_doubt, 0))
        lower, upper = np.minimum(self.quantiles[tail], 0), np.maximum(self.quantiles[-1 - tail], 0)
        return Interval(estimate + widening * lower, estimate + widening * upper)


def fit_errors(residuals: np.ndarray, behavior: np.ndarray, latent: np.ndarray, covs: np.ndarray) -> Errors:
    """The first three are of the same bins, with NaN in the behaviour's gaps. `covs` are of any bins."""
    slopes, size = np.zeros((latent.shape[1], behavior.shape[1])), np.sqrt(np.nanmean(residuals**2, axis=0))
    for column in np.flatnonzero(size):
        known = ~np.isnan(behavior[:, column])
        states, values = latent[known] - latent[known].mean(axis=0), behavior[known, column]
        # The filter's own doubt is the penalty, or a latent that the data barely move would get a huge slope.
        moments = states.T @ states + 0.1 * len(states) * covs.mean(axis=0)
        slopes[:, column] = np.linalg.lstsq(moments, states.T @ values)[0] / size[column]
    quantiles = np.nanquantile(residuals, np.linspace(0, 1, _N_QUANTILES), axis=0)
    return Errors(quantiles, slopes, np.quantile(_doubt(covs, slopes), _USUAL, axis=0))


def _doubt(latent_cov: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The variance that the state's uncertainty brings to each column."""
    return np.sum(latent_cov @ slopes * slopes, axis=-2)
