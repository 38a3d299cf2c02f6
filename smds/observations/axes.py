"""Telling which axis of an array is time, which the channel and which the trial."""

from typing import Any

import xarray as xr

from smds.checks.notices import warn

# In the order of an array without names.
_NAMES = {
    "trial": ("trial", "epoch", "repeat", "repetition"),
    "time": ("time", "t", "bin", "time_bin", "sample", "frame"),
    "channel": (
        "unit",
        "neuron",
        "cell",
        "cluster",
        "channel",
        "electrode",
        "feature",
        "behavior_dim",
        "input",
    ),
}


def in_order(item: Any, name: str) -> Any:
    """As (time, channel) or (trial, time, channel). A DataArray's axes are taken by name."""
    named = _named_axes(item, name) if isinstance(item, xr.DataArray) else {}
    if getattr(item, "ndim", 0) == 3 and hasattr(item, "time_support"):
        raise ValueError(f"{name} is a pynapple tensor of the shape {item.shape}. Give a TsdFrame.")
    if getattr(item, "ndim", 0) == 3 and not named and max(item.shape) > item.shape[1]:
        warn(
            f"{name} is taken as {item.shape[0]} trials of {item.shape[1]} bins and {item.shape[2]} "
            f"channels. If that is right, pass list({name}); if not, transpose it to (trial, time, "
            "channel), or pass a DataArray with those names."
        )
    if not named or item.ndim not in (2, 3):
        return item
    if item.ndim == 2 and "trial" in named:
        if "channel" in named:
            raise ValueError(f"{name} has the axes {item.dims}, and none for time. Name one 'time'.")
        item = item.expand_dims(named.setdefault("channel", "channel"))
    unnamed = iter([dim for dim in item.dims if dim not in named.values()])
    return item.transpose(*(named.get(role) or next(unnamed) for role in list(_NAMES)[-item.ndim :]))


def _named_axes(item: xr.DataArray, name: str) -> dict[str, Any]:
    plain = {str(dim).casefold().removesuffix("_id").removesuffix("s"): dim for dim in item.dims}
    named = {}
    for role, spellings in _NAMES.items():
        if found := [plain[spelling] for spelling in spellings if spelling in plain]:
            if role == "channel" and len(found) > 1:
                raise ValueError(f"{name} has the axes {item.dims}. Stack its channels along one axis.")
            named[role] = found[0]
    return named
