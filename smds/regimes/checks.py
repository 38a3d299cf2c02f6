"""The refits that say whether to trust the regimes. Each check's result is plain enough for JSON."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from smds.data.label_table import as_regimes
from smds.model import SMDS, fit_of, fitted_copy
from smds.parameters import is_recurrent
from smds.regimes.agreement import agreement, halves
from smds.regimes.fitting import Labels, smooth_whole
from smds.reliability import regime_evidence, stability

SET_ASIDE = "Set aside: "

Checks = dict[str, dict[str, Any]]  # by name: a "result" and its "warnings", or else why it was "refused"


def run_check(
    name: str,
    model: SMDS,
    recording: xr.Dataset,
    labels: Labels | None,
    n_seeds: int,
    n_draws: int,
    is_day: bool = False,
) -> Checks:
    """Data that cannot bear a check still get their report, which says so.

    `labels` are the fit's for this recording. If that `is_day` of a joint fit, it is refitted alone.
    """
    if model.n_regimes == 1:
        return {}
    model, recording = refittable(model, recording)
    if is_day:  # the names may come from other days' labels
        fit = fit_of(model)
        model = fitted_copy(model, fit._replace(channels=fit.channels._replace(regimes=None)))
    if name == "stability" and model.regime_names_ and not labels:
        return {name: {"refused": "The model was fitted with labels. Give the same table as --labels."}}
    regimes = as_regimes(labels, model.n_regimes) if labels else None
    result: Any
    try:
        with caught_warnings() as messages:
            if name == "stability":
                table = stability(recording, model=model, regimes=regimes, n_seeds=n_seeds)
                result = table.to_dict("records")
            elif name == "evidence":
                found = regime_evidence(recording, model=model, n_draws=n_draws)
                result = found._asdict() | {"null_gains": found.null_gains.tolist()}
            else:
                result = _with_half_the_labels(model, recording, labels or [])
    except ValueError as error:
        warnings.warn(f"The check of {name} could not be made. {error}", stacklevel=1)
        return {name: {"refused": str(error)}}
    # What a refit sets aside of its part of the data says nothing of the model.
    return {name: {"result": result, "warnings": [each for each in messages if SET_ASIDE not in each]}}


def refittable(model: SMDS, recording: xr.Dataset) -> tuple[SMDS, xr.Dataset]:
    """A copy whose settings fit a model of its kind anew, and the recording without inputs that it lacks."""
    parameters, copy = model.parameters_, fitted_copy(model, fit_of(model))
    copy.set_params(recurrent=model.recurrent or is_recurrent(parameters))
    if model.warm_start:  # what was fixed came from an earlier model
        copy.set_params(warm_start=False, fixed=())
    return copy, recording if parameters.n_inputs else recording.drop_vars("inputs", errors="ignore")


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """A list that holds the block's messages to the user once it ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield messages
    messages += dict.fromkeys(
        str(each.message) for each in caught or () if issubclass(each.category, UserWarning)
    )


def _with_half_the_labels(model: SMDS, recording: xr.Dataset, labels: Labels) -> dict[str, Any]:
    given, hidden = halves(labels)
    refit = SMDS(**model.get_params()).fit(recording, regimes=as_regimes(given, model.n_regimes))
    return agreement(smooth_whole(refit, recording), hidden, fit_had_labels=True)._asdict()
