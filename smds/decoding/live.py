"""Decoding one bin at a time."""

from typing import Any, NamedTuple

import numpy as np

from smds.decoding.readout import Readout, Signals
from smds.stream import Stream


class DecodedState(NamedTuple):
    latent: np.ndarray
    latent_cov: np.ndarray
    regime_prob: np.ndarray
    behavior: np.ndarray


class DecoderStream:
    """`Decoder.predict`, in constant memory. Get one from `Decoder.stream`."""

    def __init__(self, stream: Stream, readout: Readout) -> None:
        self._stream, self._readout = stream, readout
        self._recent: np.ndarray | None = None  # a ring of the last bins' lagged inputs
        self._newest = 0

    def reset(self) -> None:
        """Forget the past: the next bin begins a trial."""
        self._stream.reset()
        self._recent = None

    def step(self, spikes: Any = None, fields: Any = None) -> DecodedState:
        """As the model's stream does, with `behavior` added."""
        state, design = self._stream.step(spikes, fields), self._readout.design
        signals = Signals(state.latent, state.regime_prob, self._stream._regime_latent)
        lagged = design.lagged_part(signals)
        if self._recent is None:
            self._recent = np.tile(lagged, (design.lags[-1] + 1, 1))
        self._newest = (self._newest + 1) % len(self._recent)
        self._recent[self._newest] = lagged
        inputs = np.append(self._recent[self._newest - design.lags], design.current_part(signals))
        return DecodedState(*state, inputs @ self._readout.weights + self._readout.intercept)
