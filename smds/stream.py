"""Filtering and decoding one bin at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from smds.decoding.design import InputReader
from smds.decoding.filtered import Block, FilterOutput
from smds.decoding.intervals import Interval
from smds.decoding.readout import Readout
from smds.inference.engine import Engine
from smds.inference.live import LiveFilter
from smds.inference.stepper import Stepper


class State(NamedTuple):
    """The filter's estimate after one bin. The arrays are the caller's to keep."""

    latent: np.ndarray
    latent_cov: np.ndarray
    regime_prob: np.ndarray


class DecodedState(NamedTuple):
    """A `State`, with the decoded behaviour."""

    latent: np.ndarray
    latent_cov: np.ndarray
    regime_prob: np.ndarray
    behavior: np.ndarray


class Stream:
    """The filter of `SMDS.filter`, in constant memory. Get one from `SMDS.stream`.

    A stream that is deep-copied or pickled goes on exactly as the original, and apart from it.
    """

    def __init__(self, engine: Engine) -> None:
        self._filter = LiveFilter(engine)

    def reset(self) -> None:
        """Forget the past: the next bin begins a trial."""
        self._filter.reset()

    def step(
        self,
        spikes: ArrayLike | None = None,
        fields: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
    ) -> State:
        """Take one bin. Leave out what was not observed, or mark entries with NaN.

        A value that cannot be right (an artefact, a negative or fractional count) counts as missing, with
        one warning for each channel.

        Args:
            spikes: a count for each unit.
            fields: a value for each feature.
            inputs: a value for each input, if the model has any.

        Returns:
            `latent` (dim,), `latent_cov` (dim, dim) and `regime_prob` (regime,), given the bins so far.

        Raises:
            ValueError: only for a wrong number of channels, what is no number, or an input that is missing.
                The stream is unchanged.
        """
        self._filter.step(spikes, fields, inputs)
        return _state(self._filter.stepper)


class DecoderStream:
    """`Decoder.predict`, in constant memory. Get one from `Decoder.stream`. It copies as a `Stream` does."""

    def __init__(self, engine: Engine, readout: Readout) -> None:
        self._filter, self._readout = LiveFilter(engine), readout
        self._reader = InputReader(readout.design)
        self._behavior: np.ndarray | None = None
        self.step(
            inputs=np.zeros(k) if (k := engine.parameters.n_inputs) else None
        )  # loads the compiled code, so that the first live bin is as quick as the others
        self.reset()

    def reset(self) -> None:
        """Forget the past: the next bin begins a trial."""
        self._filter.reset()
        self._reader.reset()
        self._behavior = None

    def step(
        self,
        spikes: ArrayLike | None = None,
        fields: ArrayLike | None = None,
        inputs: ArrayLike | None = None,
    ) -> DecodedState:
        """Take one bin, as `Stream.step` does.

        Args:
            spikes: a count for each unit.
            fields: a value for each feature.
            inputs: a value for each input, if the model has any.

        Returns:
            `latent`, `latent_cov` and `regime_prob`, and the decoded `behavior` (behavior,).
        """
        self._filter.step(spikes, fields, inputs)
        stepper = self._filter.stepper
        state = _state(stepper)
        states = FilterOutput(state.latent[None], state.regime_prob[None], stepper.regime_latent()[None])
        self._behavior = self._readout(self._reader.read(Block(states, *stepper.last_data()))[0])
        return DecodedState(*state, self._behavior.copy())

    def interval(self, coverage: float = 0.9) -> Interval:
        """Give the interval of `Decoder.predict_interval` for the last bin.

        Args:
            coverage: the share of bins in which a column's interval should hold the behaviour.

        Returns:
            `lower` and `upper`, each (behavior,).
        """
        if self._behavior is None:
            raise ValueError("The stream has taken no bin in this trial yet. Call step first.")
        errors = self._readout.known_errors()
        return errors.around(self._behavior, errors.doubt(self._filter.stepper.latent_cov()), coverage)


def _state(stepper: Stepper) -> State:
    prob = stepper.regime_prob()
    return State(prob @ stepper.regime_latent(), stepper.latent_cov(), prob)
