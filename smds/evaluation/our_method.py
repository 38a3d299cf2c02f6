"""The method "SMDS" on one fold of a recording: the default decoder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smds.evaluation.batch import Batch
from smds.evaluation.dropout import score_dropout
from smds.evaluation.methods import BOTH, OURS
from smds.evaluation.recording_fold import Fold
from smds.evaluation.scoring import score_predictions
from smds.evaluation.store import fit_once
from smds.model import SMDS


def score_ours(
    fold: Fold, models: Path, model: Mapping[str, Any], decoder: Mapping[str, Any], dropout: Mapping[str, Any]
) -> Batch:
    """Without behaviour there is nothing to decode, and the model is fitted alone."""
    settings = {**model, "random_state": fold.seed_for("start")}
    batch, neural = Batch(), fold.data.only(BOTH)
    if fold.data.has("behavior"):
        fitted = fit_once(models / OURS, fold.data.only([*BOTH, "behavior"]).train, settings, decoder)
        labels = _labels(fold, fitted.model_, saw_behavior=bool(fitted.guide))
        fold.score_decoding(batch, labels, fitted.predict(neural.test[0]))
        score_dropout(batch, fold, labels, fitted.predict, **dropout)
        fitted = fitted.model_
    else:
        fitted = fit_once(models / OURS, neural.train, settings)
        labels = _labels(fold, fitted, saw_behavior=False)
    score_predictions(batch, labels, fitted, neural.test, fitted.filter(neural.test))
    return batch


def _labels(fold: Fold, model: SMDS, saw_behavior: bool) -> dict[str, Any]:
    tau = model.tau if fold.data.has(*BOTH) else None
    return fold.labels("comparison", OURS, saw_behavior=saw_behavior, n_iter=model.n_iter_, tau=tau)
