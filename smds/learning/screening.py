"""Preparing training data: set aside what no model could explain, and standardise the fields."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smds.checks.notices import describe
from smds.inference.kernels.recall import noise_widening
from smds.inference.preparation import all_in_db, db_log_jacobian, lost_runs
from smds.learning.channel_sets import Places, arrays_of, selected, widened
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.artefacts import survey, without_bursts
from smds.learning.habits.idle_inputs import with_idle_inputs
from smds.learning.habits.linear_power import in_linear_units
from smds.learning.habits.lost_units import silence_limits
from smds.learning.habits.noise_memory import NoiseMemory, field_trust, noise_memory, whitened
from smds.observations.checked import Observations
from smds.observations.rows import mapped, peaks, summed, with_columns, without_runs
from smds.parameters import Parameters

_SILENT_SPIKES = 0.5  # what a silent unit is taken to have fired


class NothingToLearnError(ValueError):
    pass


class ScreenedSpikes(NamedTuple):
    """These arrays, and those of the fields, have all of the user's channels."""

    kept: np.ndarray
    silent_log_rate: np.ndarray
    habits: dict[str, np.ndarray]  # the parameters of what was taken out of the data
    notes: list[str]


class ScreenedFields(NamedTuple):
    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    log_jacobians: np.ndarray  # what screening took from each feature's log-likelihood
    habits: dict[str, np.ndarray]
    notes: list[str]


@dataclass(frozen=True)
class Screened:
    """Data as the filter sees them, and the way back to the channels and units that the user gave."""

    data: Observations
    spikes: ScreenedSpikes
    fields: ScreenedFields
    input_notes: list[str]

    @property
    def notes(self) -> list[str]:
        return self.spikes.notes + self.fields.notes + self.input_notes

    @property
    def field_trust(self) -> np.ndarray:
        return self.fields.habits["field_trust"][self.fields.kept]

    @property
    def log_jacobian(self) -> float:
        return float(self.field_trust @ self.fields.log_jacobians[self.fields.kept])

    @property
    def kept(self) -> Places:
        return {"unit": np.flatnonzero(self.spikes.kept), "feature": np.flatnonzero(self.fields.kept)}

    def adopt(self, given: Parameters) -> Parameters:
        """The way there: parameters for the screened data, from those for the user's."""
        centre, scale, p = self.fields.centre, self.fields.scale, arrays_of(given)
        noise_scale, (intercept, slope) = (
            scale / noise_widening(given.field_memory),
            np.moveaxis(given.field_cues, -1, 0),
        )
        p |= {
            "field_bias": (given.field_bias - centre) / scale,
            "field_weights": given.field_weights / scale[:, None],
            "field_input_weights": given.field_input_weights / scale[:, None],
            "field_cov": given.field_cov / np.outer(noise_scale, noise_scale),
            "field_baseline": (given.field_drift > 0) * (given.field_baseline - centre) / scale,
            "field_cues": np.stack([intercept + slope * centre, slope * scale], axis=-1),
        }
        taken_out = {"spike_silence", "spike_awaited", "field_to_db", "field_memory", "field_interval"}
        return Parameters(**selected({name: p[name] for name in p.keys() - taken_out}, self.kept))

    def restore(self, fitted: Parameters) -> Parameters:
        """Parameters for all channels in their own units. One that was set aside gets no weights."""
        spikes, fields, centre, scale = self.spikes, self.fields, self.fields.centre, self.fields.scale
        p = widened(arrays_of(fitted), {"unit": spikes.kept, "feature": fields.kept})
        noise_scale = scale / noise_widening(fields.habits["field_memory"])
        intercept, slope = p["field_cues"][..., 0], p["field_cues"][..., 1] / scale
        restored = {
            "spike_bias": np.where(spikes.kept, p["spike_bias"], spikes.silent_log_rate),
            "field_bias": centre + scale * p["field_bias"],
            "field_weights": scale[:, None] * p["field_weights"],
            "field_input_weights": scale[:, None] * p["field_input_weights"],
            "field_cov": np.outer(noise_scale, noise_scale) * (p["field_cov"] + np.diag(~fields.kept)),
            "field_baseline": (p["field_drift"] > 0) * (centre + scale * p["field_baseline"]),
            "field_cues": np.stack([intercept - slope * centre, slope], axis=-1),
        }
        return Parameters(**p | restored | spikes.habits | fields.habits)


