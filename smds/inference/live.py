"""The stepper behind its gate, for bins as a user hands them over."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smds.checks.notices import describe, warn_set_aside
from smds.inference.engine import Engine
from smds.inference.gate import admit_counts, admit_fields
from smds.inference.kernels.filtering import Beliefs
from smds.inference.stepper import FieldSample, Stepper
from smds.observations.trials import read_bin


class LiveFilter:
    """A value that cannot be right counts as missing, with one warning for each channel."""

    def __init__(self, engine: Engine) -> None:
        p = engine.parameters
        self._engine, self.stepper = engine, Stepper(engine)
        self._counts = np.zeros(p.n_units, np.float32)
        self._fields = FieldSample(np.zeros(p.n_features), np.zeros(p.n_features, bool))
        self._wild_units, self._wild_features = np.zeros(p.n_units, bool), np.zeros(p.n_features, bool)
        # Load the compiled code now, so that the first live bin is as quick as the others.
        self.step(np.zeros(p.n_units), p.field_bias[0])
        self.stepper.latent_cov()
        self.stepper.resume(None)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy builds its own workspaces, aligned and warmed up, and takes over only what was seen."""
        seen = self.stepper.belief, self._wild_units, self._wild_features
        return LiveFilter, (replace(self._engine),), seen

    def __setstate__(self, seen: tuple[Beliefs | None, np.ndarray, np.ndarray]) -> None:
        belief, self._wild_units[:], self._wild_features[:] = seen
        self.stepper.resume(belief)

    def step(self, spikes: ArrayLike | None, fields: ArrayLike | None) -> None:
        counts = read_bin(spikes, "spikes", len(self._wild_units))
        values = read_bin(fields, "fields", len(self._wild_features))
        notes: list[str] = []
        self.stepper.step(
            None if counts is None else self._admitted_counts(counts, notes),
            None if values is None else self._admitted_fields(values, notes),
        )
        warn_set_aside(notes)

    def _admitted_counts(self, counts: np.ndarray, notes: list[str]) -> np.ndarray:
        known = self._wild_units.copy()
        if admit_counts(self._counts, self._wild_units, counts, self._engine.gate.most_spikes):
            reason = "counts that are negative, fractional or far outside the model's range"
            notes += describe(self._wild_units & ~known, self._engine.channels.unit_name, reason)
        return self._counts

    def _admitted_fields(self, values: np.ndarray, notes: list[str]) -> FieldSample | None:
        known, gate = self._wild_features.copy(), self._engine.gate
        n_observed, is_news = admit_fields(
            *self._fields, self._wild_features, values, gate.lowest, gate.highest
        )
        if is_news:
            reason = "values far outside the model's range"
            notes += describe(self._wild_features & ~known, self._engine.channels.feature_name, reason)
        return self._fields if n_observed else None
