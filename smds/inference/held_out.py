"""Scoring one-step predictions on a scale that does not depend on τ."""

import numpy as np

from smds.inference.fields import FieldModel
from smds.inference.states import Engine
from smds.inference.system import pack
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations import Observations


def predictive_log_likelihoods(engine: Engine, data: Observations) -> np.ndarray:
    """Each bin's log-likelihood (eq. 31) with τ = 1, under the prediction that the engine's own τ gives."""
    p, parts = engine.parameters, []
    system = pack(p, engine.update)
    with one_blas_thread(), Threads(1) as threads:
        for batch in Team(data, threads).batches:
            batch.filter(system, FieldModel(p, engine.tau))
            parts.append(batch.rescore(system, FieldModel(p, 1.0)))
            batch.release()
    return np.concatenate(parts)
