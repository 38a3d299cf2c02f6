"""Decoding as units fall silent at test time, with no refitting."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import xarray as xr

from smds.evaluation.findings import Findings, Labels
from smds.evaluation.method_names import BOTH, SPIKES
from smds.evaluation.metrics import mean_cc
from smds.evaluation.recording_fold import Fold


def score_dropout(
    findings: Findings,
    fold: Fold,
    labels: Labels,
    predict: Callable[[xr.Dataset], np.ndarray],
    fractions: Sequence[float],
    n_draws: int,
) -> None:
    """Mark each fraction of the units as unobserved, with the fields and without.

    Every method loses the same units, and a larger fraction loses those of a smaller one and more.
    """
    if not (fractions and fold.data.has("spikes")):
        return
    (test,) = fold.data.test
    n_units = test.sizes["unit"]
    inputs = {"spikes": SPIKES, "both": BOTH} if fold.data.has("fields") else {"spikes": SPIKES}
    for (modalities, names), fraction in product(inputs.items(), sorted({0.0, *fractions})):
        n_dropped = min(round(fraction * n_units), n_units - 1)
        for draw in range(1, (n_draws if fraction else 1) + 1):
            rank = np.random.default_rng(fold.seed_for("dropout", draw)).permutation(n_units)
            left = test[list(names)].assign(spikes=test["spikes"].where(rank >= n_dropped))
            row = {**labels, "study": "dropout", "modalities": modalities}
            row |= {"dropped_fraction": fraction, "draw": draw}
            findings.measure(row, "behavior_cc", mean_cc, test["behavior"].values, predict(left))
