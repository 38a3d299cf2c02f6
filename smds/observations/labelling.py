"""Arrays over all bins, as one labelled Dataset for each trial."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from smds.observations.channels import Channels
from smds.observations.checked import Observations

AXES = {
    "latent": ("time", "dim"),
    "latent_cov": ("time", "dim", "dim2"),
    "regime_prob": ("time", "regime"),
    "regime_path": ("time",),
    "observed": ("time",),
    "field_pred": ("time", "feature"),
    "spike_prob": ("time", "unit"),
    "field_mean": ("time", "feature"),
    "spike_rate": ("time", "unit"),
}


def labelled(
    data: Observations, arrays: dict[str, np.ndarray], n_fallbacks: int
) -> xr.Dataset | list[xr.Dataset]:
    """A Dataset, or a list if the data were one. `n_fallbacks` counts the bins of all trials."""
    labels = coordinates(data.channels, {axis for name in arrays for axis in AXES[name]})
    attrs = {"n_fallbacks": n_fallbacks} | (
        {"bin_width": width} if (width := data.channels.bin_width) else {}
    )
    pieces = {name: data.split(array) for name, array in arrays.items()}
    trials = [
        xr.Dataset(
            {name: (AXES[name], pieces[name][trial]) for name in arrays},
            {**labels, **({} if times is None else {"time": times})},
            attrs,
        )
        for trial, times in enumerate(data.times)
    ]
    return trials if data.is_list else trials[0]


def coordinates(channels: Channels, axes: Collection[str]) -> dict[str, list[str]]:
    """The labels along those of these axes that have any."""
    known = {
        "unit": channels.units,
        "feature": channels.features,
        "regime": channels.regimes,
        "input": channels.inputs,
    }
    return {axis: list(names) for axis, names in known.items() if names and axis in axes}
