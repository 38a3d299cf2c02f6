"""A session of the paper's datasets as a recording, with the features of its section 2.5.1."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from smds.data.features.extraction import extract_features
from smds.data.refusals import naming
from smds.data.structure import with_origin
from smds.paper.datasets import center_out, grid_reaching
from smds.paper.datasets.manifest import Session


def read_session(session: Session, folder: Path, changes: Mapping[str, Any]) -> xr.Dataset:
    """`folder` holds the session's files, and `changes` override the paper's settings."""
    paths = [folder / name for name in session.files]
    if session.group == "grid_reaching":
        settings = grid_reaching.SETTINGS.updated(changes)
        with grid_reaching.open_session(*paths) as raw_data:
            recording = extract_features(raw_data, settings)
    else:
        settings = center_out.SETTINGS.updated(changes)
        with naming(paths[0]):
            recording = extract_features(center_out.read_element(paths[0], session.element), settings)
    return with_origin(recording, session.name, asdict(settings)).assign_attrs(
        synthetic=int(session.synthetic)
    )