def screen(data: Observations, settings: FitSettings, start: Parameters | None = None) -> Screened:
    """The fields keep the habits of any `start`, since its other parameters depend on them."""
    data, spikes = _screen_spikes(data, settings, is_warm=settings.warm_start)
    data, fields = _screen_fields(data, settings, start)
    notes = spikes.notes + fields.notes
    if not data.n_units and data.n_features == data.n_guides:
        raise NothingToLearnError(
            f"There is nothing to learn from: {'; '.join(notes)}. Give channels that vary."
        )
    # With a latent for every feature, the state can carry any memory, and the two cannot be told apart.
    has_room = data.n_units or data.n_features - data.n_guides > settings.n_latents
    if start:
        data, fields = _without_memory(
            data, fields, NoiseMemory(start.field_memory[fields.kept], start.field_interval[fields.kept])
        )
        fields = fields._replace(habits=fields.habits | {"field_trust": start.field_trust})
    elif settings.uses("noise_memory") and has_room:
        data, fields = _without_memory(data, fields, noise_memory(data))
    data, input_notes = with_idle_inputs(data)
    return Screened(data, spikes, fields, input_notes)


def _screen_spikes(
    data: Observations, settings: FitSettings, *, is_warm: bool
) -> tuple[Observations, ScreenedSpikes]:
    counts, had_bursts = without_bursts(data.counts)
    kept, (silence, awaited) = peaks(counts) > 0, np.zeros((2, data.n_units))
    if settings.uses("lost_units"):
        silence = silence_limits(counts, settings.dwell_bins)
    lost, lost_notes = lost_runs(replace(data, counts=counts), silence, across_trials=True)
    awaited[lost.column] = 1
    name, n_observed = data.channels.unit_name, summed(counts, np.isfinite)
    spikes = ScreenedSpikes(
        kept=kept,
        silent_log_rate=np.log(_SILENT_SPIKES / np.maximum(n_observed, 1)),
        habits={"spike_silence": silence, "spike_awaited": awaited},
        notes=describe(~kept & ((n_observed > 0) | (not is_warm)), name, "no spikes")
        + describe(had_bursts, name, "bursts far above the other counts")
        + lost_notes,
    )
    return replace(data, counts=with_columns(without_runs(counts, lost), kept)), spikes


def _screen_fields(
    data: Observations, settings: FitSettings, start: Parameters | None
) -> tuple[Observations, ScreenedFields]:
    n_neural, to_db, name = (
        data.n_features - data.n_guides,
        np.zeros(data.n_features),
        data.channels.feature_name,
    )
    if start:
        to_db = start.field_to_db
    elif settings.uses("linear_power"):
        to_db[:n_neural] = in_linear_units(data.field_values, n_neural)
    decibels = all_in_db(data.field_values, to_db)
    centre, scale, n_samples, kept, unusable, faults = survey(
        decibels, n_neural, name, expects_all=not settings.warm_start
    )
    log_jacobians = kept * n_samples * (to_db * db_log_jacobian(centre) - np.log(scale))
    linear = "it looks like power in linear units, so it is modelled in dB"
    fields = ScreenedFields(
        kept=kept,
        centre=centre,
        scale=scale,
        log_jacobians=log_jacobians,
        habits={"field_to_db": to_db, "field_memory": np.zeros(len(kept)), "field_trust": np.ones(len(kept))},
        notes=describe(to_db * (not start), lambda f: f"the scale of {name(f)}", linear) + faults,
    )
    values = mapped(without_runs(decibels, unusable), lambda block, f: (block - centre[f]) / scale[f])
    clean = data.with_fields(data.field_bins, with_columns(values, kept))
    return replace(clean, n_guides=int(kept[n_neural:].sum())), fields


def _without_memory(
    data: Observations, fields: ScreenedFields, found: NoiseMemory
) -> tuple[Observations, ScreenedFields]:
    if not found.memory.any():
        return data, fields
    data, widening, log_jacobians = whitened(data, found)
    habits = {"field_memory": found.memory, "field_interval": found.interval}
    if data.n_units:
        habits["field_trust"] = field_trust(data.field_values, found.memory > 0)
    all_scales, all_jacobians = fields.scale.copy(), fields.log_jacobians.copy()
    all_scales[fields.kept] *= widening
    all_jacobians[fields.kept] += log_jacobians
    all_habits = fields.habits | widened(habits, {"feature": fields.kept})
    return data, fields._replace(scale=all_scales, log_jacobians=all_jacobians, habits=all_habits)
