"""Consecutive bins that one thread takes through the kernels."""

from collections.abc import Callable, Iterator
from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np

from smds.inference.kernels.cues import add_cues
from smds.inference.kernels.fields import FieldModel, blank_evidence, field_rows
from smds.inference.kernels.filtering import (
    NO_HINTS,
    NO_PRECISIONS,
    Beliefs,
    FilterWorkspace,
    Forecasts,
    LogLikelihoods,
    blank_beliefs,
    blank_forecasts,
    blank_log_likelihoods,
    collapse_bins,
    filter_bins,
    filter_workspace,
)
from smds.inference.kernels.inputs import Course
from smds.inference.kernels.moments import add_pattern_moments, add_rate_sums, n_terms, rate_workspace
from smds.inference.kernels.smoothing import (
    StateSums,
    blank_sums,
    smooth_bins,
    smoother_workspace,
)
from smds.inference.kernels.spikes import SpikeRows
from smds.inference.kernels.system import CUBATURE, System
from smds.inference.primitives.padding import blank, unwritten
from smds.inference.spans import Span
from smds.observations.checked import Observations

_OPERATIONS_A_CALL = 5e8  # compiled code cannot hear Ctrl-C, so a call is kept to a fraction of a second
_NO_BELIEFS = blank_beliefs(0, 0, 0)


class FilterModel(NamedTuple):
    """All that the filter takes from the parameters."""

    system: System
    fields: FieldModel
    cues: tuple[np.ndarray, np.ndarray] | None  # of the spikes and of the fields


