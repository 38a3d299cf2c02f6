"""What ridge regression reads of the past: a bank of filters of any length, or a fixed stretch of lags.

Both give their inputs in blocks of bins, since all bins at once would be too large for a wide array.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from smds.analysis.timeline import joined
from smds.evaluation.contenders.signals import Signals, finite, mean_and_scale
from smds.evaluation.method_names import BOTH

BLOCK_BINS = 4096
LAG_SECONDS = 0.05  # counts are summed over lags this long, and features read this far apart
TIME_CONSTANTS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # seconds


class FilterBank:
    """Exponential filters, from the quickest to the slowest. A shorter history takes the first few."""

    def __init__(self, trials: Sequence[xr.Dataset]) -> None:
        self._signals, bin_width = Signals(trials), trials[0].attrs["bin_width"]
        # A filter far quicker than a bin passes it as it is, and one such is enough.
        seconds = np.unique(np.maximum(TIME_CONSTANTS, bin_width / 3))
        self._keeps, widths = np.exp(-bin_width / seconds), self._signals.widths
        self.modality = np.tile(np.repeat(np.arange(len(widths)), widths), len(seconds))  # of each input
        self.histories = {sum(widths) * n: float(each) for n, each in enumerate(seconds, 1)}  # by inputs

    def blocks(self, trial: xr.Dataset) -> Iterator[np.ndarray]:
        signals = self._signals.of(trial)
        carried = np.zeros((len(self._keeps), 1, signals.shape[1]))
        for start in range(0, len(signals), BLOCK_BINS):
            block = signals[start : start + BLOCK_BINS]
            filtered = np.empty((len(block), len(self._keeps), block.shape[1]))
            for k, keep in enumerate(self._keeps):
                filtered[:, k], carried[k] = lfilter([1 - keep], [1, -keep], block, axis=0, zi=carried[k])
            yield filtered.reshape(len(block), -1)


class Lags:
    """The counts and features of the last `history` seconds. A missing input takes its training mean."""

    def __init__(self, trials: Sequence[xr.Dataset], history: float) -> None:
        bin_width = trials[0].attrs["bin_width"]
        self._lag_bins = max(1, round(LAG_SECONDS / bin_width))
        self._n_lags = max(1, round(history / (self._lag_bins * bin_width)))
        self._scales = {name: mean_and_scale(joined(trials, name)) for name in BOTH if name in trials[0]}
        if "spikes" in self._scales:  # one scale for all units, or the noise of rare ones would be magnified
            mean, spread = self._scales["spikes"]
            alive = np.isfinite(spread)
            self._scales["spikes"] = mean, np.where(alive, spread[alive].sum() / max(alive.sum(), 1), np.inf)
        widths = [self._n_lags * len(mean) for mean, _ in self._scales.values()]
        self.modality, self.histories = np.repeat(np.arange(len(widths)), widths), {sum(widths): history}

    def blocks(self, trial: xr.Dataset) -> Iterator[np.ndarray]:
        reach = self._n_lags * self._lag_bins
        signals = [np.pad(self._signal(trial, name), ((reach, 0), (0, 0))) for name in self._scales]
        for start in range(0, trial.sizes["time"], BLOCK_BINS):
            now = reach + np.arange(start, min(start + BLOCK_BINS, trial.sizes["time"]))
            yield np.hstack(
                [signal[now - lag] for signal in signals for lag in range(0, reach, self._lag_bins)]
            )

    def _signal(self, trial: xr.Dataset, name: str) -> np.ndarray:
        mean, scale = self._scales[name]
        if name not in trial:
            return np.zeros((trial.sizes["time"], len(mean)))
        values = finite((trial[name].values - mean) / scale)
        if name == "fields":
            return values.ffill(limit=self._n_lags * self._lag_bins).fillna(0).to_numpy()
        return values.fillna(0).rolling(self._lag_bins, min_periods=1).sum().to_numpy() / self._lag_bins**0.5
