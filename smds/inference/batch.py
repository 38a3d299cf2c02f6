"""Consecutive trials that one thread takes through the kernels."""

from collections.abc import Callable, Iterator
from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.cues import add_cues
from smds.inference.kernels.fields import FieldModel, FieldRows, blank_evidence
from smds.inference.kernels.filtering import (
    NO_HINTS,
    Beliefs,
    Forecasts,
    blank_beliefs,
    blank_forecasts,
    blank_log_likelihoods,
    collapse_bins,
    filter_bins,
    filter_workspace,
)
from smds.inference.kernels.moments import add_pattern_moments, add_rate_sums, n_terms, rate_workspace
from smds.inference.kernels.smoothing import StateSums, blank_sums, smooth_bins, smoother_workspace
from smds.inference.kernels.spikes import SpikeRows
from smds.inference.kernels.system import CUBATURE, System
from smds.inference.primitives.padding import blank

_OPERATIONS_A_CALL = 5e8  # compiled code cannot hear Ctrl-C, so a call is kept to a fraction of a second


class FilterModel(NamedTuple):
    """All that the filter takes from the parameters."""

    system: System
    fields: FieldModel
    cues: tuple[np.ndarray, np.ndarray] | None  # of the spikes and of the fields


class Batch:
    """Holds the trials' data and the latest beliefs about them."""

    def __init__(self, spikes: SpikeRows, fields: FieldRows, lengths: list[int], cancelled: Event) -> None:
        """Once `cancelled` is set, work stops early."""
        self.spikes, self.counts, self.fields, self.lengths = spikes, spikes.counts, fields, lengths
        self._cancelled = cancelled
        self.is_first = np.zeros(len(self.counts), bool)
        self.is_first[np.cumsum([0, *lengths[:-1]])] = True
        self._is_empty = np.isnan(self.counts).all(axis=1) & (fields.row < 0)
        self.beliefs: Beliefs = blank_beliefs(0, 0, 0)
        self.log_likelihoods = blank_log_likelihoods(0, 0)
        self.hints = NO_HINTS
        self._span = 1

    def filter(self, model: FilterModel, forecasts: Forecasts | None = None) -> tuple[float, int]:
        """Returns the log-likelihood, and the number of bins in which the cubature fell back."""
        system = model.system
        (n_bins, n_units), (m, d, _) = self.counts.shape, system.dynamics_t.shape
        if self.beliefs.cov.shape[:3] != (n_bins, m, d):
            self.release()
            self.beliefs = blank_beliefs(n_bins, m, d)
        cubature_operations = n_units**2 * (n_units / 6 + 4 * d) if system.update == CUBATURE else 0
        self._span = 1 + int(
            _OPERATIONS_A_CALL / m / (6 * m * d**3 + 3 * n_units * (d + 8) ** 2 + cubature_operations)
        )

        run = self._filter_on(model, forecasts)
        n_fallbacks = sum(run(start, stop) for start, stop in self._spans())
        return float(self.bin_log_likelihoods().sum()), n_fallbacks

    def rescore(self, model: FilterModel) -> None:
        """Score each bin under another model, from the filtered belief before it. This spoils the beliefs."""
        run = self._filter_on(model, None)
        for start, stop in self._spans(backward=True):
            run(stop - 1, start - 1)

    def cue_odds(self, cues: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        odds = np.zeros((len(self.counts), len(cues[0])))
        add_cues(odds, self.spikes, self.fields, *cues, 0)
        return odds

    def bin_log_likelihoods(self) -> np.ndarray:
        return self.log_likelihoods.total - self._log_factorials

    def smooth(self, system: System) -> StateSums:
        """Turn filtered beliefs into smoothed ones."""
        _, m, d, _ = self.beliefs.cov.shape
        sums, work = blank_sums(m, d), smoother_workspace(m, d)
        for start, stop in self._spans(backward=True):
            smooth_bins(self.beliefs, sums, system, self.is_first, self._is_empty, start, stop, work)
        return sums._replace(
            **{
                name: getattr(sums, name)[..., :d]
                for name in sums._fields
                if name not in ("switches", "first_regime")
            }
        )

    def collapsed_cov(self) -> np.ndarray:
        """The state's covariance in each bin, over all regimes."""
        n_bins, _, d, _ = self.beliefs.cov.shape
        cov = np.empty((n_bins, d, d))
        collapse_bins(cov, self.beliefs, blank(d, d), blank(2, d))
        return cov

    def rate_sums(
        self, coefficients: np.ndarray, all_terms: bool, burstiness: np.ndarray | None = None
    ) -> tuple[np.ndarray, ...]:
        """The three sums of `add_rate_sums`; unless `all_terms`, just the total rate."""
        (_, m, d, _), n_units = self.beliefs.cov.shape, self.counts.shape[1]
        rates = blank(m, n_terms(d)[1] if all_terms else 1, n_units)
        counts = blank(m, 1 + d if all_terms else 0, n_units)
        scores, work = blank(m, 0 if burstiness is None else 2, n_units), rate_workspace(d, n_units)
        burstiness = blank(m, n_units) if burstiness is None else burstiness
        for start, stop in self._spans():
            add_rate_sums(
                rates, counts, scores, coefficients, burstiness, self.beliefs, self.spikes, start, stop, work
            )
        return rates[..., :n_units], counts[..., :n_units], scores[..., :n_units]

    def field_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """With z = (x, 1): Σ γ E[z zᵀ] for each (pattern, regime), and γ E[z] for each (regime, row)."""
        (_, m, d, _), rows = self.beliefs.cov.shape, self.fields
        sums, regressors = blank(len(rows.masks), m, d + 1, d), np.empty((m, len(rows.values), d + 1))
        add_pattern_moments(sums, regressors, self.beliefs, rows.row, rows.pattern)
        moments = np.empty((len(rows.masks), m, d + 1, d + 1))
        moments[..., :d] = sums[..., :d]
        moments[..., :d, d] = sums[..., d, :d]
        for j in range(m):
            moments[:, j, d, d] = np.bincount(rows.pattern, regressors[j, :, d], len(rows.masks))
        return moments, regressors

    def release(self) -> None:
        self.beliefs = blank_beliefs(0, 0, 0)

    @cached_property
    def squared_fields(self) -> np.ndarray:
        return self.fields.values**2

    @cached_property
    def _log_factorials(self) -> np.ndarray:
        """Σ log n! in each bin."""
        bins, units = np.nonzero(self.counts > 1)
        counts = self.counts[bins, units].astype(np.int64)
        table = np.log(np.arange(1, counts.max(initial=1) + 1)).cumsum()
        return np.bincount(bins, table[counts - 1], len(self.counts))

    def _filter_on(self, model: FilterModel, forecasts: Forecasts | None) -> Callable[[int, int], int]:
        """`filter_bins` as a function of its start and stop."""
        system, (n_bins, n_units), hints = model.system, self.counts.shape, self.hints
        m, d, _ = system.dynamics_t.shape
        evidence, work = blank_evidence(self.fields, m, d), filter_workspace(system)
        model.fields.evaluate(evidence, self.fields, blank(d + 1, self.fields.values.shape[1]))
        if model.cues:
            hints = self.cue_odds(model.cues) + (hints if len(hints) else 0.0)
        self.log_likelihoods = blank_log_likelihoods(n_bins, m)
        outputs = self.beliefs, self.log_likelihoods, forecasts or blank_forecasts(0, m, d, n_units)
        inputs = system, self.spikes, evidence, self.is_first, hints
        return lambda start, stop: filter_bins(*outputs, *inputs, start, stop, work)

    def _spans(self, backward: bool = False) -> Iterator[tuple[int, int]]:
        starts = range(0, len(self.counts), self._span)
        for start in reversed(starts) if backward else starts:
            if self._cancelled.is_set():
                raise KeyboardInterrupt
            yield start, min(start + self._span, len(self.counts))
