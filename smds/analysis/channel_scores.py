"""How well a reconstruction accounts for each channel, and for units that it was not shown."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral

import numpy as np
import pandas as pd

from smds.analysis.reconstruction import reconstruct
from smds.checks.notices import describe
from smds.checks.values import varies
from smds.inference.engine import Engine
from smds.inference.preparation import in_db, prepare
from smds.observations.checked import Observations

_N_FOLDS = 4
_LEAST_RATE = 1e-9  # keeps a spike of a unit that was silent in training from scoring −∞


def explained_table(engine: Engine, data: Observations, peak: np.ndarray) -> tuple[pd.DataFrame, list[str]]:
    """A row for each channel, and notes on what was set aside."""
    p, channels, found = engine.parameters, data.channels, reconstruct(engine, data, peak)
    counts, values, bins = _scored(engine, data)
    fields = in_db(found.field_mean[bins], p.field_to_db)
    of_units = [_share_of_deviance(*pair) for pair in _observed_pairs(counts, found.spike_rate)]
    of_features = [_share_of_variance(*pair) for pair in _observed_pairs(values, fields)]
    table = pd.DataFrame(
        {
            "modality": ["spikes"] * p.n_units + ["fields"] * p.n_features,
            "channel": [
                *(channels.units or map(str, range(p.n_units))),
                *(channels.features or map(str, range(p.n_features))),
            ],
            "explained": of_units + of_features,
        }
    )
    reason = "missing or constant, so the share explained is NaN"
    notes = describe(np.isnan(of_units), channels.unit_name, reason)
    return table, found.notes + notes + describe(np.isnan(of_features), channels.feature_name, reason)


def bits_per_spike(
    engine: Engine, data: Observations, peak: np.ndarray, units: Iterable[int | str] | None
) -> tuple[float, list[str]]:
    """Co-smoothing, and notes on what was set aside."""
    counts, gain, n_spikes = _scored(engine, data)[0], 0.0, 0.0
    notes: list[str] = []
    for hidden in _folds(data, units):
        shown = replace(data, counts=np.where(hidden, np.nan, data.counts[:]))
        if not shown.observed.any():
            raise ValueError("With those units held out, no data are left to predict them from. Keep some.")
        found = reconstruct(engine, shown, peak)
        notes += found.notes
        for own, rates in _observed_pairs(counts[:, hidden], found.spike_rate[:, hidden]):
            if own.any():
                gain, n_spikes = gain + _gain(own, rates), n_spikes + own.sum()
    if not n_spikes:
        raise ValueError("The held-out units have no spikes in these data. Give more data, or other units.")
    return gain / n_spikes / np.log(2), list(dict.fromkeys(notes))


def _scored(engine: Engine, data: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts, and the fields with their bins, without wild values or the silence of lost units."""
    gated = engine.gated(data)[0]
    counts = prepare(engine.parameters, gated, hindsight=True).data.counts
    return counts[:], gated.field_values[:], gated.field_bins


def _observed_pairs(truth: np.ndarray, estimate: np.ndarray) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    for true, estimated in zip(truth.T, estimate.T, strict=True):
        seen = ~np.isnan(true)
        yield true[seen].astype(float), estimated[seen]


def _gain(counts: np.ndarray, rates: np.ndarray) -> float:
    """The Poisson log-likelihood of these rates, less that of the mean count."""
    log_ratios = np.log(np.maximum(rates, _LEAST_RATE) / counts.mean())
    return float(counts @ log_ratios - rates.sum() + counts.sum())


def _share_of_deviance(counts: np.ndarray, rates: np.ndarray) -> float:
    return _gain(counts, rates) / _gain(counts, counts) if varies(counts) else np.nan


def _share_of_variance(values: np.ndarray, means: np.ndarray) -> float:
    return float(1 - np.mean((values - means) ** 2) / values.var()) if varies(values) else np.nan


def _folds(data: Observations, units: Iterable[int | str] | None) -> list[np.ndarray]:
    """Masks of the units that are held out together."""
    columns = np.arange(data.n_units)
    if not data.n_units:
        raise ValueError("Co-smoothing scores held-out units, but the model was fitted without spikes.")
    if units is None:
        return [columns % _N_FOLDS == fold for fold in range(min(_N_FOLDS, data.n_units))]
    listed = np.asarray(units).tolist() if hasattr(units, "shape") else units
    given = list(listed) if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed]
    if not given:
        raise ValueError("units is empty. Name the units to hold out, or leave it out to score them all.")
    return [np.isin(columns, [_column(unit, data) for unit in given])]


def _column(unit: object, data: Observations) -> int:
    labels = data.channels.units or ()
    if isinstance(unit, str) and unit in labels:
        return labels.index(unit)
    if isinstance(unit, Integral) and not isinstance(unit, bool) and 0 <= int(unit) < data.n_units:
        return int(unit)
    known = f", or labels such as {labels[0]!r}" if labels else ""
    raise ValueError(f"There is no unit {unit!r}. Give columns from 0 to {data.n_units - 1}{known}.")
