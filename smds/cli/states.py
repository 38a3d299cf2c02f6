"""Writing a recording's states, of which the large variables never pass through memory whole."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from smds.checks.notices import warn_set_aside
from smds.decoder import Decoder, decoded_with_interval
from smds.model import SMDS, engine_of
from smds.observations import rows
from smds.observations.labelling import AXES, coordinates, labelled
from smds.storage.blocks import OnDisk
from smds.storage.netcdf import write_netcdf

_COVERAGE = 0.9


def write_states(
    loaded: SMDS | Decoder,
    recording: xr.Dataset,
    path: Path,
    *,
    smooth: bool,
    covariances: bool,
    predictions: bool,
) -> None:
    """What `filter` or `smooth` gives, and a decoder's behaviour."""

    def store(shape: tuple[int, ...]) -> np.ndarray | OnDisk:
        return np.empty(shape) if 8 * math.prod(shape) <= rows.HELD_BYTES else OnDisk(path.parent, shape)

    model = loaded.model_ if isinstance(loaded, Decoder) else loaded
    engine = engine_of(model)
    data = engine.read(recording, None, None)
    path.parent.mkdir(parents=True, exist_ok=True)
    arrays, n_fallbacks, notes = engine.run(
        data, smooth=smooth, covariances=covariances, predictions=predictions and not smooth, store=store
    )
    warn_set_aside(notes)
    large = {name: (AXES[name], array) for name, array in arrays.items() if not isinstance(array, np.ndarray)}
    states = labelled(data, {name: arrays[name] for name in arrays if name not in large}, n_fallbacks)
    assert isinstance(states, xr.Dataset)
    states = states.assign_coords(coordinates(data.channels, {axis for name in large for axis in AXES[name]}))
    if isinstance(loaded, Decoder):
        dims = ("time", "behavior_dim")
        if len(loaded.validation_):
            behavior, interval = decoded_with_interval(loaded, data, _COVERAGE)
            states["behavior"] = (dims, behavior)
            for name, bound in interval._asdict().items():
                states[f"behavior_{name}"] = (dims, bound, {"coverage": _COVERAGE})
        else:  # a decoder of release 0.1.0 has no intervals
            states["behavior"] = (dims, loaded.predict(recording))
        if loaded.behavior_names_:
            states.coords["behavior_dim"] = list(loaded.behavior_names_)
    write_netcdf(states, path, "states", {"smooth": smooth, **model.get_params()}, large)
