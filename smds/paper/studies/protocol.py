"""Section 2.5.2 of the paper: the search for τ, the comparison of methods, and the fusion study."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from smds.analysis.timeline import joined
from smds.evaluation.channel_draws import ChannelDraw, with_channels
from smds.evaluation.findings import Findings
from smds.evaluation.fit_cache import fit_once
from smds.evaluation.folds import Split, split
from smds.evaluation.method_names import BOTH
from smds.evaluation.metrics import fit_linear_map, mean_cc
from smds.evaluation.names import digest
from smds.evaluation.predictions import score_co_smoothing, score_predictions
from smds.evaluation.recording_fold import Fold
from smds.model import SMDS
from smds.paper.table1 import PAPER_METHODS, paper_settings

TAU_METHOD = "MSF-EM"


@dataclass(frozen=True)
class Protocol:
    """The paper's methods on one fold. Their models are kept in the folder `models`."""

    fold: Fold
    models: Path
    n_latents: int
    n_regimes: int
    max_iter: int
    field_noise: str
    share_observations: bool

    def search_tau(self, candidates: Sequence[float], n_inner_folds: int) -> Findings:
        """Choose τ by behaviour CC in folds within the training set."""
        findings, labels = Findings(), self.fold.labels("comparison", TAU_METHOD)
        if not self.fold.data.has(*BOTH):
            return findings
        if len(candidates) == 1:
            findings.add("selection", labels, tau=candidates[0], chosen=True)
        elif scores := self._inner_scores(findings, candidates, n_inner_folds):
            best = max(scores, key=scores.__getitem__)
            for tau, score in scores.items():
                findings.add("selection", labels, tau=tau, score=score, chosen=tau == best)
        else:
            findings.note(labels, "τ is 1 where there is no behaviour by which to choose it.")
        return findings

    def compare(self, methods: Sequence[str], tau: float, co_smoothing: bool = False) -> Findings:
        """Fit and score each of `methods` for which the recording has the modalities."""
        findings = Findings()
        for method in methods:
            modalities = PAPER_METHODS[method].modalities
            if not self.fold.data.has(*modalities):
                findings.note(
                    self.fold.labels("comparison"), f"{method} needs {' and '.join(modalities)}: skipped."
                )
                continue
            with findings.attempt(method):
                channels = self.fold.channels.first(*(None if name in modalities else 0 for name in BOTH))
                model, data = self._fit_channels(method, channels, tau)
                labels = self.fold.labels("comparison", method, **_describe(model, channels))
                seen = data.only(modalities)
                filtered = model.filter(seen.test, covariances=False)
                score_predictions(findings, labels, model, seen.test, filtered)
                if co_smoothing:
                    score_co_smoothing(findings, labels, model, seen.test)
                if data.has("behavior"):
                    self.fold.score_decoding(
                        findings, labels, _decode(model, data, joined(filtered, "latent"))
                    )
        return findings

    def fuse(
        self, channel_counts: Sequence[int], n_draws: int, tau: float, job: int, n_jobs: int
    ) -> Findings:
        """Decode from each number of channels of one kind with each of the other, over random draws.

        Job 1, 2, ... takes its share of the pairs of numbers, with all of their draws: draws that happen
        to be the same then share one fit.
        """
        findings, labels = Findings(), self.fold.labels("fusion")
        if not self.fold.whole.has(*BOTH, "behavior"):
            findings.note(labels, "The fusion study needs spikes, fields and behaviour: skipped.")
            return findings
        draws = [self.fold.draw(number) for number in range(1, n_draws + 1)]
        counts = [sorted({min(count, len(order)) for count in channel_counts}) for order in draws[0]]
        for kind, possible in zip(("spike", "field"), counts, strict=True):
            if possible != sorted(channel_counts):
                findings.note(
                    labels, f"Too few {kind} channels: the fusion study was scaled down to {possible}."
                )

        @cache
        def score(method: str, spikes: tuple[int, ...], fields: tuple[int, ...]) -> tuple[dict, float]:
            channels = ChannelDraw(list(spikes), list(fields))
            model, data = self._fit_channels(method, channels, tau)
            return _describe(model, channels), _behavior_cc(model, data)

        pairs = list(product([0, *counts[0]], [0, *counts[1]]))[1:]
        for (n_spikes, n_fields), (number, draw) in product(pairs[job - 1 :: n_jobs], enumerate(draws, 1)):
            method = "sMSNF-EM" if n_spikes and n_fields else "sPCF-EM" if n_spikes else "sKF-EM"
            name = f"{method} on {n_spikes} spike and {n_fields} field channels, draw {number}"
            with findings.attempt(name), findings.if_defined(labels, "behavior_cc"):
                described, value = score(method, *map(tuple, draw.first(n_spikes, n_fields)))
                for base in (kind for kind, count in zip(BOTH, (n_spikes, n_fields), strict=True) if count):
                    row = self.fold.labels("fusion", method, base=base, draw=number, **described)
                    findings.add("metrics", row, metric="behavior_cc", value=value)
        return findings

    def _inner_scores(
        self, findings: Findings, candidates: Sequence[float], n_folds: int
    ) -> dict[float, float]:
        if not self.fold.data.has("behavior"):
            return {}
        scores, labels = defaultdict(list), self.fold.labels("comparison")
        for tau, inner in product(candidates, range(1, n_folds + 1)):
            data = split(self.fold.data.train, inner, n_folds)
            name = f"{TAU_METHOD}_tau-{tau:g}_inner-{inner}".replace(".", "p")
            with findings.attempt(name), findings.if_defined(labels, f"score for τ in inner fold {inner}"):
                score = _behavior_cc(self._fit(TAU_METHOD, data, tau, name), data)
                scores[tau].append(score)
        return {tau: float(np.mean(values)) for tau, values in scores.items()}

    def _fit_channels(self, method: str, channels: ChannelDraw, tau: float) -> tuple[SMDS, Split]:
        data = with_channels(self.fold.whole, channels)
        name = f"{method}_{len(channels.spikes)}-spikes_{len(channels.fields)}-fields_{digest(channels)[:6]}"
        return self._fit(method, data, tau if data.has(*BOTH) else 1.0, name), data

    def _fit(self, method: str, data: Split, tau: float, name: str) -> SMDS:
        settings = paper_settings(method, self.n_latents, self.n_regimes, self.max_iter, self.field_noise)
        settings |= {"tau": float(tau), "share_observations": self.share_observations}
        settings["random_state"] = self.fold.seed_for("start")
        return fit_once(self.models / name, data.only(BOTH).train, settings)


def _describe(model: SMDS, channels: ChannelDraw) -> dict:
    return {
        "n_iter": model.n_iter_,
        "tau": model.tau if all(channels) else None,
        "n_spike_channels": len(channels.spikes),
        "n_field_channels": len(channels.fields),
    }


def _decode(model: SMDS, data: Split, test_states: np.ndarray) -> np.ndarray:
    """The paper's decoder: a linear map from the filtered state, fitted on the training set."""
    train_states = joined(model.filter(data.only(BOTH).train, covariances=False, predictions=False), "latent")
    return fit_linear_map(train_states, joined(data.train, "behavior"))(test_states)


def _behavior_cc(model: SMDS, data: Split) -> float:
    test_states = joined(model.filter(data.only(BOTH).test, covariances=False, predictions=False), "latent")
    return mean_cc(joined(data.test, "behavior"), _decode(model, data, test_states))
