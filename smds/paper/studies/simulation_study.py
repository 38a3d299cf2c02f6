"""Section 2.4 of the paper: learn each simulated system, and score the model on the test set."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from smds.evaluation.findings import Findings, Labels
from smds.evaluation.fit_cache import fit_once
from smds.evaluation.folds import Split, n_bins
from smds.evaluation.method_names import BOTH, OURS, TRUE_MODEL, TRUTH
from smds.evaluation.metrics import fit_linear_map, mean_cc, regime_accuracy
from smds.evaluation.names import seed_from
from smds.evaluation.predictions import score_predictions
from smds.model import SMDS
from smds.paper import example
from smds.paper.simulator import BIN_WIDTH
from smds.paper.studies.systems import unpack
from smds.paper.table1 import PAPER_METHODS, paper_settings

TRACE_BINS = 300


def fit_systems(
    systems: Iterable[xr.Dataset],
    models: Path,
    *,
    methods: Sequence[str],
    seed: int,
    model: Mapping[str, Any],
) -> Findings:
    """Fit and score each method on each system, given its true numbers of latents and regimes.

    `model` has max_iter and field_noise for the paper's methods, or any settings for SMDS.
    """
    findings = Findings()
    own = {name: value for name, value in model.items() if name != "dwell"}  # which describes the recordings
    for system in systems:
        study, name = system.attrs["study"], system["system"].item()
        truth, data = unpack(system)
        size: dict[str, Any] = {"n_latents": truth.n_latents, "n_regimes": truth.n_regimes}
        start = {"random_state": seed_from(seed, study, name, "start")}
        labels = {"study": study, "group": "simulation", "dataset": name, "fold": 0, "synthetic": True}
        labels |= {"saw_behavior": False, "n_train_bins": n_bins(data.train)}
        for method in methods:
            with findings.attempt(f"{method} on {study} {name}"):
                seen = data.only(PAPER_METHODS[method].modalities if method in PAPER_METHODS else BOTH)
                if method == TRUE_MODEL:
                    fitted, n_iter = SMDS.from_parameters(truth, update="cubature"), None
                else:
                    settings = {**own, **size} if method == OURS else paper_settings(method, **size, **model)
                    fitted = fit_once(models / name / method, seen.train, settings | start)
                    n_iter = fitted.n_iter_
                _score(findings, labels | {"method": method, "n_iter": n_iter}, fitted, seen, data)
    return findings


def aligned_latents(model: SMDS, seen: Split, data: Split) -> tuple[np.ndarray, xr.Dataset]:
    """The test set's filtered latents in the true coordinates, and all that the filter gave."""
    align = fit_linear_map(model.filter(seen.train[0])["latent"].values, data.train[0]["latent"].values)
    filtered = model.filter(seen.test[0])
    return align(filtered["latent"].values), filtered


def _score(findings: Findings, labels: Labels, model: SMDS, seen: Split, data: Split) -> None:
    latent, filtered = aligned_latents(model, seen, data)
    (test,), regime_prob = data.test, filtered["regime_prob"].values

    findings.measure(labels, "latent_cc", mean_cc, test["latent"].values, latent)
    if regime_prob.shape[1] > 1:
        findings.measure(labels, "regime_accuracy", regime_accuracy, test["true_regime"].values, regime_prob)
    score_predictions(findings, labels, model, seen.test, [filtered])
    if labels["study"] == "switching" and labels["method"] in example.METHODS:
        _trace(findings, labels, test, latent, regime_prob)


def _trace(
    findings: Findings, labels: Labels, test: xr.Dataset, latent: np.ndarray, regime_prob: np.ndarray
) -> None:
    regime = test["true_regime"].values
    confusion = np.zeros((regime_prob.shape[1],) * 2)
    np.add.at(confusion, (regime, regime_prob.argmax(axis=1)), 1)
    first_regime = linear_sum_assignment(confusion, maximize=True)[1][0]

    window = _window_with_both_regimes(regime == 0)
    for method, states, in_first in (
        (TRUTH, test["latent"].values, (regime == 0).astype(float)),
        (labels["method"], latent, regime_prob[:, first_regime]),
    ):
        # The last latents show in both modalities; the first ones would be hidden from some methods.
        variables = {f"latent_{dim}": values for dim, values in enumerate(states[window, -2:].T, start=1)}
        variables[example.REGIME] = in_first[window]
        time = np.round((window + 1) * BIN_WIDTH, 6)
        findings.trace("latent_traces", {"dataset": labels["dataset"], "method": method}, time, variables)


def _window_with_both_regimes(in_first: np.ndarray) -> np.ndarray:
    """The bins to draw, chosen from the truth alone, after the filters have had a window to settle."""
    bins = np.arange(len(in_first))
    windows = [bins[start : start + TRACE_BINS] for start in bins[TRACE_BINS : 1 - TRACE_BINS : TRACE_BINS]]
    mixed = (window for window in windows if 0.25 <= in_first[window].mean() <= 0.75)
    return next(mixed, bins[-TRACE_BINS:])
