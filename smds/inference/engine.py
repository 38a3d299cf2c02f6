"""Filtering and smoothing whole data sets with given parameters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smds.checks.memory import check_memory
from smds.checks.notices import describe
from smds.inference.batch import Batch, FilterModel
from smds.inference.gate import Gate
from smds.inference.kernels.fields import FieldModel
from smds.inference.kernels.filtering import blank_forecasts
from smds.inference.kernels.path import likeliest_path
from smds.inference.kernels.system import long_run_moments, pack
from smds.inference.preparation import in_db, predicted_fields, prepare
from smds.inference.primitives.padding import padded_length
from smds.inference.team import Team, Threads, one_blas_thread
from smds.observations.channels import Channels
from smds.observations.checked import Observations, read_observations
from smds.observations.matching import matched
from smds.observations.trials import Data, Recordings
from smds.parameters import Parameters

Arrays = dict[str, np.ndarray]


class States(NamedTuple):
    arrays: Arrays  # over all bins
    log_likelihood: float  # of the data as the filter sees them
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

    def read(self, recording: Recordings | None, spikes: Data | None, fields: Data | None) -> Observations:
        """A user's data, with the parameters' columns."""
        p, data = self.parameters, read_observations(recording, spikes, fields)
        return matched(data, p.n_units, p.n_features, self.channels, lenient=recording is not None)

    def run(
        self,
        data: Observations,
        *,
        smooth: bool = False,
        covariances: bool = False,
        predictions: bool = False,
    ) -> States:
        """Always gives `latent`, `regime_prob` and `regime_latent`, the state's mean in each regime."""
        p = self.parameters
        data, notes = self.gated(data)
        prepared = prepare(p, data, hindsight=smooth)
        states = self.run_prepared(
            prepared.data, smooth=smooth, covariances=covariances, predictions=predictions
        )
        if predictions:
            states.arrays["field_pred"] = predicted_fields(
                p, data, states.arrays["field_pred"], lag=1, steps=1
            )
        return states._replace(notes=notes + prepared.notes)

    def run_prepared(
        self,
        data: Observations,
        *,
        smooth: bool = False,
        covariances: bool = False,
        predictions: bool = False,
    ) -> States:
        """`run`, for data that are already as the filter sees them."""
        p, model = self.parameters, self.model
        check_inference_memory(data, p.n_regimes + 2 * covariances, p.n_latents)

        def run_batch(batch: Batch) -> tuple[Arrays, float, int]:
            forecasts = blank_forecasts(len(batch.counts) * predictions, p.n_regimes, p.n_latents, p.n_units)
            log_likelihood, n_fallbacks = batch.filter(model, forecasts)
            arrays = {}
            if smooth:
                arrays["regime_path"] = likeliest_path(
                    batch.beliefs.prob, model.system.transition, batch.is_first
                )
                batch.smooth(model.system)
            prob, means = batch.beliefs.prob, batch.beliefs.mean[..., : p.n_latents]
            arrays |= {
                "latent": np.einsum("tj,tjd->td", prob, means),
                "regime_prob": prob,
                "regime_latent": means,
            }
            if covariances:
                arrays["latent_cov"] = batch.collapsed_cov()
            batch.release()
            if predictions:
                arrays["field_pred"] = expected_fields(p, forecasts.prob, forecasts.mean[..., : p.n_latents])
                arrays["spike_prob"] = forecasts.spike_prob[:, : p.n_units].clip(0, 1)
            return arrays, log_likelihood, n_fallbacks

        with one_blas_thread(), Threads(self.n_threads) as threads:
            parts, log_likelihoods, fallbacks = zip(*Team(data, threads).map(run_batch), strict=True)
        arrays = {name: join([part[name] for part in parts]) for name in parts[0]}
        return States(arrays, sum(log_likelihoods), sum(fallbacks), [])

    def gated(self, data: Observations) -> tuple[Observations, list[str]]:
        """The data in the parameters' units, without what is far outside their range."""
        data = replace(data, field_values=in_db(data.field_values, self.parameters.field_to_db))
        counts, fields = self.gate.wild_counts(data.counts), self.gate.wild_fields(data.field_values)
        if counts.any():
            data = replace(data, counts=np.where(counts, np.nan, data.counts))
        if fields.any():
            data = data.with_fields(data.field_bins, np.where(fields, np.nan, data.field_values))
        reason = "values far outside the model's range"
        notes = describe(counts.any(axis=0), data.channels.unit_name, reason)
        return data, notes + describe(fields.any(axis=0), data.channels.feature_name, reason)


def expected_fields(parameters: Parameters, prob: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Eq. 22, from each regime's probability (time, M) and mean state (time, M, d)."""
    p = parameters
    weights = p.field_weights.mT.reshape(p.n_regimes * p.n_latents, p.n_features)
    return prob @ p.field_bias + (prob[..., None] * means).reshape(len(prob), -1) @ weights


def join(parts: list[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def check_inference_memory(data: Observations, n_copies: int, d: int) -> None:
    """`n_copies` is how many covariances are kept for each bin."""
    n_bytes = 8 * data.n_bins * n_copies * (d + 2) * padded_length(d) + 3 * data.field_values.nbytes
    check_memory(
        n_bytes + 2 * data.counts.nbytes + 64 * data.n_units**2,
        f"{data.n_bins:,} bins with {d} latents",
        "Use fewer or wider bins, or fewer latents or regimes. If the bins are more than you expect, "
        "check that spike times were in seconds.",
    )
