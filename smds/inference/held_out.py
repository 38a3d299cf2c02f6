"""Scoring one-step predictions on a scale that does not depend on τ."""

import numpy as np

from smds.inference.engine import Engine
from smds.inference.kernels.fields import FieldModel
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations.checked import Observations


def predictive_log_likelihoods(engine: Engine, data: Observations) -> np.ndarray:
    """Each bin's log-likelihood (eq. 31) with τ = 1, under the prediction that the engine's own τ gives."""
    unweighted, parts = FieldModel(engine.parameters, 1.0), []
    with one_blas_thread(), Threads(1) as threads:
        for batch in Team(data, threads).batches:
            batch.filter(engine.system, engine.field_model)
            parts.append(batch.rescore(engine.system, unweighted))
            batch.release()
    return np.concatenate(parts)
