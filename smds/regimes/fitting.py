"""Fitting a whole recording or a group, with as many regimes as were asked for, labelled or chosen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from smds.data.label_table import as_regimes
from smds.learning.fit_settings import dwell_in_bins
from smds.model import SMDS
from smds.regimes.days import as_days
from smds.selection import select_model
from smds.storage.atomic import PathLike

Labels = list[str | None]  # for each bin


def choose_n_regimes(
    recordings: Mapping[str, xr.Dataset], settings: Mapping[str, Any], candidates: Sequence[int]
) -> int:
    trials = _trials(recordings)
    chosen, scores = select_model(trials, model=_model(trials[0], settings), n_regimes=candidates)
    print(scores.to_string(index=False))
    return chosen.n_regimes


def fit_whole(
    recordings: Mapping[str, xr.Dataset],
    settings: Mapping[str, Any],
    labels: Mapping[str, Labels | None],
    checkpoint: PathLike,
) -> SMDS:
    """Unless `settings` say how many, there is a regime for each label of any recording, and two at least."""
    trials, lengths = _trials(recordings), {name: each.sizes["time"] for name, each in recordings.items()}
    every = [label for name, length in lengths.items() for label in labels[name] or [None] * length]
    names = set(every) - {None}
    model = _model(trials[0], {"n_regimes": max(len(names), 2), **settings})
    regimes = np.array(as_regimes(every, model.n_regimes), object)
    by_trial = np.split(regimes, np.cumsum(list(lengths.values()))[:-1])
    return model.fit(trials, regimes=by_trial if names else None, checkpoint=checkpoint)


def smooth_whole(model: SMDS, recording: xr.Dataset) -> xr.Dataset:
    """Without the latents' covariances, which for hours of data outweigh all the rest."""
    states = model.smooth(recording, covariances=False)
    if isinstance(states, list):
        raise ValueError(
            "The recording's clock jumps. Make it with `smds features`, which marks gaps as NaN."
        )
    return states


def _trials(recordings: Mapping[str, xr.Dataset]) -> list[xr.Dataset]:
    return as_days(recordings) if len(recordings) > 1 else list(recordings.values())


def _model(recording: xr.Dataset, settings: Mapping[str, Any]) -> SMDS:
    """`settings` are the config's, with `dwell` in seconds."""
    others = dict(settings)
    dwell_bins = dwell_in_bins(others.pop("dwell", None), recording.attrs["bin_width"])
    return SMDS(**others, dwell_bins=dwell_bins, progress=False)
