"""From all that a user passes to a method, to the data that a fit or a fitted model takes."""

from typing import Any

import xarray as xr

from smds.observations.channels import Channels
from smds.observations.checked import Observations, check_orientation, read_observations
from smds.observations.days import read_days, spans_days
from smds.observations.inputs import with_inputs
from smds.observations.matching import check_inputs, matched
from smds.observations.trials import Data, Recordings


def read_training(
    recording: Recordings | None,
    spikes: Data | None,
    fields: Data | None,
    inputs: Data | None,
    known: Channels = Channels(),  # noqa: B008  a tuple
) -> Observations:
    """`known` are the channels of a model that the fit goes on from."""
    data = _read(recording, spikes, fields, known, may_add=True)
    check_orientation(data)
    return with_inputs(data, recording, inputs)


def read_for(
    sizes: tuple[int, int, int],
    known: Channels,
    recording: Recordings | None,
    spikes: Data | None,
    fields: Data | None,
    inputs: Data | None,
    n_ahead: int = 0,
) -> Observations:
    """For a model of so many units, features and inputs, which takes of a recording what it can use."""
    n_units, n_features, n_inputs = sizes
    data = _read(recording, spikes, fields, known, may_add=False)
    data = with_inputs(data, recording if n_inputs else None, inputs, n_ahead)
    check_inputs(data.n_inputs, data.channels.inputs, n_inputs, known.inputs)
    return matched(data, n_units, n_features, known, lenient=recording is not None)


def datasets_of(recording: Recordings | None) -> list[xr.Dataset]:
    """None, unless all are Datasets."""
    datasets: list[Any] = list(recording) if isinstance(recording, list | tuple) else [recording]
    return datasets if all(isinstance(each, xr.Dataset) for each in datasets) else []


def _read(
    recording: Recordings | None, spikes: Data | None, fields: Data | None, known: Channels, *, may_add: bool
) -> Observations:
    datasets = datasets_of(recording) if spikes is None and fields is None else []
    if datasets and (known.days or (may_add and spans_days(datasets))):
        return read_days(datasets, isinstance(recording, list | tuple), known, may_add=may_add)
    return read_observations(recording, spikes, fields)
