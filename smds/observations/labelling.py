"""Arrays over all bins, as one labelled Dataset for each trial."""

import numpy as np
import xarray as xr

from smds.observations.checked import Observations

_AXES = {
    "latent": ("time", "dim"),
    "latent_cov": ("time", "dim", "dim2"),
    "regime_prob": ("time", "regime"),
    "field_pred": ("time", "feature"),
    "spike_prob": ("time", "unit"),
}


def labelled(
    data: Observations, arrays: dict[str, np.ndarray], n_fallbacks: int
) -> xr.Dataset | list[xr.Dataset]:
    """A Dataset, or a list if the data were one. `n_fallbacks` counts the bins of all trials."""
    channels = (
        {"unit": data.channels.units, "feature": data.channels.features} if "spike_prob" in arrays else {}
    )
    labels = {
        axis: list(names) for axis, names in (channels | {"regime": data.channels.regimes}).items() if names
    }
    attrs = {"n_fallbacks": n_fallbacks} | (
        {"bin_width": width} if (width := data.channels.bin_width) else {}
    )
    pieces = {name: data.split(array) for name, array in arrays.items()}
    trials = [
        xr.Dataset(
            {name: (_AXES[name], pieces[name][trial]) for name in arrays},
            {**labels, **({} if times is None else {"time": times})},
            attrs,
        )
        for trial, times in enumerate(data.times)
    ]
    return trials if data.is_list else trials[0]
