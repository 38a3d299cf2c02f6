"""Preparing training data: set aside what no model could explain, and standardise the fields."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from smds.checks.notices import describe
from smds.inference.gate import MAX_COUNT
from smds.inference.kernels.recall import noise_widening
from smds.inference.preparation import db_log_jacobians, in_db, without_lost_units
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.linear_power import in_linear_units
from smds.learning.habits.lost_units import silence_limits
from smds.learning.habits.noise_memory import field_trust, noise_memory, whitened
from smds.observations.checked import Observations
from smds.parameters import ALL_DIMENSIONS, EXTENSIONS, Parameters

_ARTEFACT_RANGES = 12.0  # of the 10–90 % range, from the median: 31 standard deviations of a normal
_FLAT_SAMPLES = 20  # identical samples in a row
_SCALE_LIMIT = 1e100  # beyond this, variances leave the range of floats
_SILENT_SPIKES = 0.5  # what a silent unit is taken to have fired


@dataclass(frozen=True)
class Screened:
    """Data as the filter sees them, and the way back to the channels and units that the user gave."""

    data: Observations
    notes: list[str]
    kept_units: np.ndarray
    silent_log_rate: np.ndarray
    kept_features: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    habits: dict[str, np.ndarray]  # the parameters, for all channels, of what was taken out of the data
    log_jacobian: float  # what all this took from the fields' log-likelihood

    @property
    def field_trust(self) -> np.ndarray:
        return self.habits["field_trust"][self.kept_features]

    def restore(self, fitted: Parameters) -> Parameters:
        """Parameters for all channels in their own units. One that was set aside gets no weights."""
        kept = {"unit": self.kept_units, "feature": self.kept_features}
        p = {name: _widened(name, getattr(fitted, name), kept) for name in ALL_DIMENSIONS}
        noise_scale = self.scale / noise_widening(self.habits["field_memory"])
        intercept, slope = p["field_cues"][..., 0], p["field_cues"][..., 1] / self.scale
        restored = {
            "spike_bias": np.where(self.kept_units, p["spike_bias"], self.silent_log_rate),
            "field_bias": self.centre + self.scale * p["field_bias"],
            "field_weights": self.scale[:, None] * p["field_weights"],
            "field_cov": np.outer(noise_scale, noise_scale) * (p["field_cov"] + np.diag(~self.kept_features)),
            "field_baseline": (p["field_drift"] > 0) * (self.centre + self.scale * p["field_baseline"]),
            "field_cues": np.stack([intercept - slope * self.centre, slope], axis=-1),
        }
        return Parameters(**p | restored | self.habits)


def screen(data: Observations, settings: FitSettings) -> Screened:
    unit, feature = data.channels.unit_name, data.channels.feature_name
    counts, had_bursts = _without_bursts(data.counts)
    kept_units = np.count_nonzero(counts > 0, axis=0) > 0
    silent_log_rate = np.log(_SILENT_SPIKES / np.maximum((counts >= 0).sum(axis=0), 1))
    notes = describe(~kept_units, unit, "no spikes")
    notes += describe(had_bursts, unit, "bursts far above the other counts")
    silence = (
        silence_limits(counts, settings.dwell_bins) if settings.uses("lost_units") else np.zeros(data.n_units)
    )
    present, lost = without_lost_units(replace(data, counts=counts), silence, across_trials=True)
    awaited = (np.isnan(present.counts) & (counts == 0)).any(axis=0) if lost else np.zeros(data.n_units)

    n_neural, to_db = data.n_features - data.n_guides, np.zeros(data.n_features)
    if settings.uses("linear_power"):
        to_db[:n_neural] = in_linear_units(data.field_values[:, :n_neural])
    decibels = in_db(data.field_values, to_db)
    columns = decibels.T.copy()
    centre, scale, kept_features, faults = _standardise_all(columns, n_neural, feature)
    notes += (
        lost
        + describe(
            to_db,
            lambda f: f"the scale of {feature(f)}",
            "it looks like power in linear units, so it is modelled in dB",
        )
        + faults
    )
    if not kept_units.any() and not kept_features[:n_neural].any():
        raise ValueError(f"There is nothing to learn from: {'; '.join(notes)}. Give channels that vary.")

    counts = present.counts if kept_units.all() else np.ascontiguousarray(present.counts[:, kept_units])
    clean = replace(data, counts=counts, n_guides=int(kept_features[n_neural:].sum()))
    clean = clean.with_fields(data.field_bins, np.ascontiguousarray(columns[kept_features].T))
    used = ~np.isnan(columns.T) & kept_features
    log_jacobians = (
        np.sum(db_log_jacobians(decibels, to_db), axis=0, where=used)
        if to_db.any()
        else np.zeros(data.n_features)
    )
    memory, (interval, trust) = np.zeros(data.n_features), np.ones((2, data.n_features))
    # With a latent for every feature, the state can carry any memory, and the two cannot be told apart.
    if settings.uses("noise_memory") and (
        clean.n_units or clean.n_features - clean.n_guides > settings.n_latents
    ):
        memory[kept_features], interval[kept_features] = found = noise_memory(clean)
        if memory.any():
            clean, widening, whitening_jacobians = whitened(clean, found)
            scale[kept_features] *= widening
            log_jacobians[kept_features] += whitening_jacobians
            trust[kept_features] = field_trust(clean.field_values, found.memory > 0) if clean.n_units else 1.0
    return Screened(
        data=clean,
        notes=notes,
        kept_units=kept_units,
        silent_log_rate=silent_log_rate,
        kept_features=kept_features,
        centre=centre,
        scale=scale,
        habits={
            "spike_silence": silence,
            "spike_awaited": awaited,
            "field_to_db": to_db,
            "field_memory": memory,
            "field_interval": interval,
            "field_trust": trust,
        },
        log_jacobian=float(trust @ (log_jacobians - used.sum(axis=0) * np.log(scale))),
    )


def _widened(name: str, value: np.ndarray, kept: dict[str, np.ndarray]) -> np.ndarray:
    """A parameter of the kept channels, with zeros for the others, or with an extension turned off."""
    masks = [
        kept.get(axis.removesuffix("2"), np.ones(size, bool))
        for axis, size in zip(ALL_DIMENSIONS[name], value.shape, strict=True)
    ]
    wide = np.full(tuple(map(len, masks)), EXTENSIONS[name].off if name in EXTENSIONS else 0.0)
    wide[np.ix_(*masks)] = value
    return wide


def _standardise_all(
    columns: np.ndarray, n_neural: int, feature: Callable[[int], str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Clean and standardise in place. Returns each feature's centre, scale and usefulness, and notes."""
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
    notes = [note for trouble, affected in troubles.items() for note in describe(affected, feature, trouble)]
    return centre, scale, kept_features, notes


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
