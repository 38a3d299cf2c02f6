"""Scoring one-step predictions, with another weight on the fields than the one that shaped them."""

import numpy as np

from smds.inference.batch import Batch
from smds.inference.engine import Engine, check_inference_memory
from smds.inference.kernels.fields import FieldModel
from smds.inference.preparation import field_log_jacobians, prepare
from smds.observations.checked import Observations


def predictive_log_likelihoods(
    engine: Engine, data: Observations, tau: float, chosen: np.ndarray | None = None
) -> tuple[np.ndarray, list[str]]:
    """Each bin's log-likelihood (eq. 31) with this τ for every feature, under the engine's own prediction.

    `data` have passed the gate. Bins outside the mask `chosen` only tell how the channels have drifted.
    Also gives notes on what was set aside.
    """
    p = engine.parameters
    check_inference_memory(data, 0, p.n_latents)
    prepared, judge = prepare(p, data), engine.model._replace(fields=FieldModel(p, tau, trusting=True))

    def score(batch: Batch) -> np.ndarray:
        if tau != engine.tau or (p.field_trust != 1).any():
            batch.rescore(judge)
        return batch.bin_log_likelihoods()

    chosen = np.ones(data.n_bins, bool) if chosen is None else chosen
    scored = prepared.data.only(chosen)
    by_bin = engine.gather(scored, {"score": score}).arrays["score"]
    by_bin[scored.field_bins] += tau * field_log_jacobians(p, data)[chosen[data.field_bins]]
    return by_bin, prepared.notes
