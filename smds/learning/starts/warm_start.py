"""A start from parameters: those of a present model, and those of a fit of its own for each new day.

A day is a set of trials that share no channel with the others. Nothing in the data ties its state to theirs,
so EM alone would not find which of its regimes and directions are which.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.checks.notices import describe, warn
from smds.inference.engine import Engine
from smds.inference.held_out import predictive_log_likelihoods
from smds.inference.preparation import all_in_db
from smds.learning.channel_sets import Arrays, Places, arrays_of, is_of_channels, placed, selected
from smds.learning.fit_settings import FitSettings
from smds.learning.screening import NothingToLearnError
from smds.learning.starts.day_matching import matched_day
from smds.learning.starts.random_start import mean_counts
from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.matching import check_bin_width, check_inputs
from smds.observations.rows import row_slices, summed, with_columns
from smds.parameters import ALL_DIMENSIONS, EXTENSIONS, Parameters
from smds.storage.model_file import Fit

_DAY_ITERATIONS = 25
_PROBE_BINS, _CLEARLY_WORSE = 10_000, 0.005  # the latter as a share of the log-likelihood
_MOST_WILD = 0.1  # of a feature's samples
_WEIGHTS = ("spike_weights", "field_weights")
_BEGIN_AT_ZERO = (
    "dynamics_bias",
    "switch_weights",
    *(name for name in EXTENSIONS if name.endswith("input_weights")),
)
_CUES = ("spike_cues", "field_cues")

Learn = Callable[[Observations, FitSettings], Fit]


class Day(NamedTuple):
    bins: np.ndarray  # a mask
    channels: np.ndarray  # a mask of the units, then the features


def warm_start(
    data: Observations, settings: FitSettings, present: Fit | None, learn: Learn
) -> Parameters | None:
    """For the data's channels, in their units; or None if the fit is to start from the data alone."""
    _check_present(data, settings, present)
    if present is None and (settings.init != "staged" or len(data.lengths) == 1):
        return None
    days = sorted(days_of(data), key=lambda day: -day.bins.sum())
    if present is None and len(days) < 2:
        return None
    sources = _sources(data, settings, present)
    own_settings = replace(settings, warm_start=False, max_iter=min(settings.max_iter, _DAY_ITERATIONS))
    own_settings = replace(own_settings, fixed=[name for name in settings.fixed if present is None])
    brief = replace(own_settings, max_iter=1, init="random")  # only to find the new channels' habits
    own_fits = [
        (day, fit)
        for day in days
        if (sources[day.channels] < 0).any()
        and (fit := _own_fit(data, day, own_settings if (sources[day.channels] < 0).all() else brief, learn))
    ]
    if present is None and not own_fits:
        return None
    reference = present or own_fits[0][1]
    model = (
        reference.parameters if "input_scale" in settings.fixed else _with_inputs(reference.parameters, data)
    )
    arrays = _without_channels(model, data)
    if present:
        known = _places(sources >= 0, data)
        theirs = {"unit": sources[known["unit"]], "feature": sources[data.n_units + known["feature"]]}
        arrays = placed(arrays, selected(arrays_of(model), theirs), known)
    for day, fit in own_fits:
        is_new, p = sources[day.channels] < 0, fit.parameters
        if fit is not reference and is_new.all():
            occupancy = (
                reference.occupancy if len(reference.occupancy) else np.full(p.n_regimes, 1 / p.n_regimes)
            )
            is_labelled = data.labels is not None and bool(
                data.labels[day.bins].any(axis=0).sum() >= p.n_regimes - 1
            )
            p = matched_day(
                p,
                fit.occupancy,
                model,
                occupancy,
                keeps_order=is_labelled,
                is_shared=settings.share_observations,
            )
        part = arrays_of(p)
        if not is_new.all():  # its known channels will show the new ones their weights
            part |= {name: 0 * part[name] for name in (*_WEIGHTS, *_CUES)}
        within = {"unit": np.flatnonzero(is_new[: p.n_units]), "feature": np.flatnonzero(is_new[p.n_units :])}
        arrays = placed(arrays, selected(part, within), _places(day.channels & (sources < 0), data))
    if present is None:  # with more, the likelihood would overrule the cues of the wariest day
        arrays["regime_trust"] = np.min([fit.parameters.regime_trust for _, fit in own_fits])
    start = Parameters(**arrays)
    if present:
        _check_range(start, data, settings, sources[data.n_units :] >= 0)
    return start


