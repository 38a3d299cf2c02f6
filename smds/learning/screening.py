"""Preparing training data: set aside what no model could explain, and standardise the fields."""

from dataclasses import dataclass, replace

import numpy as np

from smds.checks.notices import describe
from smds.inference.gate import MAX_COUNT
from smds.observations.checked import Observations
from smds.parameters import Parameters

_ARTEFACT_RANGES = 12.0  # of the 10–90 % range, from the median: 31 standard deviations of a normal
_FLAT_SAMPLES = 20  # identical samples in a row
_SCALE_LIMIT = 1e100  # beyond this, variances leave the range of floats
_SILENT_SPIKES = 0.5  # what a silent unit is taken to have fired


@dataclass(frozen=True)
class Screened:
    """Clean data, and the way back to the channels and units that the user gave."""

    data: Observations
    notes: list[str]
    kept_units: np.ndarray
    silent_log_rate: np.ndarray
    kept_features: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @property
    def log_jacobian(self) -> float:
        """What standardising added to the fields' log-likelihood."""
        return float((~np.isnan(self.data.field_values)).sum(axis=0) @ np.log(self.scale[self.kept_features]))

    def restore(self, fitted: Parameters) -> Parameters:
        """Parameters for all channels in their own units. One that was set aside gets no weights."""
        m, d, units, features = fitted.n_regimes, fitted.n_latents, self.kept_units, self.kept_features
        spike_bias, spike_weights = np.tile(self.silent_log_rate, (m, 1)), np.zeros((m, len(units), d))
        spike_bias[:, units], spike_weights[:, units] = fitted.spike_bias, fitted.spike_weights
        bias, weights = np.zeros((m, len(features))), np.zeros((m, len(features), d))
        bias[:, features], weights[:, features] = fitted.field_bias, fitted.field_weights
        cov = np.tile(np.eye(len(features)), (m, 1, 1))
        cov[np.ix_(np.arange(m), features, features)] = fitted.field_cov
        return replace(
            fitted,
            spike_bias=spike_bias,
            spike_weights=spike_weights,
            field_bias=self.centre + self.scale * bias,
            field_weights=self.scale[:, None] * weights,
            field_cov=np.outer(self.scale, self.scale) * cov,
        )


def screen(data: Observations) -> Screened:
    unit, feature = data.channels.unit_name, data.channels.feature_name
    counts, had_bursts = _without_bursts(data.counts)
    kept_units = np.count_nonzero(counts > 0, axis=0) > 0
    silent_log_rate = np.log(_SILENT_SPIKES / np.maximum((counts >= 0).sum(axis=0), 1))
    notes = describe(~kept_units, unit, "no spikes") + describe(
        had_bursts, unit, "bursts far above the other counts"
    )

    columns, n_neural = data.field_values.T.copy(), data.n_features - data.n_guides
    centre, scale = np.zeros(len(columns)), np.ones(len(columns))
    troubles: dict[str, np.ndarray] = {}
    kept_features, seen = np.zeros(len(columns), bool), set()
    for f, column in enumerate(columns):
        is_guide = f >= n_neural  # behaviour may well be flat for long, or have heavy tails
        found = [] if is_guide else _clean(column)
        centre[f], scale[f], fault = _standardise(column, "the behaviour" if is_guide else feature(f))
        signature = hash((np.round(np.nan_to_num(column, nan=1e9), 7) + 0.0).tobytes())
        if not fault and signature in seen and np.count_nonzero(~np.isnan(column)) > 2:
            fault = "a copy of another feature"
        seen.add(signature)
        kept_features[f] = not fault
        for trouble in [fault] if fault and not is_guide else found:
            troubles.setdefault(trouble, np.zeros(len(columns), bool))[f] = True
    for trouble, affected in troubles.items():
        notes += describe(affected, feature, trouble)

    if not kept_units.any() and not kept_features[:n_neural].any():
        raise ValueError(f"There is nothing to learn from: {'; '.join(notes)}. Give channels that vary.")
    clean = replace(data, counts=counts if kept_units.all() else np.ascontiguousarray(counts[:, kept_units]))
    clean = clean.with_fields(data.field_bins, np.ascontiguousarray(columns[kept_features].T))
    clean = replace(clean, n_guides=int(kept_features[n_neural:].sum()))
    return Screened(clean, notes, kept_units, silent_log_rate, kept_features, centre, scale)


def _without_bursts(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ceilings = np.full(counts.shape[1], np.inf)
    for c in np.flatnonzero((counts > 30).any(axis=0)):
        usual = np.quantile(np.append(counts[counts[:, c] > 0, c], 1), 0.9, method="lower")
        ceilings[c] = min(20 + 10 * usual, MAX_COUNT)
    bursts = counts > ceilings
    return np.where(bursts, np.nan, counts) if bursts.any() else counts, bursts.sum(axis=0) > 0


def _clean(column: np.ndarray) -> list[str]:
    """Turn unusable samples into NaN in place, and say which kinds there were."""
    infinite = np.isinf(column)
    column[infinite] = np.nan
    found = ["infinite values"] if infinite.any() else []
    sampled = np.flatnonzero(~np.isnan(column))
    values = column[sampled]
    if not len(values) or values.min() == values.max():
        return found

    run = np.cumsum(np.append(True, values[1:] != values[:-1]))
    flat = np.bincount(run)[run] >= _FLAT_SAMPLES
    if flat.any() and not flat.all():
        column[sampled[flat]] = np.nan
        sampled, values = sampled[~flat], values[~flat]
        found.append("flat stretches")
    low, median, high = np.quantile(values, (0.1, 0.5, 0.9), method="nearest")
    with np.errstate(over="ignore"):
        wild = np.abs(values - median) > _ARTEFACT_RANGES * (high - low)
    if high > low and wild.any():
        column[sampled[wild]] = np.nan
        found.append("artefacts")
    return found


def _standardise(column: np.ndarray, name: str) -> tuple[float, float, str | None]:
    """Standardise in place. Returns the centre, the scale, and why the feature is of no use, if so."""
    values = column[~np.isnan(column)]
    if not len(values):
        return 0.0, 1.0, "no finite values"
    size = np.abs(values).max()
    if size and not 1 / _SCALE_LIMIT < size < _SCALE_LIMIT:
        raise ValueError(f"The values of {name} reach {size:g}. Rescale it to between 1e-100 and 1e100.")
    centre, scale = values.mean(), values.std()
    if np.ptp(values) <= 8 * np.spacing(size):
        return centre, size or 1.0, "flat"
    column -= centre
    column /= scale
    return centre, scale, None
