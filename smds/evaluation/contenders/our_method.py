"""The method "SMDS" on one fold of a recording: the default decoder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smds.decoder import OWN_MODEL, OWN_SIZES
from smds.evaluation.contenders.dropout import score_dropout
from smds.evaluation.contenders.our_settings import settings_for
from smds.evaluation.findings import Findings
from smds.evaluation.fit_cache import fit_once
from smds.evaluation.method_names import BOTH, OURS
from smds.evaluation.predictions import score_co_smoothing, score_predictions
from smds.evaluation.recording_fold import Fold
from smds.model import SMDS

_SIZE = ("n_latents", "n_regimes", "dwell_bins")


def score_ours(
    fold: Fold,
    models: Path,
    model: Mapping[str, Any],
    decoder: Mapping[str, Any],
    dropout: Mapping[str, Any],
    co_smoothing: bool = False,
    n_jobs: int = 1,
) -> Findings:
    """With `own_size` in the decoder's settings, it has a model of its own, and the one that `model` sizes
    predicts the neural data. Without behaviour there is nothing to decode, and only that one is fitted."""
    settings, decoder = settings_for(fold, model), dict(decoder)
    has_own_size = decoder.pop("own_size", False) and decoder.get("history", "auto") == "auto"
    findings, neural, fitted = Findings(), fold.data.only(BOTH), None
    if fold.data.has("behavior"):
        guided, stem = settings, models / OURS
        if has_own_size:
            guided = OWN_MODEL | {name: value for name, value in settings.items() if name not in _SIZE}
            decoder["sizes"], stem = OWN_SIZES, models / f"{OURS}-decoder"
        decoding = fit_once(stem, fold.data.only([*BOTH, "behavior"]).train, guided, decoder, n_jobs)
        print(f"{decoding.model_.n_latents} latents; validation:\n{decoding.validation_.round(3)}")
        labels = _labels(fold, decoding.model_, saw_behavior=bool(decoding.guide))
        fold.score_decoding(findings, labels, decoding.predict(neural.test[0]))
        score_dropout(findings, fold, labels, decoding.predict, **dropout)
        fitted = None if has_own_size else decoding.model_
    if fitted is None:
        fitted = fit_once(models / OURS, neural.train, settings, n_jobs=n_jobs)
        labels = _labels(fold, fitted, saw_behavior=False)
    score_predictions(findings, labels, fitted, neural.test, fitted.filter(neural.test, covariances=False))
    if co_smoothing:
        score_co_smoothing(findings, labels, fitted, neural.test)
    return findings


def _labels(fold: Fold, model: SMDS, saw_behavior: bool) -> dict[str, Any]:
    tau = model.tau if fold.data.has(*BOTH) else None
    return fold.labels("comparison", OURS, saw_behavior=saw_behavior, n_iter=model.n_iter_, tau=tau)
