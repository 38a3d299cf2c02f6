"""The settings behind a report, and a paragraph for a methods section."""

from typing import Any

from smds._version import __version__
from smds.evaluation.scores import counted
from smds.learning.fit_settings import EXTENSION_NAMES
from smds.model import SMDS, settings_of
from smds.regimes.checks import Checks
from smds.report.profiles import Profiles
from smds.report.words import listed, span

_PAPER = (
    "Kim, Hsieh and Shanechi, Unsupervised learning of multiscale switching dynamical system models from "
    "multimodal neural data"
)


def settings_tables(profiles: Profiles, model: SMDS) -> dict[str, dict[str, Any]]:
    attrs = profiles.recording.attrs
    of_model = {
        name: value for name, value in model.get_params().items() if name not in ("n_jobs", "progress")
    }
    return {"Model": of_model, "Recording": {"source": attrs.get("source", "unknown"), **profiles.settings}}


def methods_paragraph(profiles: Profiles, model: SMDS, origin: str, has_labels: bool, checks: Checks) -> str:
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
        origin,
        f"It was fitted by expectation–maximisation ({counted(model.n_iter_, 'iteration')}), "
        f"{'with' if has_labels else 'without'} regime labels and without behaviour{dwell}."
        if model.n_iter_
        else "Its parameters were given, and not fitted.",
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
    return " ".join(filter(None, sentences))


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
