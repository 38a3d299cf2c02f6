"""The stepper behind its gate and its preparation, for bins as a user hands them over."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smds.checks.notices import describe, warn_set_aside
from smds.inference.engine import Engine
from smds.inference.gate import admit_counts, admit_fields
from smds.inference.kernels.filtering import Beliefs
from smds.inference.kernels.recall import (
    Past,
    blank_past,
    field_terms,
    recall_counts,
    recall_fields,
    unit_terms,
)
from smds.inference.preparation import LOST, from_db, in_db
from smds.inference.stepper import Stepper
from smds.observations.inputs import checked_inputs
from smds.observations.matching import check_inputs
from smds.observations.trials import read_bin


@dataclass
class _Seen:
    """What a stream keeps besides its belief."""

    units: Past
    features: Past
    wild_units: np.ndarray  # these three say which channels have had their warning
    lost_units: np.ndarray
    wild_features: np.ndarray
    is_first: np.ndarray  # (1,): whether the next bin begins a trial
    field_gap: np.ndarray  # (1,): the bins since the last sample of the fields


class LiveFilter:
    """A value that cannot be right counts as missing, with one warning for each channel."""

    def __init__(self, engine: Engine) -> None:
        p = self._parameters = engine.parameters
        self._engine, self.stepper = engine, Stepper(engine)
        self._unit_terms, self._field_terms = unit_terms(p), field_terms(p)
        self._recalls_counts = p.spike_silence.any() or p.spike_awaited.any() or p.spike_drift.any()
        self._recalls_fields = p.field_memory.any() or p.field_drift.any()
        self._counts, self._fields = np.zeros((1, p.n_units), np.float32), np.zeros((1, p.n_features))
        self._log_gains = np.zeros((int(p.spike_drift.any()), p.n_units), np.float32)
        self._seen = _Seen(
            units=blank_past(p.n_units),
            features=blank_past(p.n_features),
            wild_units=np.zeros(p.n_units, bool),
            lost_units=np.zeros(p.n_units, bool),
            wild_features=np.zeros(p.n_features, bool),
            is_first=np.ones(1, bool),
            field_gap=np.full(1, math.inf),
        )
        # Load the compiled code now, so that the first live bin is as quick as the others.
        self.step(np.ones(p.n_units), from_db(p.field_bias[0], p.field_to_db), np.zeros(p.n_inputs))
        self.stepper.latent_cov()
        self.reset()

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its own workspaces, aligned and warmed up, and takes over only what was seen."""
        return LiveFilter, (replace(self._engine),), (self.stepper.belief, self._seen)

    def __setstate__(self, state: tuple[Beliefs | None, _Seen]) -> None:
        belief, self._seen = state
        self.stepper.resume(belief)

    def reset(self) -> None:
        self.stepper.resume(None)
        self._seen.is_first[0], self._seen.field_gap[0] = True, math.inf

    def step(self, spikes: ArrayLike | None, fields: ArrayLike | None, inputs: ArrayLike | None) -> None:
        counts = read_bin(spikes, "spikes", self._counts.shape[1], self._engine.channels.units)
        values = read_bin(fields, "fields", self._fields.shape[1], self._engine.channels.features)
        pushes = self._read_inputs(inputs)
        notes: list[str] = []
        self._take_counts(counts, notes)
        self._seen.field_gap[0] += 1
        has_fields = values is not None and self._take_fields(values, notes)
        self.stepper.step(
            self._counts[0],
            self._fields[0] if has_fields else None,
            pushes,
            log_gains=self._log_gains[0] if len(self._log_gains) else None,
        )
        self._seen.is_first[0] = False
        warn_set_aside(notes)

    def _read_inputs(self, inputs: ArrayLike | None) -> np.ndarray | None:
        expected, known = self._parameters.n_inputs, self._engine.channels.inputs
        if not expected and inputs is None:
            return None
        check_inputs(0 if inputs is None else int(np.size(inputs)), None, expected, known)
        values = read_bin(inputs, "inputs", expected, known)
        return None if values is None else checked_inputs(values)

    def _take_counts(self, counts: np.ndarray | None, notes: list[str]) -> None:
        p, seen, name = self._parameters, self._seen, self._engine.channels.unit_name
        known = seen.wild_units.copy()
        if counts is None:
            self._counts[0] = np.nan
        elif admit_counts(self._counts[0], seen.wild_units, counts, self._engine.gate.most_spikes):
            reason = "counts that are negative, fractional or far outside the model's range"
            notes += describe(seen.wild_units & ~known, name, reason)
        if not self._recalls_counts:
            return
        if recall_counts(self._counts, self._log_gains, seen.units, seen.is_first, self._unit_terms, False):
            lost = (p.spike_silence > 0) & (seen.units.age >= p.spike_silence)
            notes += describe(lost & ~seen.lost_units, name, LOST)
            seen.lost_units |= lost

    def _take_fields(self, values: np.ndarray, notes: list[str]) -> bool:
        """Returns whether any feature passed the gate."""
        p, seen, gate = self._parameters, self._seen, self._engine.gate
        known, values = seen.wild_features.copy(), in_db(values, p.field_to_db)
        n_observed, is_news = admit_fields(
            self._fields[0], seen.wild_features, values, gate.lowest, gate.highest
        )
        if is_news:
            reason = "values far outside the model's range"
            notes += describe(seen.wild_features & ~known, self._engine.channels.feature_name, reason)
        if n_observed and self._recalls_fields:
            recall_fields(self._fields, self._fields[:0], seen.features, seen.field_gap, self._field_terms)
            seen.field_gap[0] = 0
        return n_observed > 0
