"""Choosing the latents, regimes and τ of SMDS within one fold's training set."""

from collections.abc import Mapping, Sequence
from typing import Any

from smds.evaluation.contenders.our_settings import settings_for
from smds.evaluation.findings import Findings
from smds.evaluation.method_names import BOTH, OURS, SELECTABLE
from smds.evaluation.recording_fold import Fold
from smds.model import SMDS
from smds.selection import select_model


def select_settings(
    fold: Fold, model: Mapping[str, Any], candidates: Mapping[str, Sequence[Any]], n_jobs: int = 1
) -> Findings:
    """Score the candidates by held-out prediction of the neural data, without behaviour."""
    if not fold.data.has(*BOTH):  # τ weighs one modality against the other
        candidates = {name: values for name, values in candidates.items() if name != "tau"}
    findings, labels = Findings(), fold.labels("comparison", OURS)
    if not candidates:
        return findings
    template = SMDS(**settings_for(fold, model), n_jobs=n_jobs, progress=False)
    scores = select_model(fold.data.only(BOTH).train, model=template, **candidates).scores
    for row in scores[[*SELECTABLE, "score", "chosen"]].to_dict("records"):
        findings.add("selection", labels, **row)
    return findings
