"""Holding new data against the model that a fit goes on from."""

from dataclasses import replace

import numpy as np

from smds.checks.notices import describe, warn
from smds.inference.engine import Engine
from smds.inference.held_out import predictive_log_likelihoods
from smds.inference.preparation import all_in_db
from smds.learning.channel_sets import arrays_of, is_of_channels, selected
from smds.learning.fit_settings import FitSettings
from smds.learning.starts.random_start import mean_counts
from smds.observations.checked import Observations
from smds.observations.matching import check_bin_width, check_inputs
from smds.observations.rows import summed
from smds.parameters import EXTENSIONS, Parameters
from smds.storage.model_file import Fit

_PROBE_BINS, _CLEARLY_WORSE = 10_000, 0.005  # the latter as a share of the log-likelihood
_MOST_WILD = 0.1  # of a feature's samples
_BEGIN_AT_ZERO = (
    "dynamics_bias",
    "switch_weights",
    *(name for name in EXTENSIONS if name.endswith("input_weights")),
)


def completed(data: Observations, present: Fit) -> Observations:
    """With the model's names where the data give none, and a modality that is left out as missing."""
    p, names = present.parameters, ["regimes", "inputs", "bin_width"]
    if p.n_units and not data.n_units:
        names.append("units")
    if p.n_features and not data.n_features:
        names.append("features")
    data, given = data.with_both_modalities(p.n_units, p.n_features), data.channels
    if (data.n_units, data.n_features) == (p.n_units, p.n_features) and not (given.units or given.features):
        names += ["units", "features", "days"]
    known = {name: getattr(given, name) or getattr(present.channels, name) for name in names}
    return replace(data, channels=given._replace(**known))


def check_present(data: Observations, settings: FitSettings, present: Fit | None) -> None:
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


def check_range(p: Parameters, data: Observations, settings: FitSettings, is_known: np.ndarray) -> None:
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


def sources_of(data: Observations, settings: FitSettings, present: Fit | None) -> np.ndarray:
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


def with_input_scale(p: Parameters, data: Observations) -> Parameters:
    """A model without inputs gets the data's, with no weights yet."""
    scale = data.input_sizes
    return replace(p, input_scale=np.maximum(scale, p.input_scale) if p.n_inputs else scale)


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
    probe = data.stretches([(0, min(data.n_bins, _PROBE_BINS))]).with_channels(channels)
    tuned = Parameters(
        **selected(arrays_of(with_input_scale(p, data)), {"unit": units, "feature": units[:0]})
    )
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
