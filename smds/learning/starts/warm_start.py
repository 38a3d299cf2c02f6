"""A start from parameters: those of a present model, and those of a fit of its own for each new day.

A day is a set of trials that share no channel with the others. Nothing in the data ties its state to theirs,
so EM alone would not find which of its regimes and directions are which.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smds.inference.engine import Engine
from smds.learning.channel_sets import Arrays, Places, arrays_of, is_of_channels, placed, selected
from smds.learning.fit_settings import FitSettings
from smds.learning.ordering import with_regimes
from smds.learning.screening import NothingToLearnError, Screened
from smds.learning.starts.day_matching import turned_toward
from smds.learning.starts.present import check_present, check_range, sources_of, with_input_scale
from smds.learning.starts.random_start import mean_counts
from smds.learning.starts.regime_marks import matching_order, regime_marks
from smds.observations.checked import Observations
from smds.observations.rows import row_slices
from smds.parameters import ALL_DIMENSIONS, EXTENSIONS, Parameters
from smds.storage.model_file import Fit, Seen

_DAY_ITERATIONS = 25
_TUNING = ("spike_weights", "field_weights", "spike_cues", "field_cues")

Learn = Callable[[Observations, FitSettings], Fit]


class Day(NamedTuple):
    bins: np.ndarray  # a mask
    channels: np.ndarray  # a mask of the units, then the features


def warm_start(
    data: Observations, settings: FitSettings, present: Fit | None, learn: Learn
) -> Parameters | None:
    """For the data's channels, in their units; or None if the fit is to start from the data alone."""
    check_present(data, settings, present)
    if present is None and (settings.init != "staged" or len(data.lengths) == 1):
        return None
    days = sorted(days_of(data), key=lambda day: (not _is_labelled(data, day), -day.bins.sum()))
    if present is None and len(days) < 2:
        return None
    sources = sources_of(data, settings, present)
    is_new = sources < 0
    own_fits = [
        (day, fit) for day in days if (fit := _own_fit(data, day, is_new[day.channels], settings, learn))
    ]
    if (reference := present or next((fit for _, fit in own_fits), None)) is None:
        return None
    model = reference.parameters
    model = model if "input_scale" in settings.fixed else with_input_scale(model, data)

    known = _places(~is_new, data.n_units)
    theirs = {"unit": sources[known["unit"]], "feature": sources[data.n_units + known["feature"]]}
    arrays = placed(_without_channels(model, data), selected(arrays_of(model), theirs), known)
    for day, fit in own_fits:
        p = fit.parameters
        if not is_new[day.channels].all():  # its known channels will show the new ones their weights
            p = replace(p, **{name: 0 * getattr(p, name) for name in _TUNING})
        elif fit is not reference:
            order = np.arange(p.n_regimes)
            if len(reference.seen.marks) and not _is_labelled(data, day):
                order = matching_order(reference.seen.marks, fit.seen.marks)
            p = turned_toward(
                model, with_regimes(p, order), fit.occupancy[order], is_shared=settings.share_observations
            )
        part = selected(arrays_of(p), _places(is_new[day.channels], p.n_units))
        arrays = placed(arrays, part, _places(day.channels & is_new, data.n_units))
    if present is None:  # with more, the likelihood would overrule the cues of the wariest day
        return Parameters(
            **arrays | {"regime_trust": np.min([fit.parameters.regime_trust for _, fit in own_fits])}
        )
    check_range(start := Parameters(**arrays), data, settings, ~is_new[data.n_units :])
    return start


def with_kept(start: Parameters, result: Parameters, screened: Screened, settings: FitSettings) -> Parameters:
    """The result, with what is fixed as it was; and after a warm start, the channels that were set aside."""
    arrays = arrays_of(result)
    if settings.warm_start:
        unseen = _places(~np.append(screened.spikes.kept, screened.fields.kept), start.n_units)
        arrays = placed(arrays, selected(arrays_of(start), unseen), unseen)
    return Parameters(**arrays | {name: getattr(start, name) for name in settings.fixed})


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


def _is_labelled(data: Observations, day: Day) -> bool:
    """Whether its labels number the regimes, which they do if at most one has none."""
    return data.labels is not None and int(np.sum(~data.labels[day.bins].any(axis=0))) <= 1


def _own_fit(
    data: Observations, day: Day, is_new: np.ndarray, settings: FitSettings, learn: Learn
) -> Fit | None:
    """Of a day with new channels. If it has known ones too, this only finds the new ones' habits."""
    if not is_new.any():
        return None
    fixed = () if settings.warm_start else settings.fixed
    own = replace(settings, warm_start=False, fixed=fixed, max_iter=min(settings.max_iter, _DAY_ITERATIONS))
    part = data.only(day.bins).with_channels(day.channels)
    if part.labels is not None and not part.labels.any():
        part = replace(part, labels=None)
    try:
        fit = learn(part, own if is_new.all() else replace(own, max_iter=1, init="random"))
    except NothingToLearnError:
        return None
    engine = Engine(fit.parameters, settings.update, settings.tau, settings.n_threads)
    gated = engine.gated(part)[0]
    return fit._replace(seen=Seen(marks=regime_marks(gated, engine.regime_path(gated), settings.n_regimes)))


def _places(kept: np.ndarray, n_units: int) -> Places:
    return {"unit": np.flatnonzero(kept[:n_units]), "feature": np.flatnonzero(kept[n_units:])}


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
