"""The filter, one bin at a time. It serves the stream and the forecast."""

import numpy as np

from smds.inference.engine import Engine
from smds.inference.kernels.cues import add_cues
from smds.inference.kernels.fields import FieldRows, blank_evidence
from smds.inference.kernels.filtering import (
    NO_HINTS,
    NO_PRECISIONS,
    Beliefs,
    blank_beliefs,
    blank_forecasts,
    blank_log_likelihoods,
    collapse_bins,
    filter_bins,
    filter_workspace,
)
from smds.inference.kernels.inputs import Course
from smds.inference.kernels.spikes import SpikeRows
from smds.inference.primitives.padding import blank

# The kernel sees a record of two bins. After a step, the new belief is copied back to be the last.
_LAST, _NEW = 0, 1


class Stepper:
    """Holds the belief after the last bin, in constant memory."""

    def __init__(self, engine: Engine) -> None:
        p = engine.parameters
        m, d = p.n_regimes, p.n_latents
        self._system, self._field_model, self._cues = engine.model
        self._n_latents, self._n_units = d, p.n_units
        self._beliefs, self._is_first = blank_beliefs(2, m, d), np.ones(2, bool)
        self._course = Course(
            self._is_first, np.zeros((2, p.n_inputs)), np.zeros((2 * self._system.is_recurrent, m, m))
        )
        self._spikes = SpikeRows(
            counts=np.zeros((2, p.n_units), np.float32),
            log_gains=np.zeros((2, p.n_units), np.float32),
        )
        self._log_likelihoods, self._hints = (
            blank_log_likelihoods(2, m),
            np.zeros((2, m)) if self._cues else NO_HINTS,
        )
        self._rows = FieldRows(
            row=np.full(2, -1),
            values=np.zeros((1, p.n_features)),
            pattern=np.zeros(1, np.int64),
            masks=np.zeros((1, p.n_features), bool),
            inputs=self._course.inputs[_NEW:],
        )
        self._evidence = blank_evidence(self._rows, m, d)
        self._forecasts, self._no_forecasts = (blank_forecasts(size, m, d, p.n_units) for size in (2, 0))
        self._work, self._field_spare = filter_workspace(self._system), blank(d + 1, p.n_features)
        self._collapse_spare = blank(d, d), blank(m + 1, d)

    @property
    def belief(self) -> Beliefs | None:
        """A copy of the belief after the last bin, or None before a trial's first."""
        return None if self._is_first[_NEW] else Beliefs._make(array[_LAST].copy() for array in self._beliefs)

    def resume(self, belief: Beliefs | None) -> None:
        """Go on from one bin's belief. With None, the next bin begins a trial."""
        self._is_first[_NEW] = belief is None
        if belief is not None:
            for array, value in zip(self._beliefs, belief, strict=True):
                array[_LAST] = value

    def step(
        self,
        counts: np.ndarray | None = None,
        fields: np.ndarray | None = None,
        inputs: np.ndarray | None = None,
        *,
        log_gains: np.ndarray | None = None,
        predicting: bool = False,
    ) -> None:
        """Take a bin of prepared data, with NaN where missing. `predicting` prepares `spike_prob`."""
        self._spikes.counts[_NEW] = np.nan if counts is None else counts
        if inputs is not None:
            self._course.inputs[_NEW] = inputs
        if log_gains is not None:
            self._spikes.log_gains[_NEW] = log_gains
        self._evidence.row[_NEW] = -1 if fields is None else 0
        if fields is not None:
            self._rows.masks[0] = observed = fields == fields
            self._rows.values[0] = np.where(observed, fields, 0.0)
            self._field_model.evaluate(self._evidence, self._rows, self._field_spare)
        if self._cues:
            self._hints[_NEW] = 0.0
            add_cues(self._hints, self._spikes, self._rows, *self._cues, _NEW)
        if predicting:
            self._forecasts.spike_prob[_NEW] = 0.0  # the kernel adds each regime's share
        filter_bins(
            self._beliefs,
            self._log_likelihoods,
            self._forecasts if predicting else self._no_forecasts,
            NO_PRECISIONS,
            self._system,
            self._spikes,
            self._evidence,
            self._course,
            self._hints,
            _NEW,
            _NEW + 1,
            self._work,
        )
        self._is_first[_NEW] = False
        for array in self._beliefs:
            array[_LAST] = array[_NEW]

    def last_data(self) -> tuple[np.ndarray, np.ndarray]:
        """The counts and the fields of the last bin, with NaN where missing, each as one row."""
        observed = self._rows.masks & (self._evidence.row[_NEW] == 0)
        return self._spikes.counts[_NEW:], np.where(observed, self._rows.values, np.nan)

    def regime_prob(self) -> np.ndarray:
        return self._beliefs.prob[_LAST].copy()

    def regime_latent(self) -> np.ndarray:
        """The state's mean in each regime, as a view that the next step overwrites."""
        return self._beliefs.mean[_LAST, :, : self._n_latents]

    def latent_cov(self) -> np.ndarray:
        cov = np.empty((_LAST + 1, self._n_latents, self._n_latents))
        collapse_bins(cov, self._beliefs, *self._collapse_spare)
        return cov[_LAST]

    def spike_prob(self) -> np.ndarray:
        """The prediction for the last bin that was taken with `predicting`, as a view."""
        return self._forecasts.spike_prob[_NEW, : self._n_units]
