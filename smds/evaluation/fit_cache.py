"""Fitted models on disk, so that no fit is computed twice and a killed job takes up where it stopped."""

import hashlib
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import smds
from smds.evaluation.names import digest
from smds.storage.sources import source_hash


def fit_once(
    stem: Path,
    trials: Sequence[xr.Dataset],
    settings: Mapping[str, Any],
    decoder: Mapping[str, Any] | None = None,
    n_jobs: int = 1,
) -> Any:
    """`SMDS(**settings)` fitted to `trials`, or, given the settings of one, a `Decoder` around it.

    The model and its checkpoint are named after the data, the settings and the engine's sources, so
    neither can be used with others. The number of threads is in neither the name nor the file.
    """
    code = source_hash("model" if decoder is None else "decoder")
    key = digest(_data_hash(trials), settings, decoder, code)
    finished = stem.with_name(f"{stem.name}.{key}.nc")
    if finished.exists():
        print(f"{stem}: already fitted", flush=True)
        return _on_threads(smds.load(finished), n_jobs)

    checkpoint = finished.with_suffix(".checkpoint.nc")
    stem.parent.mkdir(parents=True, exist_ok=True)
    print(f"{stem}: {'resuming' if checkpoint.exists() else 'fitting'}", flush=True)
    started = time.process_time()
    model = smds.SMDS(**settings, n_jobs=n_jobs, progress=False)
    estimator = model if decoder is None else smds.Decoder(model, **decoder)
    with warnings.catch_warnings(action="ignore", category=smds.ConvergenceWarning):  # the next line says so
        _on_threads(estimator.fit(list(trials), checkpoint=checkpoint), 1).save(finished)
    ending = "converged" if _model_of(estimator).converged_ else "reached max_iter"
    print(f"{stem}: fitted in {time.process_time() - started:.1f} s, {ending}", flush=True)

    for outdated in set(stem.parent.glob(f"{stem.name}.*.nc")) - {finished}:
        outdated.unlink(missing_ok=True)
    return _on_threads(smds.load(finished), n_jobs)  # as a later job would find it


def _model_of(estimator: Any) -> Any:
    return estimator.model_ if isinstance(estimator, smds.Decoder) else estimator


def _on_threads(estimator: Any, n_jobs: int) -> Any:
    _model_of(estimator).set_params(n_jobs=n_jobs)
    return estimator


def _data_hash(trials: Sequence[xr.Dataset]) -> str:
    total = hashlib.sha256()
    for trial in trials:
        for name in sorted(map(str, trial.data_vars)):
            total.update(f"{name}{trial[name].shape}".encode())
            total.update(np.ascontiguousarray(trial[name].values, dtype=float).data)
    return total.hexdigest()
