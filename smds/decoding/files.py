"""What a decoder's file holds beside its model: plain arrays."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smds.decoding.bank import Bank
from smds.decoding.design import Design
from smds.decoding.intervals import Errors
from smds.decoding.readout import HiddenLayer, Readout
from smds.decoding.training import Trained

# For each part that a readout may lack, the axes of its arrays. An array is named PART_FIELD.
_PARTS: dict[str, tuple[Any, tuple[tuple[str, ...], ...]]] = {
    "bank": (
        Bank,
        (
            ("scale",),
            ("state",),
            ("state",),
            ("channel",),
            ("channel",),
            ("state", "channel"),
            ("channel", "component"),
        ),
    ),
    "hidden": (HiddenLayer, (("input", "hidden"), ("hidden",), ("hidden", "behavior_dim"))),
    "errors": (Errors, (("level", "behavior_dim"), ("dim", "behavior_dim"), ("behavior_dim",))),
}


def with_decoder(model: xr.Dataset, trained: Trained) -> xr.Dataset:
    readout, table, scores = trained
    variables = {
        "readout_weights": (("input", "behavior_dim"), readout.weights),
        "readout_intercept": ("behavior_dim", readout.intercept),
        "lag": ("lag", readout.design.lags),
    }
    for name, part in {
        "bank": readout.design.bank,
        "hidden": readout.hidden,
        "errors": readout.errors,
    }.items():
        if part:
            for field, axes, array in zip(part._fields, _PARTS[name][1], part, strict=True):
                variables[f"{name}_{field}"] = axes, array
    dataset = model.assign(variables).assign_attrs(by_regime=int(readout.design.by_regime))
    if len(table):
        dataset = dataset.assign(
            {f"validation_{name}": ("readout", table[name].to_numpy()) for name in table}
        )
        dataset.coords["readout"] = list(table.index)
    if scores:
        dataset["size_scores"] = xr.DataArray(list(scores.values()), {"n_latents": list(scores)})
    return dataset


def read_decoder(dataset: xr.Dataset) -> Trained:
    """Formats 1 and 2 have only the linear map from the lags."""
    bank, hidden, errors = (
        kind._make(dataset[f"{name}_{field}"].values for field in kind._fields)
        if any(f"{name}_{field}" in dataset for field in kind._fields)
        else None
        for name, (kind, _) in _PARTS.items()
    )
    design = Design(np.array(dataset["lag"], np.int64), bool(dataset.attrs["by_regime"]), bank)
    readout = Readout(
        design, dataset["readout_weights"].values, dataset["readout_intercept"].values, hidden, errors
    )
    table = no_validation()
    if "readout" in dataset.coords:
        index = pd.Index(list(map(str, dataset["readout"].values)), name="readout")
        table = pd.DataFrame({name: dataset[f"validation_{name}"].values for name in table}, index)
    scores = dataset["size_scores"].to_series().to_dict() if "size_scores" in dataset else {}
    return Trained(readout, table, scores)


def no_validation() -> pd.DataFrame:
    return pd.DataFrame({"weight": [], "r2": []}, pd.Index([], name="readout"))
