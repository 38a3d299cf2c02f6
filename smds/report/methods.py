"""The settings behind a report, and a paragraph for a methods section."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from smds._version import __version__
from smds.evaluation.scores import counted
from smds.learning.fit_settings import EXTENSION_NAMES
from smds.model import SMDS, fit_of, settings_of
from smds.parameters import is_recurrent
from smds.regimes.checks import Checks
from smds.report.profiles import Profiles
from smds.report.words import listed, span

_PAPER = (
    "Kim, Hsieh and Shanechi, Unsupervised learning of multiscale switching dynamical system models from "
    "multimodal neural data"
)


class Provenance(NamedTuple):
    """What a recording's own model does not say of its fit."""

    origin: str  # a sentence on how the number of regimes was chosen
    days: Sequence[str]  # of a joint fit
    had_labels: bool
    refits_had_labels: bool


def settings_tables(profiles: Profiles, model: SMDS, days: Sequence[str]) -> dict[str, dict[str, Any]]:
    attrs = profiles.recording.attrs
    of_model = {
        name: value for name, value in model.get_params().items() if name not in ("n_jobs", "progress")
    }
    of_model["recurrent"] = model.recurrent or is_recurrent(model.parameters_)  # a warm start inherits it
    lists = {"inputs": _input_names(model), "days": days}
    of_model |= {name: ", ".join(each) for name, each in lists.items() if each}
    return {"Model": of_model, "Recording": {"source": attrs.get("source", "unknown"), **profiles.settings}}


def methods_paragraph(profiles: Profiles, model: SMDS, provenance: Provenance, checks: Checks) -> str:
    extensions = [name.replace("_", " ") for name in EXTENSION_NAMES if settings_of(model).uses(name)]
    dwell = (
        f", given an expected visit of {span(model.dwell_bins * profiles.bin_width)}"
        if model.dwell_bins
        else ""
    )
    sentences = [
        "The data were synthetic." * bool(profiles.recording.attrs.get("synthetic")),
        _data(profiles, model),
        f"We used a switching multiscale dynamical system ({_PAPER}) with "
        f"{counted(model.n_regimes, 'regime')} and {counted(model.n_latents, 'latent dimension')}, "
        f"as implemented in smds {__version__}"
        + (f", with its extensions for {listed(extensions)}." if extensions else "."),
        provenance.origin,
        f"It was fitted by expectation–maximisation ({counted(model.n_iter_, 'iteration')}), "
        f"{'with' if provenance.had_labels else 'without'} regime labels and without behaviour{dwell}."
        if model.n_iter_
        else "Its parameters were given, and not fitted.",
        *_abilities(model, provenance.days),
        "A visit is an unbroken stretch of the likeliest sequence of regimes, given the whole recording.",
    ]
    if refits := checks.get("stability", {}).get("result"):
        seeds = f"from {counted(len(refits) - 2, 'other seed')} and " * (len(refits) > 2)
        sentences.append(
            f"To test stability we refitted the model {seeds}to each half of the data, and compared the "
            "sequences by Cohen's κ after matching their regimes."
        )
    if evidence := checks.get("evidence", {}).get("result"):
        sentences.append(
            f"To test for regimes we fitted models with one and with {evidence['n_regimes']} regimes "
            f"({counted(evidence['n_latents'], 'latent dimension')}, no labels) to the first three quarters, "
            "and compared their one-step predictive log-likelihoods on the last; we did the same for "
            f"{counted(len(evidence['null_gains']), 'data set')} drawn from a fitted one-regime model."
        )
    if refits or evidence:
        sentences += _limits_of_refits(model, provenance)
    return " ".join(filter(None, sentences))


def _abilities(model: SMDS, days: Sequence[str]) -> Iterator[str]:
    """A sentence on each of joint fitting, inputs, recurrence and a warm start that the model has."""
    parameters, inputs = model.parameters_, _input_names(model)
    if days:
        yield (
            f"The fit was joint over this and {counted(len(days) - 1, 'other recording')}, which shared the "
            "dynamics and the regimes, and each had observation weights of its own."
        )
    if inputs:
        weights = {
            "the state": parameters.input_weights,
            "the spike rates": parameters.spike_input_weights,
            "the fields": parameters.field_input_weights,
        }
        driven = [name for name, each in weights.items() if each.any()]
        acting = f", with weights on {listed(driven)}" if driven else ""
        yield f"The model had {counted(len(inputs), 'known input')} ({listed(inputs)}){acting}."
    if is_recurrent(parameters):
        causes = "the previous state" + " and on the inputs" * bool(parameters.switch_input_weights.any())
        yield f"It was recurrent: the chance of a switch depended on {causes}."
    if model.warm_start and model.n_iter_:
        yield "The fit was set to go on from earlier parameters, and only its own iterations are counted."
    if model.fixed and model.n_iter_:
        yield f"These parameters were held fixed: {listed(model.fixed)}."


def _limits_of_refits(model: SMDS, provenance: Provenance) -> Iterator[str]:
    if provenance.days:
        unlabelled = " and without labels" * (provenance.had_labels and not provenance.refits_had_labels)
        yield (
            f"These tests fitted this recording alone{unlabelled}, so they do not show that a regime is "
            "the same state in every recording."
        )
    if model.warm_start:
        yield "Each refit began anew, with no parameter fixed."


def _input_names(model: SMDS) -> list[str]:
    return list(fit_of(model).channels.inputs or map(str, range(model.parameters_.n_inputs)))


def _data(profiles: Profiles, model: SMDS) -> str:
    parameters, settings, parts = model.parameters_, profiles.settings, []
    if parameters.n_units:
        parts.append(f"the spike counts of {counted(parameters.n_units, 'unit')}")
    if parameters.n_features and profiles.has_bands:
        channels = counted(len(set(profiles.recording["channel"].values)), "LFP channel")
        bands = listed(list(profiles.spectra))
        window = f", from causal windows of {span(settings['window'])}" if "window" in settings else ""
        parts.append(f"the log power of {channels} in the bands {bands}{window}")
    elif parameters.n_features:
        parts.append(counted(parameters.n_features, "field feature"))
    extent = f"{span(profiles.duration)} in bins of {span(profiles.bin_width)}"
    return f"We analysed {extent}: {', and '.join(parts)}."
