"""Opening a saved model or decoder."""

import json
from typing import Any

from smds import storage
from smds.decoder import Decoder
from smds.files import PathLike, read_netcdf
from smds.model import SMDS


def load(path: PathLike) -> Any:
    """The `SMDS` or `Decoder` that was saved to `path`."""
    dataset = read_netcdf(path, "model", "decoder")
    try:
        settings = json.loads(dataset.attrs["settings"])
        model = SMDS().set_params(**settings)._adopt(*storage.from_dataset(dataset))
        model._engine()
        return Decoder._from_dataset(dataset, model) if dataset.attrs["kind"] == "decoder" else model
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged or incomplete ({error}). Copy or fit it again.") from error
