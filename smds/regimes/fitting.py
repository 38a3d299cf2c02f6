"""Fitting a whole recording, with as many regimes as were asked for, labelled or chosen."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from smds.data.label_table import as_regimes
from smds.learning.fit_settings import dwell_in_bins
from smds.model import SMDS
from smds.selection import select_model
from smds.storage.atomic import PathLike

Labels = list[str | None]  # for each bin


def choose_n_regimes(recording: xr.Dataset, settings: Mapping[str, Any], candidates: Sequence[int]) -> int:
    chosen, scores = select_model(recording, model=_model(recording, settings), n_regimes=candidates)
    print(scores.to_string(index=False))
    return chosen.n_regimes


def fit_whole(
    recording: xr.Dataset, settings: Mapping[str, Any], labels: Labels | None, checkpoint: PathLike
) -> SMDS:
    """Unless `settings` say how many, there is a regime for each label, and two at least."""
    model = _model(recording, {"n_regimes": max(len(set(labels or ()) - {None}), 2), **settings})
    regimes = as_regimes(labels, model.n_regimes) if labels else None
    return model.fit(recording, regimes=regimes, checkpoint=checkpoint)


def smooth_whole(model: SMDS, recording: xr.Dataset) -> xr.Dataset:
    """Without the latents' covariances, which for hours of data outweigh all the rest."""
    states = model.smooth(recording, covariances=False)
    if isinstance(states, list):
        raise ValueError(
            "The recording's clock jumps. Make it with `smds features`, which marks gaps as NaN."
        )
    return states


def _model(recording: xr.Dataset, settings: Mapping[str, Any]) -> SMDS:
    """`settings` are the config's, with `dwell` in seconds."""
    others = dict(settings)
    dwell_bins = dwell_in_bins(others.pop("dwell", None), recording.attrs["bin_width"])
    return SMDS(**others, dwell_bins=dwell_bins, progress=False)