class Batch:
    """A span's data, margins and all, and the latest beliefs about them. Results are of its own bins."""

    def __init__(self, data: Observations, span: Span, cancelled: Event) -> None:
        """Once `cancelled` is set, work stops early."""
        bins, rows = span.with_margins, data.rows_in(span.with_margins)
        self.span, self.own = span, slice(span.start - span.first, span.stop - span.first)
        self.counts, self._cancelled = data.counts[bins], cancelled
        self.spikes = SpikeRows(
            self.counts, self.counts[:0] if data.log_gains is None else data.log_gains[bins]
        )
        inputs = np.array(data.inputs_in(bins), order="C")
        self.fields = field_rows(data.field_bins[rows] - span.first, data.field_values[rows], inputs)
        self._course = Course(np.zeros(len(inputs), bool), inputs, np.zeros((0, 0, 0)))
        self._course.is_first[[0, *(start - span.first for start in span.trial_starts)]] = True
        self._is_empty = np.isnan(self.counts).all(axis=1) & (self.fields.row < 0)
        self._beliefs, self._log_likelihoods = _NO_BELIEFS, blank_log_likelihoods(0, 0)
        self._forecasts = blank_forecasts(0, 0, 0, 0)
        self._precisions, self.hints = NO_PRECISIONS, NO_HINTS
        self._bins_a_call = 1
        self._workspaces: dict[tuple[int, ...], FilterWorkspace] = {}

    @property
    def beliefs(self) -> Beliefs:
        return Beliefs._make(array[self.own] for array in self._beliefs)

    @property
    def forecasts(self) -> Forecasts:
        return Forecasts._make(array[self.own] for array in self._forecasts)

    @property
    def log_likelihoods(self) -> LogLikelihoods:
        return LogLikelihoods._make(array[self.own] for array in self._log_likelihoods)

    @property
    def course(self) -> Course:
        return Course._make(array[self.own] for array in self._course)

    def beliefs_before(self) -> tuple[np.ndarray, np.ndarray]:
        """Copies of the probabilities and means in the bin before each, unless that begins a trial."""
        before = np.arange(self.own.start, self.own.stop) - 1
        return self._beliefs.prob[before], self._beliefs.mean[before, :, : self._beliefs.cov.shape[2]]

    def belief_at(self, index: int) -> Beliefs:
        """A copy of that of the first bin (0) or the last (-1), margins counted."""
        return Beliefs._make(array[index].copy() for array in self._beliefs)

    def filter(
        self,
        model: FilterModel,
        before: Beliefs | None = None,
        *,
        predicting: bool = False,
        quick: bool = False,
    ) -> int:
        """Returns the number of bins in which the cubature fell back.

        `before` is the filtered belief of the bin before its own. Without it, the margin is a run-in.
        `quick` prepares for the quick form of the smoother, which `smooth` then takes.
        """
        system = model.system
        (n_bins, n_units), (m, d, _) = self.counts.shape, system.dynamics_t.shape
        if self._beliefs.cov.shape[:3] != (n_bins, m, d):
            self.release()
            self._beliefs = blank_beliefs(n_bins, m, d)
        self._precisions = unwritten(n_bins, m, d, d) if quick else NO_PRECISIONS
        self._forecasts = blank_forecasts(n_bins * predicting, m, d, n_units)
        self._course = self._course._replace(transitions=np.zeros((n_bins * system.is_recurrent, m, m)))
        cubature_operations = n_units**2 * (n_units / 6 + 4 * d) if system.update == CUBATURE else 0
        self._bins_a_call = 1 + int(
            _OPERATIONS_A_CALL / m / (6 * m * d**3 + 3 * n_units * (d + 8) ** 2 + cubature_operations)
        )

        run, own = self._filter_on(model), self.own
        if before:
            self._set_belief(own.start - 1, before)
        else:
            sum(run(*call) for call in self._calls(0, own.start))
        n_fallbacks = sum(run(*call) for call in self._calls(own.start, own.stop))
        sum(run(*call) for call in self._calls(own.stop, n_bins))
        return n_fallbacks

    def rescore(self, model: FilterModel) -> None:
        """Score each bin under another model, from the filtered belief before it. This spoils the beliefs."""
        run = self._filter_on(model)
        for start, stop in self._calls(self.own.start, self.own.stop, backward=True):
            run(stop - 1, start - 1)

    def cue_odds(self, cues: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """For all of its bins, margins too."""
        odds = np.zeros((len(self.counts), len(cues[0])))
        add_cues(odds, self.spikes, self.fields, *cues, 0)
        return odds

    def bin_log_likelihoods(self) -> np.ndarray:
        return self.log_likelihoods.total - self._log_factorials

    def smooth(self, system: System, after: Beliefs | None = None, *, for_bias: bool = False) -> StateSums:
        """Turn filtered beliefs into smoothed ones. `after` is the smoothed belief of the last bin.

        `for_bias` asks for the sums from which a bias is learned, even if the system has none yet.
        """
        n_bins, m, d, _ = self._beliefs.cov.shape
        n_pushes = (for_bias or system.is_pushed) * (self._course.inputs.shape[1] + 1)
        sums, work, own = blank_sums(m, d, n_pushes), smoother_workspace(m, d), self.own
        if after:
            self._set_belief(-1, after)
        for target, start, stop in ((blank_sums(m, d, 0), own.stop, n_bins), (sums, own.start, own.stop)):
            for call in self._calls(start, stop, backward=True):
                smooth_bins(
                    self._beliefs,
                    target,
                    system,
                    self._course,
                    self._is_empty,
                    self._precisions,
                    *call,
                    work,
                )
        return sums._replace(
            **{
                name: getattr(sums, name)[..., :d]
                for name in sums._fields
                if name not in ("switches", "first_regime")
            }
        )

    def collapsed_cov(self) -> np.ndarray:
        """The state's covariance in each bin, over all regimes."""
        n_bins, m, d, _ = self.beliefs.cov.shape
        cov = np.empty((n_bins, d, d))
        collapse_bins(cov, self.beliefs, blank(d, d), blank(m + 1, d))
        return cov

    def rate_sums(
        self,
        coefficients: np.ndarray,
        ceilings: np.ndarray,
        all_terms: bool,
        burstiness: np.ndarray | None = None,
    ) -> tuple[np.ndarray, ...]:
        """The three sums of `add_rate_sums`; unless `all_terms`, just the total rate."""
        (_, m, d, _), n_units = self._beliefs.cov.shape, self.counts.shape[1]
        inputs = self._course.inputs
        rates = blank(m, n_terms(d, inputs.shape[1])[1] if all_terms else 1, n_units)
        counts = blank(m, 1 + d + inputs.shape[1] if all_terms else 0, n_units)
        scores, work = (
            blank(m, 0 if burstiness is None else 2, n_units),
            rate_workspace(d, inputs.shape[1], n_units),
        )
        burstiness = blank(m, n_units) if burstiness is None else burstiness
        for call in self._calls(self.own.start, self.own.stop):
            add_rate_sums(
                rates,
                counts,
                scores,
                coefficients,
                ceilings,
                burstiness,
                self._beliefs,
                self.spikes,
                inputs,
                *call,
                work,
            )
        return rates[..., :n_units], counts[..., :n_units], scores[..., :n_units]

    def field_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """With z = (x, u, 1): Σ γ E[z zᵀ] for each (pattern, regime), and γ E[z] for each (regime, row).

        A row in a margin has no weight.
        """
        (_, m, d, _), rows = self._beliefs.cov.shape, self.fields
        size = d + rows.inputs.shape[1] + 1
        sums, regressors = blank(len(rows.masks), m, size, size), np.zeros((m, len(rows.values), size))
        add_pattern_moments(sums, regressors, self.beliefs, rows.row[self.own], rows)
        moments = sums[..., :size].copy()
        moments[..., :d, d:] = moments[..., d:, :d].mT
        return moments, regressors

    def input_moments(self) -> np.ndarray:
        """Σ γ (u, 1)(u, 1)ᵀ for each regime."""
        return self._pushes.T * self.beliefs.prob.T[:, None] @ self._pushes

    def release(self) -> None:
        self._beliefs, self._precisions = _NO_BELIEFS, NO_PRECISIONS

    @cached_property
    def _pushes(self) -> np.ndarray:
        return np.pad(self.course.inputs, ((0, 0), (0, 1)), constant_values=1.0)

    @cached_property
    def _log_factorials(self) -> np.ndarray:
        """Σ log n! in each bin."""
        own = self.counts[self.own]
        bins, units = np.nonzero(own > 1)
        counts = own[bins, units].astype(np.int64)
        table = np.log(np.arange(1, counts.max(initial=1) + 1)).cumsum()
        return np.bincount(bins, table[counts - 1], len(own))

    def _workspace_for(self, system: System) -> FilterWorkspace:
        """Kept from one pass to the next, since making it takes as long as filtering many bins."""
        if (key := (*system.dynamics_t.shape, system.update, system.is_dispersed)) not in self._workspaces:
            self._workspaces = {key: filter_workspace(system)}
        return self._workspaces[key]

    def _set_belief(self, index: int, belief: Beliefs) -> None:
        for array, value in zip(self._beliefs, belief, strict=True):
            array[index] = value

    def _filter_on(self, model: FilterModel) -> Callable[[int, int], int]:
        """`filter_bins` as a function of its start and stop."""
        system, hints = model.system, self.hints
        m, d, _ = system.dynamics_t.shape
        evidence, work = blank_evidence(self.fields, m, d), self._workspace_for(system)
        model.fields.evaluate(evidence, self.fields, blank(d + 1, self.fields.values.shape[1]))
        if model.cues:
            hints = self.cue_odds(model.cues) + (hints if len(hints) else 0.0)
        self._log_likelihoods = blank_log_likelihoods(len(self.counts), m)
        outputs = self._beliefs, self._log_likelihoods, self._forecasts, self._precisions
        inputs = system, self.spikes, evidence, self._course, hints
        return lambda start, stop: filter_bins(*outputs, *inputs, start, stop, work)

    def _calls(self, start: int, stop: int, backward: bool = False) -> Iterator[tuple[int, int]]:
        starts = range(start, stop, self._bins_a_call)
        for first in reversed(starts) if backward else starts:
            if self._cancelled.is_set():
                raise KeyboardInterrupt
            yield first, min(first + self._bins_a_call, stop)
