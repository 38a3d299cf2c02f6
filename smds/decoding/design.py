"""The inputs of a readout. Whole recordings and live bins go through the same code."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smds.decoding.bank import Bank, RunningMeans
from smds.decoding.filtered import Block, Filtered, FilterOutput
from smds.inference.primitives.compiler import kernel


@dataclass(frozen=True)
class Design:
    """The states at some lags and, if `by_regime`, the regime probabilities at those lags and each regime's
    own current state. Then the bank's running means, if there is one."""

    lags: np.ndarray
    by_regime: bool
    bank: Bank | None = None

    @property
    def n_channel_inputs(self) -> int:
        """The last inputs, which do not come through the states."""
        return self.bank.projection.shape[1] * len(self.bank.time_constants) if self.bank else 0

    def inputs(self, filtered: Filtered) -> Iterator[tuple[int, np.ndarray]]:
        """The inputs of successive blocks of bins, each after its first bin."""
        reader = InputReader(self)
        for start, is_first, block in filtered.blocks():
            if is_first:
                reader.reset()
            yield start, reader.read(block)


class InputReader:
    """Keeps what the design needs of a trial's past."""

    def __init__(self, design: Design) -> None:
        self._design, self._means = design, RunningMeans(design.bank) if design.bank else None
        self._ring, self._n_read = np.zeros((design.lags[-1] + 1, 0)), 0

    def reset(self) -> None:
        self._n_read = 0
        if self._means:
            self._means.reset()

    def read(self, block: Block) -> np.ndarray:
        """(bin, input). A lag that reaches before its trial reads the trial's first bin."""
        states, n_lagged = read_states(block.states, self._design.by_regime)
        if self._means:
            states = self._means.believed(states)
        if not self._ring.size:
            self._ring = np.zeros((len(self._ring), n_lagged))
        past = np.empty((len(states), len(self._design.lags) * n_lagged))
        _read_lags(past, states, self._ring, self._design.lags, self._n_read)
        self._n_read += len(states)
        means = [self._means.follow(states, block)] if self._means else []
        return np.concatenate([past, states[:, n_lagged:], *means], axis=1)


def read_states(output: FilterOutput, by_regime: bool) -> tuple[np.ndarray, int]:
    """(bin, state), and how many of the first are read at every lag. One regime follows from the others."""
    latent, regime_prob, regime_latent = output
    if not by_regime or regime_prob.shape[1] == 1:
        return latent, latent.shape[1]
    prob = regime_prob[:, 1:]
    weighted = (prob[..., None] * regime_latent[:, 1:]).reshape(len(latent), -1)
    return np.concatenate([latent, prob, weighted], axis=1), latent.shape[1] + prob.shape[1]


def lags_within(history: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, history, most).round().astype(int))


@kernel
def _read_lags(out: np.ndarray, states: np.ndarray, ring: np.ndarray, lags: np.ndarray, n_read: int) -> None:
    size, width = ring.shape
    for t in range(len(states)):
        for a in range(width):
            ring[(n_read + t) % size, a] = states[t, a]
        for k, lag in enumerate(lags):
            row = max(n_read + t - lag, 0) % size
            for a in range(width):
                out[t, k * width + a] = ring[row, a]
