"""Filtering one bin at a time."""

from typing import Any, NamedTuple

import numpy as np

from smds.inference.fields import FieldModel, FieldRows, blank_evidence
from smds.inference.filtering import (
    NO_HINTS,
    Beliefs,
    blank_beliefs,
    blank_forecasts,
    collapse_bins,
    filter_bins,
    filter_workspace,
)
from smds.inference.gate import Gate, admit_counts, admit_fields
from smds.inference.layout import blank
from smds.inference.states import Engine
from smds.inference.system import pack
from smds.notices import describe, warn_set_aside
from smds.observations import Channels


class State(NamedTuple):
    """The filter's estimate after one bin. The arrays are the caller's to keep."""

    latent: np.ndarray
    latent_cov: np.ndarray
    regime_prob: np.ndarray


class Stream:
    """The filter of `SMDS.filter`, in constant memory. Get one from `SMDS.stream`."""

    def __init__(self, engine: Engine, channels: Channels) -> None:
        p = engine.parameters
        m, d = p.n_regimes, p.n_latents
        self._channels, self._gate = channels, Gate(p)
        self._system, self._field_model = pack(p, engine.update), FieldModel(p, engine.tau)
        self._work, self._no_forecasts = filter_workspace(self._system), blank_forecasts(0, m, d, p.n_units)
        self._field_spare, self._collapse_spare = blank(d + 1, p.n_features), (blank(d, d), blank(2, d))
        # The kernel sees a record of two bins: the last one, and the new one.
        self._beliefs, self._is_first = blank_beliefs(2, m, d), np.ones(2, bool)
        self._newest = Beliefs._make(array[1:] for array in self._beliefs)
        self._counts = np.zeros((2, p.n_units), np.float32)
        shape = (1, p.n_features)
        self._rows = FieldRows(np.full(2, -1), np.zeros(shape), np.zeros(1, np.int64), np.zeros(shape, bool))
        self._evidence = blank_evidence(self._rows, m, d)
        self._wild_units, self._wild_features = np.zeros(p.n_units, bool), np.zeros(p.n_features, bool)
        # Load the compiled code now, so that the first live bin is as quick as the others.
        self.step(np.zeros(p.n_units), p.field_bias[0])
        self.reset()

    def reset(self) -> None:
        """Forget the past: the next bin begins a trial."""
        self._is_first[1] = True

    def step(self, spikes: Any = None, fields: Any = None) -> State:
        """Take one bin. Leave out what was not observed, or mark entries with NaN.

        A value that cannot be right (an artefact, a negative or fractional count) counts as missing, with
        one warning for each channel. Only a wrong number of channels raises an error.
        """
        counts = _one_bin(spikes, "spikes", len(self._wild_units))
        values = _one_bin(fields, "fields", len(self._wild_features))
        notes = self._take_counts(counts) + self._take_fields(values)
        filter_bins(
            self._beliefs,
            self._no_forecasts,
            self._system,
            self._counts,
            self._evidence,
            self._is_first,
            NO_HINTS,
            1,
            2,
            self._work,
        )
        self._is_first[1] = False
        for array in self._beliefs:
            array[0] = array[1]
        d = self._beliefs.cov.shape[2]
        cov, prob = np.empty((1, d, d)), self._beliefs.prob[1].copy()
        collapse_bins(cov, self._newest, *self._collapse_spare)
        warn_set_aside(notes)
        return State(prob @ self._beliefs.mean[1, :, :d], cov[0], prob)

    @property
    def _regime_latent(self) -> np.ndarray:
        return self._beliefs.mean[1, :, : self._beliefs.cov.shape[2]]

    def _take_counts(self, counts: np.ndarray | None) -> list[str]:
        if counts is None:
            self._counts[1] = np.nan
            return []
        known = self._wild_units.copy()
        if not admit_counts(self._counts[1], self._wild_units, counts, self._gate.most_spikes):
            return []
        reason = "counts that are negative, fractional or far outside the model's range"
        return describe(self._wild_units & ~known, self._channels.unit_name, reason)

    def _take_fields(self, values: np.ndarray | None) -> list[str]:
        rows, gate, known = self._rows, self._gate, self._wild_features.copy()
        rows.row[1] = -1
        if values is None:
            return []
        n_observed, is_news = admit_fields(
            rows.values[0], rows.masks[0], self._wild_features, values, gate.lowest, gate.highest
        )
        if n_observed:
            rows.row[1] = 0
            self._field_model.evaluate(self._evidence, rows, self._field_spare)
        if not is_news:
            return []
        return describe(
            self._wild_features & ~known, self._channels.feature_name, "values far outside the model's range"
        )


def _one_bin(given: Any, name: str, width: int) -> np.ndarray | None:
    if given is None:
        return None
    try:
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), np.nan)
        values = np.array(given, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numbers ({error}).") from error
    if values.size != width or values.squeeze().ndim > 1:
        raise ValueError(
            f"{name} has shape {values.shape}, but the model takes {width} values for one bin. "
            "Give the channels that it was fitted on, with NaN for any that is lost."
        )
    return values.reshape(width)
