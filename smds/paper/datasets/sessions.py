"""A session of the paper's datasets as a recording, with the features of its section 2.5.1."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import xarray as xr

from smds.data.choices import positions
from smds.data.contents import unit_table
from smds.data.feature_settings import READING, FeatureSettings
from smds.data.features.clocks import ALWAYS
from smds.data.features.extraction import extract_features
from smds.data.raw import RawData
from smds.data.refusals import DataError, naming
from smds.data.structure import with_origin
from smds.paper.datasets import center_out, grid_reaching
from smds.paper.datasets.manifest import Session


def read_session(session: Session, folder: Path, changes: Mapping[str, Any]) -> xr.Dataset:
    """`folder` holds the session's files, and `changes` override the paper's settings."""
    if fixed := [key for key in READING if changes.get(key) is not None]:
        raise DataError(
            f"The paper's sessions are read in one way, so {fixed[0]} cannot apply. Leave it out."
        )
    paths = [folder / name for name in session.files]
    if session.group == "grid_reaching":
        settings = grid_reaching.SETTINGS.updated(changes)
        with grid_reaching.open_session(*paths) as raw_data:
            recording = _features(raw_data, settings)
    else:
        settings = center_out.SETTINGS.updated(changes)
        with naming(paths[0]):
            recording = _features(center_out.read_element(paths[0], session.element), settings)
    return with_origin(recording, session.name, asdict(settings)).assign_attrs(
        synthetic=int(session.synthetic)
    )


def _features(raw_data: RawData, settings: FeatureSettings) -> xr.Dataset:
    trains = raw_data.spikes.trains
    table = unit_table([train.label for train in trains], trains.__getitem__)
    spikes = table.read(positions("units", settings.units, table.labels), ALWAYS)
    return extract_features(replace(raw_data, spikes=spikes), settings)
