"""The readout, one bin at a time."""

import numpy as np

from smds.decoding.readout import FilterOutput, Readout


class LiveReadout:
    def __init__(self, readout: Readout) -> None:
        self._readout = readout
        self._recent: np.ndarray | None = None  # a ring of the last bins' lagged inputs
        self._newest = 0

    def reset(self) -> None:
        self._recent = None

    def step(self, filtered: FilterOutput) -> np.ndarray:
        """The behaviour in the bin that was just filtered."""
        design = self._readout.design
        lagged = design.lagged_part(filtered)
        if self._recent is None:
            self._recent = np.tile(lagged, (design.lags[-1] + 1, 1))
        self._newest = (self._newest + 1) % len(self._recent)
        self._recent[self._newest] = lagged
        inputs = np.append(self._recent[self._newest - design.lags], design.current_part(filtered))
        return inputs @ self._readout.weights + self._readout.intercept
