"""The channels as the baselines read them, and the inner folds in which they are tuned."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smds.analysis.timeline import joined
from smds.evaluation.method_names import BOTH

N_INNER_FOLDS = 4
HOLD_SECONDS = 1.0  # for which a field's last sample stands in for missing ones


class Signals:
    """Root counts beside the last sample of each feature, standardised. What is missing takes its mean."""

    def __init__(self, trials: Sequence[xr.Dataset]) -> None:
        self._hold = max(1, round(HOLD_SECONDS / trials[0].attrs["bin_width"]))
        self._scales = {
            name: mean_and_scale(_transformed(name, joined(trials, name)))
            for name in BOTH
            if name in trials[0]
        }
        if "spikes" in self._scales:  # halfway to one scale for all, or the noise of rare units is magnified
            mean, spread = self._scales["spikes"]
            variances = spread[np.isfinite(spread)] ** 2
            self._scales["spikes"] = mean, np.sqrt((spread**2 + variances.sum() / max(len(variances), 1)) / 2)
        self.widths = [len(mean) for mean, _ in self._scales.values()]  # of each modality

    def of(self, trial: xr.Dataset) -> np.ndarray:
        parts = []
        for name, (mean, scale) in self._scales.items():
            given = trial[name].values if name in trial else np.full((trial.sizes["time"], len(mean)), np.nan)
            values = finite((_transformed(name, given) - mean) / scale)
            parts.append((values.ffill(limit=self._hold) if name == "fields" else values).fillna(0))
        return np.hstack(parts)


class Targets:
    """The behaviour of trials laid end to end, standardised, with each bin's inner fold or −1."""

    def __init__(self, trials: Sequence[xr.Dataset]) -> None:
        self._mean, spread = mean_and_scale(joined(trials, "behavior"))
        self._scale = np.where(np.isfinite(spread), spread, 1.0)
        self.values = (joined(trials, "behavior") - self._mean) / self._scale
        self.inner_fold = np.full(len(self.values), -1)
        whole = np.flatnonzero(~np.isnan(self.values).any(axis=1))
        for fold, bins in enumerate(np.array_split(whole, N_INNER_FOLDS)):
            self.inner_fold[bins] = fold

    def restored(self, values: np.ndarray) -> np.ndarray:
        return values * self._scale + self._mean


def finite(values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.where(np.isfinite(values), values, np.nan))


def mean_and_scale(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column that is flat or missing gets no weight, whatever it holds later."""
    frame = finite(values)
    return frame.mean().fillna(0).to_numpy(), frame.std().where(frame.max() > frame.min(), np.inf).to_numpy()


def _transformed(name: str, values: np.ndarray) -> np.ndarray:
    return np.sqrt(values, dtype=float) if name == "spikes" else values
