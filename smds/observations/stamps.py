"""What the time stamps of a DataArray, data frame or pynapple object say: its epochs and its bin width."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr


class Stamps(NamedTuple):
    times: np.ndarray | None = None  # to label the results with
    cuts: tuple[int, ...] = ()  # the bins at which a later epoch begins
    bin_width: float | None = None


def stamps_of(item: Any) -> Stamps:
    """`item` has time as its first axis."""
    if hasattr(item, "time_support"):
        return _of_pynapple(item)
    if isinstance(item, xr.DataArray) and item.dims[0] in item.coords:
        return _of_stamps(item[item.dims[0]].values)
    if isinstance(item, xr.DataArray) and "time" in item.coords and item["time"].dims == item.dims[:1]:
        return _of_stamps(item["time"].values)
    if hasattr(item, "iloc"):
        return _of_index(item.index)
    return Stamps()


def _of_pynapple(item: Any) -> Stamps:
    centres = np.asarray(item.t)
    epochs = np.searchsorted(item.time_support.start, centres, side="right")
    cuts, width = _rhythm(centres, np.diff(epochs) != 0)
    return Stamps(centres + (width or 0) / 2, cuts, width)


def _of_index(index: Any) -> Stamps:
    stamps = index.get_level_values(-1)
    stamps = np.asarray(stamps.tz_convert(None) if getattr(stamps, "tz", None) else stamps)
    is_new_trial = np.diff(index.codes[:-1]).any(axis=0) if index.nlevels > 1 else False
    timing = _of_stamps(stamps, is_new_trial)
    return timing if stamps.dtype.kind in "fmM" else timing._replace(times=None)


def _of_stamps(stamps: np.ndarray, is_new_epoch: np.ndarray | bool = False) -> Stamps:
    kind = stamps.dtype.kind
    if kind not in "iufmM":
        return Stamps(stamps)
    numbers = (stamps - stamps[0]) / np.timedelta64(1, "s") if kind in "mM" else stamps.astype(float)
    cuts, step = _rhythm(numbers, is_new_epoch)
    # Plain numbers a whole step apart, or more, may count bins or milliseconds.
    is_seconds = kind in "mM" or (step is not None and step < 1)
    return Stamps(stamps, cuts, step if is_seconds else None)


def _rhythm(stamps: np.ndarray, is_new_epoch: np.ndarray | bool) -> tuple[tuple[int, ...], float | None]:
    """Where the stamps jump or begin again, and their step if it is even.

    Stamps without a usual step, such as identifiers or a shuffled index, say nothing.
    """
    steps, width = np.diff(stamps), None
    is_cut = np.broadcast_to(is_new_epoch, steps.shape)
    within = steps[~is_cut]
    usual = np.quantile(within, 0.5, method="lower") if within.size else 0
    if usual > 0 and np.mean(np.abs(within - usual) < usual / 4) > 0.5:
        is_cut = is_cut | (steps > 1.5 * usual) | (steps < 0)
        if np.allclose(steps[~is_cut], usual, rtol=0.01, atol=0):
            width = float(f"{steps[~is_cut].mean():.7g}")
    return tuple((np.flatnonzero(is_cut) + 1).tolist()), width
