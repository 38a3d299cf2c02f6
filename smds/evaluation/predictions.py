"""The metrics that need only the neural data, which simulations and recordings share."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from smds.analysis.timeline import joined
from smds.evaluation.findings import Findings, Labels
from smds.evaluation.metrics import UndefinedMetricError, mean_cc, spike_pp
from smds.model import SMDS


def score_predictions(
    findings: Findings,
    labels: Labels,
    model: SMDS,
    test: Sequence[xr.Dataset],
    filtered: Sequence[xr.Dataset],
) -> None:
    """Score the one-step predictions of each modality that `test` has."""
    if "fields" in test[0]:
        findings.measure(labels, "field_cc", mean_cc, joined(test, "fields"), joined(filtered, "field_pred"))
    if "spikes" not in test[0]:
        return
    with findings.if_defined(labels, "spike_pp"):
        power, n_left_out = spike_pp(joined(test, "spikes"), joined(filtered, "spike_prob"))
        findings.add("metrics", labels, metric="spike_pp", value=power)
        findings.add("metrics", labels, metric="n_units_left_out", value=n_left_out)
    if model.update == "cubature":
        n_fallbacks = np.sum([trial.attrs["n_fallbacks"] for trial in filtered])
        findings.add("metrics", labels, metric="n_fallbacks", value=n_fallbacks)


def score_co_smoothing(findings: Findings, labels: Labels, model: SMDS, test: Sequence[xr.Dataset]) -> None:
    """Bits per spike of units that the smoother is not shown, if `test` has spikes."""
    if "spikes" in test[0]:
        findings.measure(labels, "co_smoothing", _co_smoothing, model, test)


def _co_smoothing(model: SMDS, test: Sequence[xr.Dataset]) -> float:
    try:
        return model.co_smoothing(list(test))
    except ValueError as error:  # the model has filtered these data, so they only lack spikes or channels
        raise UndefinedMetricError(str(error)) from error