def days_of(data: Observations) -> list[Day]:
    trial, n_channels = np.cumsum(data.is_first) - 1, data.n_units + data.n_features
    seen = np.zeros((len(data.lengths), n_channels), bool)
    for values, trials, columns in (
        (data.counts, trial, slice(data.n_units)),
        (data.field_values, trial[data.field_bins], slice(data.n_units, None)),
    ):
        for rows in row_slices(values):
            present, first = np.unique(trials[rows], return_index=True)
            if len(present):
                seen[present, columns] |= np.logical_or.reduceat(~np.isnan(values[rows]), first)
    days, waiting = [], seen.any(axis=1)
    while waiting.any():
        members = np.arange(len(seen)) == waiting.argmax()
        while ((grown := seen[:, seen[members].any(axis=0)].any(axis=1)) != members).any():
            members = grown
        days.append(Day(members[trial], seen[members].any(axis=0)))
        waiting &= ~members
    return days


def _check_present(data: Observations, settings: FitSettings, present: Fit | None) -> None:
    if present is None:
        if lacking := [name for name in settings.fixed if name not in _BEGIN_AT_ZERO]:
            raise ValueError(
                f"fixed has {lacking[0]!r}, but there is no value to keep. Set warm_start=True on a "
                "model that was fitted, loaded or made by SMDS.from_parameters."
            )
        return
    p = present.parameters
    if (p.n_latents, p.n_regimes) != (settings.n_latents, settings.n_regimes):
        raise ValueError(
            f"A warm start keeps the model's {p.n_latents} latents and {p.n_regimes} regimes, but "
            f"n_latents is {settings.n_latents} and n_regimes {settings.n_regimes}. Set warm_start=False."
        )
    given, known = data.channels, present.channels
    check_bin_width(given.bin_width, known.bin_width)
    if given.regimes and known.regimes and given.regimes != known.regimes:
        raise ValueError(
            f"The labels name the regimes {given.regimes}, but the model has {known.regimes}. "
            "Give those, or number the labels in the model's order."
        )
    if p.n_inputs or "input_scale" in settings.fixed:
        check_inputs(data.n_inputs, data.channels.inputs, p.n_inputs, present.channels.inputs)


def _check_range(p: Parameters, data: Observations, settings: FitSettings, is_known: np.ndarray) -> None:
    """EM would follow such values with the state, and ruin the parameters."""
    values, gate = all_in_db(data.field_values, p.field_to_db), Engine(p, settings.update, settings.tau).gate
    n_wild = summed(values, lambda block: gate.wild_fields(block) & np.isfinite(block))
    if notes := describe(
        is_known & (n_wild > _MOST_WILD * summed(values, np.isfinite)),
        data.channels.feature_name,
        "far outside the model's range",
    ):
        raise ValueError(
            f"The fit cannot go on from the present model with {notes[0]}. Give them in the units of the "
            "first fit, or set warm_start=False."
        )


