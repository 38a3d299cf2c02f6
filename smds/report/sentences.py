"""The plain sentences with which the report opens. Each begins with its gist."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smds.evaluation.scores import counted
from smds.regimes.agreement import Agreement
from smds.report.profiles import Profiles
from smds.report.words import listed, percent, span

_STABLE, _FAIRLY_STABLE = 0.8, 0.6  # the least κ of any refit


class Sentence(NamedTuple):
    gist: str
    detail: str


def found(profiles: Profiles, origin: str) -> Sentence:
    """`origin` says how the number of regimes was chosen, if that is known."""
    summary, observed = profiles.summary, span(profiles.summary["seconds"].sum())
    if len(summary) == 1:
        return Sentence(f"The model has one regime for all {observed}.", "So it looked for no others.")
    each = [
        f"{name} holds {percent(row.occupancy)} of the time, in {counted(row.n_visits, 'visit')} of "
        f"{span(row.mean_dwell)}{' on average' * (row.n_visits > 1)}"
        if row.n_visits
        else f"{name} is never visited"
        for name, row in zip(profiles.names, summary.itertuples(), strict=True)
    ]
    return Sentence(
        f"The model divides {observed} into {len(summary)} regimes.", f"{'; '.join(each)}. {origin}"
    )


def joint(days: Sequence[str], has_labels: bool) -> Sentence:
    """`has_labels` is whether the fit had any for this recording."""
    detail = (
        f"They are {listed(days)}, and share the dynamics and the regimes. The times and visits here "
        "are this recording's. Any checks refit it alone, so they do not test whether a regime is the same "
        "state in all."
    )
    if not has_labels:
        detail += " Without labels, its regimes can be matched wrongly to the others': compare their marks."
    return Sentence(f"The fit was joint, over {len(days)} recordings.", detail)


def stable(check: dict[str, Any]) -> Sentence:
    if "result" not in check:
        return Sentence("Stability was not tested.", check.get("refused", ""))
    seeds = [row for row in check["result"] if row["refit"] == "seed"]
    halves = [row for row in check["result"] if row["refit"] != "seed"]
    parts = [f"fits from other seeds agree with this one {_agree(seeds)}"] if seeds else []
    parts.append(f"fits to each half of the data {'' if seeds else 'agree with this one '}{_agree(halves)}")
    least = min(row["kappa"] for row in check["result"])
    word = "stable" if least >= _STABLE else "fairly stable" if least >= _FAIRLY_STABLE else "not stable"
    if least < _FAIRLY_STABLE and min((row["kappa"] for row in seeds), default=0) >= _STABLE:
        word = "stable across seeds, but not across halves of the data"
    detail = ", and ".join(parts)
    return Sentence(
        f"The regimes are {word}.", f"F{detail[1:]}. A κ of 1 is full agreement, and 0 is chance."
    )


def evident(check: dict[str, Any], n_regimes: int) -> Sentence:
    if "result" not in check:
        return Sentence("Whether there are regimes at all was not tested.", check.get("refused", ""))
    result = check["result"]
    detail = (
        f"On held-out data, {result['n_regimes']} regimes gain {result['gain']:z.2g} ± "
        f"{result['standard_error']:.2g} in log-likelihood per bin over one (± its standard error). On data "
        f"drawn from a one-regime model they gain at most {max(result['null_gains']):z.2g}."
    )
    if result["doubtful"]:
        detail += " One of the regimes looks like bursts or drift."
    elif result["n_regimes"] < n_regimes:
        detail += f" With {n_regimes}, one looked like bursts or drift, so fewer were tested."
    if result["verdict"] == "evidence":
        return Sentence("There is evidence for more than one regime.", detail)
    return Sentence(
        "There is no evidence for more than one regime.",
        f"{detail} That does not rule regimes out, but they may be parts of one continuous state.",
    )


def agrees(agreement: Agreement, names: list[str], is_refit: bool) -> Sentence:
    who = "A refit that saw the earlier half of each label's time finds" if is_refit else "The regimes hold"
    what = "the later half" if is_refit else "a label's time"
    detail = f"{who} {percent(agreement.balanced_accuracy)} of {what}, on average over the labels"
    if agreement.is_paired:
        pairs = zip(agreement.labels, agreement.regimes, strict=True)
        named = [f"{label} with {'none' if at is None else names[at]}" for label, at in pairs]
        detail += f", when each is paired with the regime that suits it best: {listed(named)}"
    return Sentence(
        f"Agreement with labels that the fit did not see is κ = {agreement.kappa:z.2f}.",
        f"{detail}. Chance is about {percent(1 / max(len(agreement.labels), len(agreement.seconds[0])))}.",
    )


def left_out(notes: list[str]) -> Sentence:
    return Sentence("Set aside:", f"{'; '.join(notes)}.") if notes else Sentence("Nothing was set aside.", "")


def marks(profiles: Profiles, number: int) -> str:
    """What stands out in one regime."""
    parts, rates, spectrum = [], profiles.rates.iloc[number].dropna(), profiles.spectra.iloc[number].dropna()
    if len(rates):
        parts.append(f"Units fire at {rates.mean():.3g} Hz on average")
    if len(spectrum):
        band = spectrum.abs().idxmax()
        name, unit = (f"power in {band}", "dB") if profiles.has_bands else (f"feature {band}", "SD")
        side = "above" if spectrum[band] > 0 else "below"
        parts.append(f"{name} is {abs(spectrum[band]):.2g} {unit} {side} its mean")
    for name, quantiles in list(profiles.behavior.items())[:2]:
        if np.isfinite(median := quantiles[0.5].iloc[number]):
            parts.append(f"median {name} is {median:.3g}")
    return listed(parts)


def _agree(refits: list[dict[str, Any]]) -> str:
    shares = " to ".join(dict.fromkeys(percent(f(row["agreement"] for row in refits)) for f in (min, max)))
    kappas = " to ".join(dict.fromkeys(f"{f(row['kappa'] for row in refits):z.2f}" for f in (min, max)))
    return f"{shares} of the time (κ = {kappas})"
