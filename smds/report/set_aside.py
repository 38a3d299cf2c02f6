"""What the fit left out of a recording, and other things that a reader should know."""

import json
from collections.abc import Iterable

import xarray as xr

from smds.evaluation.scores import counted
from smds.model import SMDS
from smds.regimes.checks import SET_ASIDE, caught_warnings, refittable
from smds.report.profiles import Profiles
from smds.report.words import span

_BURST_BINS = 20
_MOST_NAMED = 12


def screening_messages(model: SMDS, recording: xr.Dataset) -> list[str]:
    """A model file does not keep what its fit set aside. The smallest fit warns of the same."""
    shaping = {name: getattr(model, name) for name in ("dwell_bins", "extensions", "init", "priors")}
    model, recording = refittable(model, recording)
    with caught_warnings() as messages:
        SMDS(1, 1, max_iter=1, tol=0, progress=False, **shaping).fit(recording)
    return messages


def set_aside(profiles: Profiles, messages: Iterable[str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for dropped in json.loads(profiles.recording.attrs.get("dropped_channels", "[]")):
        by_reason.setdefault(dropped["reason"], []).append(f"channel {dropped['channel']}")
    notes = [f"{_some(channels)} ({reason})" for reason, channels in by_reason.items()]
    if absent := [band for band in profiles.asked_bands.values() if band not in profiles.spectra]:
        notes.append(f"{', '.join(absent)}, for which the recording has no power")
    if n_unobserved := int((~profiles.states["observed"]).sum()):
        notes.append(f"{span(n_unobserved * profiles.bin_width)} with no data")
    for message in messages:
        if message.startswith(SET_ASIDE):
            notes += message.removeprefix(SET_ASIDE).removesuffix(".").split("; ")
    return list(dict.fromkeys(notes))


def cautions(profiles: Profiles, model: SMDS, messages: Iterable[str], is_day: bool) -> list[str]:
    found = [message for message in messages if not message.startswith(SET_ASIDE)]
    observed, fitted = profiles.summary["seconds"].sum(), model.regimes(profiles.bin_width)
    if "n_visits" not in fitted:
        found.append("The model keeps no record of its training data, so it may not be of this recording.")
    elif (
        not is_day
        and abs(fitted["seen_dwell_ms"] @ fitted["n_visits"] / 1000 - observed) > profiles.bin_width
    ):
        found.append("The model was fitted to other data than this recording. Any refits are of this one.")
    if model.n_iter_ and model.tol and not model.converged_:
        found.append(
            f"The fit was still improving when it stopped, after {counted(model.n_iter_, 'iteration')}."
        )
    if observed / len(profiles.visits) < _BURST_BINS * profiles.bin_width and not model.dwell_bins:
        found.append(
            f"Visits last under {_BURST_BINS} bins on average, so they may be bursts and not states. "
            "Fit again with a dwell: about how long a visit should last."
        )
    return list(dict.fromkeys(found))


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f", and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )
