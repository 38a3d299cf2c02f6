"""Filtering and smoothing whole data sets with given parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from smds.checks.memory import check_memory
from smds.checks.notices import describe, warn
from smds.inference.batch import Batch, FilterModel
from smds.inference.gate import INPUT_LEEWAY, Gate
from smds.inference.kernels.fields import FieldModel
from smds.inference.kernels.path import likeliest_path
from smds.inference.kernels.system import long_run_moments, pack
from smds.inference.preparation import all_in_db, predicted_fields, prepare
from smds.inference.primitives.padding import padded_length
from smds.inference.relay import Visit, relay
from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.reading import read_for
from smds.observations.rows import ALL, Columns, Rows, derived, mapped, peaks, summed
from smds.observations.trials import Data, Recordings
from smds.parameters import Parameters, is_recurrent

Outputs = dict[str, Callable[[Batch], np.ndarray]]  # each gives a row for each of the batch's own bins
Store = Callable[[tuple[int, ...]], Any]  # makes room for an array of this shape


class States(NamedTuple):
    arrays: dict[str, Any]  # over all bins; predictions of the fields are `Rows`
    n_fallbacks: int
    notes: list[str]  # on what was set aside


@dataclass(frozen=True)
class Engine:
    """Parameters, with the way to use them."""

    parameters: Parameters
    update: str
    tau: float
    n_threads: int = 1
    channels: Channels = Channels()  # noqa: RUF009  a tuple

    @cached_property
    def model(self) -> FilterModel:
        p = self.parameters
        cues = (p.spike_cues, p.field_cues) if p.spike_cues.any() or p.field_cues.any() else None
        return FilterModel(pack(p, self.update, self._long_run), FieldModel(p, self.tau), cues)

    @cached_property
    def gate(self) -> Gate:
        return Gate(self.parameters, self._long_run)

    @cached_property
    def _long_run(self) -> np.ndarray:
        return long_run_moments(self.parameters)

    def read(
        self,
        recording: Recordings | None,
        spikes: Data | None,
        fields: Data | None,
        inputs: Data | None = None,
        n_ahead: int = 0,
    ) -> Observations:
        """A user's data, with the parameters' columns. `n_ahead` further inputs may be planned."""
        p = self.parameters
        data = read_for(
            (p.n_units, p.n_features, p.n_inputs), self.channels, recording, spikes, fields, inputs, n_ahead
        )
        sizes = np.abs(np.concatenate([data.inputs_in(ALL), *(data.planned_inputs or [])])).max(axis=0)
        reason = f"over {INPUT_LEEWAY:g} times the model's input_scale"
        for note in describe(sizes > INPUT_LEEWAY * p.input_scale, data.channels.input_name, reason):
            warn(f"Do not trust the response to {note}. Check that inputs are in the units of the fit.")
        return data

    def run(
        self,
        data: Observations,
        *,
        smooth: bool = False,
        covariances: bool = False,
        predictions: bool = False,
        store: Store = np.empty,
    ) -> States:
        """Always gives `latent` and `regime_prob`, and with `smooth` also `regime_path` and `observed`."""
        p, in_memory = self.parameters, store is np.empty
        check_inference_memory(
            data, covariances * in_memory, p.n_latents, predictions * in_memory * (p.n_units + p.n_features)
        )
        observed = data.observed if smooth else None
        data, notes = self.gated(data)
        prepared = prepare(p, data, hindsight=smooth)
        states: Outputs = {"latent": latent, "regime_prob": regime_prob}
        if covariances:
            states["latent_cov"] = Batch.collapsed_cov
        before: Outputs = self._for_path() if smooth else states
        if predictions:
            before |= {
                "field_pred": lambda batch: regressors(
                    batch.forecasts.prob, batch.forecasts.mean, batch.course.inputs, p
                ),
                "spike_prob": lambda batch: batch.forecasts.spike_prob[:, : p.n_units].clip(0, 1),
            }
        arrays, n_fallbacks, _ = self.gather(
            prepared.data, before, states if smooth else {}, predictions, store
        )
        if smooth:
            arrays["regime_path"] = self._path(data, arrays)
            arrays["observed"] = observed
        if predictions:
            means = expected_fields(p, arrays["field_pred"])
            arrays["field_pred"] = predicted_fields(p, data, means, lag=1, steps=1)
        return States(arrays, n_fallbacks, notes + prepared.notes)

    def regime_path(self, data: Observations) -> np.ndarray:
        """That of `run`, which takes no smoothing. `data` have passed the gate."""
        prepared = prepare(self.parameters, data, hindsight=True).data
        return self._path(data, self.gather(prepared, self._for_path()).arrays)

    def gather(
        self,
        data: Observations,
        filtered: Outputs,
        smoothed: Outputs | None = None,
        predicting: bool = False,
        store: Store = np.empty,
    ) -> States:
        """These outputs of the filter and of the smoother, for data that are as the filter sees them."""
        arrays: dict[str, Any] = {}
        lock = Lock()

        def keeping(outputs: Outputs | None) -> Visit | None:
            def keep(batch: Batch) -> None:
                for name, output in (outputs or {}).items():
                    part = output(batch)
                    with lock:
                        if name not in arrays:
                            arrays[name] = store((data.n_bins, *part.shape[1:]))
                        arrays[name][batch.span.own] = part

            return keep if outputs else None

        n_fallbacks = relay(
            self.model, data, self.n_threads, keeping(filtered), keeping(smoothed), predicting
        )
        return States(arrays, n_fallbacks, [])

    def gated(self, data: Observations) -> tuple[Observations, list[str]]:
        """The data in the parameters' units, without what is far outside their range."""
        gate, values = self.gate, all_in_db(data.field_values, self.parameters.field_to_db)
        units, features = peaks(data.counts) > gate.most_spikes, summed(values, gate.wild_fields) > 0
        counts = mapped(data.counts, gate.admitted_counts) if units.any() else data.counts
        data = replace(data, counts=counts, field_values=values)
        if features.any():
            data = data.with_fields(data.field_bins, mapped(values, gate.admitted_fields))
        reason = "values far outside the model's range"
        notes = describe(units, data.channels.unit_name, reason)
        return data, notes + describe(features, data.channels.feature_name, reason)

    def _for_path(self) -> Outputs:
        varying: Outputs = {"transitions": lambda batch: batch.course.transitions}
        return {"filtered_prob": regime_prob} | (varying if is_recurrent(self.parameters) else {})

    def _path(self, data: Observations, arrays: dict[str, Any]) -> np.ndarray:
        """It takes the outputs `_for_path` out of `arrays`."""
        transitions = arrays.pop("transitions", self.model.system.transition[None])
        return likeliest_path(arrays.pop("filtered_prob")[:], transitions[:], data.is_first)


def regime_prob(batch: Batch) -> np.ndarray:
    return batch.beliefs.prob


def regime_latent(batch: Batch) -> np.ndarray:
    """The state's mean in each regime."""
    return batch.beliefs.mean[..., : batch.beliefs.cov.shape[2]]


def latent(batch: Batch) -> np.ndarray:
    return np.einsum("tj,tjd->td", regime_prob(batch), regime_latent(batch))


def regressors(prob: np.ndarray, means: np.ndarray, inputs: np.ndarray, p: Parameters) -> np.ndarray:
    """P(j) (E[x | j], u, 1) for each regime j, side by side. Without features, there are none."""
    weighted = np.dstack(
        [prob[..., None] * means[..., : p.n_latents], prob[..., None] * inputs[:, None], prob]
    )
    return weighted.reshape(len(prob), -1)[:, : None if p.n_features else 0]


def expected_fields(p: Parameters, by_bin: Rows) -> Rows:
    """Eq. 22, from each bin's `regressors`."""
    weights = np.dstack([p.field_weights, p.field_input_weights, p.field_bias]).mT.reshape(
        by_bin.shape[1], p.n_features
    )

    def compute(bins: slice, columns: Columns) -> np.ndarray:
        return by_bin[bins] @ weights[:, columns]

    return derived((len(by_bin), p.n_features), float, compute)


def check_inference_memory(data: Observations, n_copies: int, d: int, n_columns: int = 0) -> None:
    """For each bin, `n_copies` covariances are kept, and `n_columns` values beyond the usual few."""
    check_memory(
        8 * data.n_bins * (n_copies * (d + 2) * padded_length(d) + n_columns + d + 16) + 64 * data.n_units**2,
        f"{data.n_bins:,} bins with {d} latents",
        "Use fewer or wider bins, or fewer latents or regimes. If the bins are more than you expect, "
        "check that spike times were in seconds.",
    )
