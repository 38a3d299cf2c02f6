"""The method "SMDS" on one fold of a recording: the default decoder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smds.evaluation.contenders.dropout import score_dropout
from smds.evaluation.findings import Findings
from smds.evaluation.fit_cache import fit_once
from smds.evaluation.method_names import BOTH, OURS
from smds.evaluation.predictions import score_predictions
from smds.evaluation.recording_fold import Fold
from smds.learning.fit_settings import dwell_in_bins
from smds.model import SMDS


def score_ours(
    fold: Fold, models: Path, model: Mapping[str, Any], decoder: Mapping[str, Any], dropout: Mapping[str, Any]
) -> Findings:
    """Without behaviour there is nothing to decode, and the model is fitted alone."""
    settings = settings_for(fold, model)
    findings, neural = Findings(), fold.data.only(BOTH)
    if fold.data.has("behavior"):
        fitted = fit_once(models / OURS, fold.data.only([*BOTH, "behavior"]).train, settings, decoder)
        labels = _labels(fold, fitted.model_, saw_behavior=bool(fitted.guide))
        fold.score_decoding(findings, labels, fitted.predict(neural.test[0]))
        score_dropout(findings, fold, labels, fitted.predict, **dropout)
        fitted = fitted.model_
    else:
        fitted = fit_once(models / OURS, neural.train, settings)
        labels = _labels(fold, fitted, saw_behavior=False)
    score_predictions(findings, labels, fitted, neural.test, fitted.filter(neural.test))
    return findings


def settings_for(fold: Fold, model: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `SMDS`, from the config's."""
    settings = {**model, "random_state": fold.seed_for("start")}
    if "dwell" in settings:
        settings["dwell_bins"] = dwell_in_bins(settings.pop("dwell"), fold.recording.attrs["bin_width"])
    return settings


def _labels(fold: Fold, model: SMDS, saw_behavior: bool) -> dict[str, Any]:
    tau = model.tau if fold.data.has(*BOTH) else None
    return fold.labels("comparison", OURS, saw_behavior=saw_behavior, n_iter=model.n_iter_, tau=tau)
