"""One fold of one recording: the data that every method gets, and how its decoding is scored."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from smds.decoding.accuracy import r_squared
from smds.evaluation.channel_draws import ChannelDraw, shuffled_channels, with_channels
from smds.evaluation.chunks import N_CHUNKS, SUMS, chunk_sums
from smds.evaluation.findings import Findings, Labels
from smds.evaluation.folds import Split, column_ranges, n_bins, split
from smds.evaluation.method_names import BOTH, TRUTH
from smds.evaluation.metrics import mean_cc
from smds.evaluation.names import seed_from

TRACE_SECONDS = 3.0


@dataclass(frozen=True)
class Fold:
    recording: xr.Dataset
    dataset: str
    group: str
    number: int
    n_folds: int
    seed: int
    n_channels: int | None = None  # of each kind, in the comparison; None takes all

    @cached_property
    def whole(self) -> Split:
        """Every channel, without the modalities and dimensions of behaviour that training never observes.

        Inputs are left out too, as the other methods could not use them.
        """
        train, test = split([self.recording.drop_vars("inputs", errors="ignore")], self.number, self.n_folds)
        present = [name for name in (*BOTH, "behavior") if name in self.recording]
        observed = {name: ~np.isnan(column_ranges(train, name)[0]) for name in present}
        empty = [name for name in present if not observed[name].any()]
        dims = {"behavior_dim": observed["behavior"]} if "behavior" in present else {}
        return Split(*([trial.isel(dims).drop_vars(empty) for trial in part] for part in (train, test)))

    @cached_property
    def channels(self) -> ChannelDraw:
        """The comparison's channels. They are the first draw's, so the fusion study can share its fits."""
        return self.draw(1).first(self.n_channels, self.n_channels)

    @cached_property
    def data(self) -> Split:
        return with_channels(self.whole, self.channels)

    def draw(self, number: int) -> ChannelDraw:
        return shuffled_channels(self.whole.train, seed_from(self.seed, self.dataset, "channels", number))

    def seed_for(self, *purpose: object) -> int:
        return seed_from(self.seed, self.dataset, self.number, *purpose)

    def labels(self, study: str, method: str = "", **more: Any) -> dict[str, Any]:
        return {
            "study": study,
            "group": self.group,
            "dataset": self.dataset,
            "fold": self.number,
            "method": method,
            "synthetic": bool(self.recording.attrs.get("synthetic", 0)),
            "saw_behavior": False,
            "n_train_bins": n_bins(self.whole.train),
            "n_spike_channels": len(self.channels.spikes),
            "n_field_channels": len(self.channels.fields),
            **more,
        }

    def baseline_labels(self, findings: Findings, method: str) -> dict[str, Any] | None:
        """Those of a method that learns from behaviour. Where there is none, a note takes their place."""
        labels = self.labels("comparison", method, saw_behavior=True)
        if self.data.has("behavior"):
            return labels
        findings.note(labels, f"{method} needs behaviour: skipped.")
        return None

    def describe(self) -> Findings:
        """The size by which the workflow asks for memory and time, and notes on channels left out."""
        findings, labels = Findings(), self.labels("comparison")
        sizes = {f"n_{dim}": self.recording.sizes.get(dim, 0) for dim in ("time", "unit", "feature")}
        used = {f"n_{dim}_used": self.data.train[0].sizes.get(dim, 0) for dim in ("unit", "feature")}
        findings.add("size", sizes | used)
        if "inputs" in self.recording:
            findings.note(labels, "The comparison ignores the recording's inputs.")
        for dropped in json.loads(self.recording.attrs.get("dropped_channels", "[]")):
            findings.note(labels, f"Channel {dropped['channel']} was dropped: {dropped['reason']}")
        for kind, every, kept in zip(("spike", "field"), self.draw(1), self.channels, strict=True):
            if self.n_channels and every and len(every) != self.n_channels:
                findings.note(labels, f"The comparison uses {len(kept)} of the {len(every)} {kind} channels.")
        return findings

    def score_decoding(self, findings: Findings, labels: Labels, decoded: np.ndarray) -> None:
        """Add the CC and R² of `decoded`, its sums for the bootstrap, and a few seconds beside the truth."""
        (test,) = self.data.test
        truth = test["behavior"].values
        names = test["behavior_dim"].values.tolist()
        where = {name: labels[name] for name in ("group", "dataset", "fold", "synthetic")}
        with findings.if_defined(labels, "behavior_cc"):
            findings.add("metrics", labels, metric="behavior_cc", value=mean_cc(truth, decoded))
            findings.add("metrics", labels, metric="behavior_r2", value=r_squared(truth, decoded))
            shared = where | {
                "method": labels["method"],
                "seconds": len(truth) * test.attrs["bin_width"] / N_CHUNKS,
            }
            for chunk, by_column in enumerate(chunk_sums(truth, decoded), 1):
                for name, sums in zip(names, by_column, strict=True):
                    findings.add(
                        "chunks", shared, variable=name, chunk=chunk, **dict(zip(SUMS, sums, strict=True))
                    )

        window = _first_whole_window(truth, max(2, round(TRACE_SECONDS / test.attrs["bin_width"])))
        if np.isnan(truth[window]).all():
            return
        true: Mapping[str, np.ndarray] = dict(zip(names, truth[window].T, strict=True))
        if "target_onset" in test:
            true = {**true, "target_onset": test["target_onset"].values[window]}
        estimated = dict(zip(names, decoded[window].T, strict=True))
        for method, variables in ((TRUTH, true), (labels["method"], estimated)):
            findings.trace(
                "behavior_traces", where | {"method": method}, test["time"].values[window], variables
            )


def _first_whole_window(behavior: np.ndarray, size: int) -> slice:
    """The earliest window with the fewest gaps, after the filters have had one to settle."""
    windows = [slice(start, start + size) for start in range(size, len(behavior) - size + 1, size)]
    return min(windows, key=lambda window: np.isnan(behavior[window]).sum(), default=slice(-size, None))
