"""Seeded random draws of channels. A field channel brings all of its bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.evaluation.folds import Split, column_ranges


class ChannelDraw(NamedTuple):
    """Positions among the units, and among the field channels."""

    spikes: list[int]
    fields: list[int]

    def first(self, n_spikes: int | None, n_fields: int | None) -> "ChannelDraw":
        return ChannelDraw(sorted(self.spikes[:n_spikes]), sorted(self.fields[:n_fields]))


def channel_of_feature(recording: xr.Dataset) -> np.ndarray:
    """The position of each feature's channel. Features that name none are a channel each."""
    if "fields" not in recording:
        return np.zeros(0, dtype=int)
    labels = recording["channel"] if "channel" in recording.coords else recording["feature"]
    return np.unique(labels.values, return_inverse=True)[1]


def shuffled_channels(train: Sequence[xr.Dataset], seed: int) -> ChannelDraw:
    """All channels in a random order, with those that are silent or flat in the training data last."""
    rng, channel = np.random.default_rng(seed), channel_of_feature(train[0])

    def shuffled(alive: np.ndarray) -> list[int]:
        return sorted(rng.permutation(len(alive)).tolist(), key=lambda position: not alive[position])

    fields_alive = np.bincount(channel, weights=_varies(train, "fields")) > 0
    return ChannelDraw(shuffled(_varies(train, "spikes")), shuffled(fields_alive))


def with_channels(data: Split, channels: ChannelDraw) -> Split:
    features = np.flatnonzero(np.isin(channel_of_feature(data.train[0]), channels.fields))

    def narrowed(trial: xr.Dataset) -> xr.Dataset:
        for dim, kept in (("unit", channels.spikes), ("feature", features)):
            trial = trial.isel({dim: kept}) if len(kept) else trial.drop_dims(dim, errors="ignore")
        return trial

    return Split(*([narrowed(trial) for trial in part] for part in data))


def _varies(trials: Sequence[xr.Dataset], name: str) -> np.ndarray:
    if name not in trials[0]:
        return np.zeros(0, dtype=bool)
    least, greatest = column_ranges(trials, name)
    return greatest > least
