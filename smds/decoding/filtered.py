"""What a decoder reads: the filter's output, and the data as the filter saw them."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from smds.inference.engine import Engine, Outputs, check_inference_memory, latent, regime_latent, regime_prob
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
    def __init__(
        self, engine: Engine, data: Observations, of_cov: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> None:
        """`of_cov` gives what is to be kept of some bins' covariances."""
        p = engine.parameters
        check_inference_memory(data, 0, p.n_latents, p.n_regimes * p.n_latents)
        gated, notes = engine.gated(data)
        prepared = prepare(p, gated)
        self.data, self.notes = prepared.data, notes + prepared.notes
        outputs: Outputs = {"latent": latent, "regime_prob": regime_prob, "regime_latent": regime_latent}
        if of_cov:
            outputs["of_cov"] = lambda batch: of_cov(batch.collapsed_cov())
        arrays = engine.gather(self.data, outputs).arrays
        self.states = FilterOutput._make(arrays[name] for name in FilterOutput._fields)
        self.of_cov = arrays.get("of_cov", np.zeros(0))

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
                rows = data.rows_in(bins)
                fields = np.full((bins.stop - start, data.n_features), np.nan)
                fields[data.field_bins[rows] - start] = data.field_values[rows]
                states = FilterOutput._make(array[bins] for array in self.states)
                yield start, start == first, Block(states, data.counts[bins], fields)
