"""Log-odds for each regime, straight from the level of the counts and the fields."""

import math

import numpy as np

from smds.inference.kernels.fields import FieldRows
from smds.inference.kernels.spikes import SpikeRows
from smds.inference.primitives.compiler import kernel
from smds.inference.primitives.linalg import Array


@kernel
def add_cues(
    out: Array, spikes: SpikeRows, fields: FieldRows, spike_cues: Array, field_cues: Array, start: int
) -> None:
    """From bin `start` on, out[t, j] += Σ (intercept + slope × value), over the channels observed in t."""
    for t in range(start, len(out)):
        for c in range(spike_cues.shape[1]):
            count = np.float64(spikes.counts[t, c])
            if count > 0.0 and len(spikes.log_gains):
                count *= math.exp(-np.float64(spikes.log_gains[t, c]))
            for j in range(0 if math.isnan(count) else out.shape[1]):
                out[t, j] += spike_cues[j, c, 0] + spike_cues[j, c, 1] * count
        row = fields.row[t]
        for f in range(0 if row < 0 else field_cues.shape[1]):
            for j in range(out.shape[1] if fields.masks[fields.pattern[row], f] else 0):
                out[t, j] += field_cues[j, f, 0] + field_cues[j, f, 1] * fields.values[row, f]
