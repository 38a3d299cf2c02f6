"""The map from a design's inputs to behaviour: a linear part, plus one hidden layer."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smds.decoding.design import Design  # pickles of release 0.1.0 look for it here
from smds.decoding.filtered import Filtered
from smds.decoding.intervals import Errors


class HiddenLayer(NamedTuple):
    weights: np.ndarray  # (input, hidden)
    bias: np.ndarray
    output: np.ndarray  # (hidden, behaviour)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        return np.maximum(inputs @ self.weights + self.bias, 0) @ self.output


@dataclass(frozen=True)
class Readout:
    design: Design
    weights: np.ndarray  # (input, behaviour)
    intercept: np.ndarray
    hidden: HiddenLayer | None = None
    errors: Errors | None = None  # a decoder of release 0.1.0 has none

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        linear = inputs @ self.weights + self.intercept
        return linear + self.hidden(inputs) if self.hidden else linear

    def predict(self, filtered: Filtered) -> np.ndarray:
        return np.concatenate([self(inputs) for _, inputs in self.design.inputs(filtered)])

    def known_errors(self) -> Errors:
        if self.errors is None:
            raise ValueError("This decoder was saved before decoders had intervals. Fit it again.")
        return self.errors