def _sources(data: Observations, settings: FitSettings, present: Fit | None) -> np.ndarray:
    """For each unit, then feature, its index in the present model, or -1 if it is new."""
    if present is None:
        return np.full(data.n_units + data.n_features, -1)
    p, known, given = present.parameters, present.channels, data.channels
    units, features = (
        _indices(given.units, data.n_units, known.units, p.n_units),
        _indices(given.features, data.n_features, known.features, p.n_features),
    )
    sources = np.append(units, features).astype(int)
    is_same = np.array_equal(units, np.arange(p.n_units)) and np.array_equal(
        features, np.arange(p.n_features)
    )
    is_new_day = "dynamics" in settings.fixed and len(present.history) and not given.days
    may_be_strangers = is_new_day and data.n_units and (units >= 0).all()
    if held := list(filter(is_of_channels, settings.fixed)):
        if not is_same:
            raise ValueError(
                f"fixed has {held[0]!r}, but the data have other channels than the model. Give the same ones."
            )
    elif may_be_strangers and _are_strangers(data, settings, p, units):
        warn("The model predicts these units worse than their mean rates do, so they are taken as new ones.")
        sources[: data.n_units] = -1
    return sources


def _indices(
    labels: tuple[str, ...] | None, width: int, known: tuple[str, ...] | None, n_known: int
) -> np.ndarray:
    if labels and known and labels != known:
        places = {label: index for index, label in enumerate(known)}
        return np.array([places.get(label, -1) for label in labels])
    return np.arange(width) if width == n_known else np.full(width, -1)


def _are_strangers(data: Observations, settings: FitSettings, p: Parameters, units: np.ndarray) -> bool:
    """Whether units have only the names or the places of the model's, as a sorter's numbers do each day."""
    channels = np.arange(data.n_units + data.n_features) < data.n_units
    probe = _with_channels(data.stretches([(0, min(data.n_bins, _PROBE_BINS))]), channels)
    tuned = Parameters(**selected(arrays_of(_with_inputs(p, data)), {"unit": units, "feature": units[:0]}))
    untuned = replace(
        tuned,
        spike_bias=np.tile(np.log(mean_counts(probe)), (p.n_regimes, 1)),
        spike_weights=0 * tuned.spike_weights,
        spike_input_weights=0 * tuned.spike_input_weights,
        spike_drift=0 * tuned.spike_drift,
    )
    engines = [Engine(each, settings.update, settings.tau) for each in (tuned, untuned)]
    gated = engines[1].gated(probe)[0]
    own, plain = (predictive_log_likelihoods(engine, gated, settings.tau)[0].sum() for engine in engines)
    return bool(own < plain - _CLEARLY_WORSE * abs(plain))


def _own_fit(data: Observations, day: Day, settings: FitSettings, learn: Learn) -> Fit | None:
    part = _with_channels(data.only(day.bins), day.channels)
    if part.labels is not None and not part.labels.any():
        part = replace(part, labels=None)
    try:
        return learn(part, settings)
    except NothingToLearnError:
        return None


def _with_channels(data: Observations, kept: np.ndarray) -> Observations:
    part = replace(data, counts=with_columns(data.counts, kept[: data.n_units]), channels=Channels())
    return part.with_fields(data.field_bins, with_columns(data.field_values, kept[data.n_units :]))


def _places(kept: np.ndarray, data: Observations) -> Places:
    return {"unit": np.flatnonzero(kept[: data.n_units]), "feature": np.flatnonzero(kept[data.n_units :])}


def _with_inputs(p: Parameters, data: Observations) -> Parameters:
    """A model without inputs gets the data's, with no weights yet."""
    scale = np.abs(data.inputs_in(slice(None))).max(axis=0)
    return replace(p, input_scale=np.maximum(scale, p.input_scale) if p.n_inputs else scale)


def _without_channels(p: Parameters, data: Observations) -> Arrays:
    """For as many channels as the data have, of which none does anything yet."""
    sizes = {"unit": data.n_units, "feature": data.n_features, "feature2": data.n_features}
    arrays = arrays_of(p)
    for name in filter(is_of_channels, arrays):
        shape = [
            sizes.get(axis, size) for axis, size in zip(ALL_DIMENSIONS[name], arrays[name].shape, strict=True)
        ]
        arrays[name] = np.full(shape, EXTENSIONS[name].off if name in EXTENSIONS else 0.0)
    arrays["spike_bias"] += np.log(mean_counts(data))
    arrays["field_cov"] += np.eye(data.n_features)
    return arrays
