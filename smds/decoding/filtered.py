"""What a decoder reads: the filter's output, and the data as the filter saw them."""

from collections.abc import Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from smds.inference.engine import Engine
from smds.inference.preparation import prepare
from smds.observations.checked import Observations

BLOCK_BINS = 4096


class FilterOutput(NamedTuple):
    """Bins are along the first axis."""

    latent: np.ndarray
    regime_prob: np.ndarray
    regime_latent: np.ndarray  # the state's mean in each regime


class Block(NamedTuple):
    """Consecutive bins of one trial. NaN is missing."""

    states: FilterOutput
    counts: np.ndarray
    fields: np.ndarray


class Filtered:
    def __init__(self, engine: Engine, data: Observations, *, covariances: bool = False) -> None:
        gated, notes = engine.gated(data)
        prepared = prepare(engine.parameters, gated)
        self.data, self.notes = prepared.data, notes + prepared.notes
        arrays = engine.run_prepared(self.data, covariances=covariances).arrays
        self.states = FilterOutput._make(arrays[name] for name in FilterOutput._fields)
        self.latent_cov = arrays["latent_cov"] if covariances else np.zeros(0)

    def with_states(self, states: FilterOutput) -> "Filtered":
        other = copy(self)
        other.states = states
        return other

    def blocks(self) -> Iterator[tuple[int, bool, Block]]:
        """Each block, after its first bin and whether that begins a trial."""
        data, ends = self.data, np.cumsum(self.data.lengths).tolist()
        for first, end in zip([0, *ends[:-1]], ends, strict=True):
            for start in range(first, end, BLOCK_BINS):
                bins = slice(start, min(start + BLOCK_BINS, end))
                rows = slice(*np.searchsorted(data.field_bins, [bins.start, bins.stop]))
                fields = np.full((bins.stop - start, data.n_features), np.nan)
                fields[data.field_bins[rows] - start] = data.field_values[rows]
                states = FilterOutput._make(array[bins] for array in self.states)
                yield start, start == first, Block(states, data.counts[bins], fields)
