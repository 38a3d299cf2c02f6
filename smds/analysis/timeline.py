"""The bins of all trials on the recording's clock, and smoothed states laid out on them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smds.checks.values import is_number
from smds.observations.trials import one_width, same_width

StateSets = xr.Dataset | Sequence[xr.Dataset]


class Timeline(NamedTuple):
    """For each bin, with the trials end to end."""

    trial: np.ndarray
    start: np.ndarray  # in seconds
    stop: np.ndarray
    observed: np.ndarray
    bin_width: float

    @property
    def follows(self) -> np.ndarray:
        """Whether a bin begins where the one before it ended, in the same trial."""
        return np.append(False, (self.start[1:] == self.stop[:-1]) & (np.diff(self.trial) == 0))


def timeline(
    times: Sequence[np.ndarray | None], lengths: Sequence[int], observed: np.ndarray, bin_width: float
) -> Timeline:
    """`times` are each trial's stamps, which mark the bins' ends. A trial without any begins at 0."""
    starts, stops = [], []
    for stamps, length in zip(_in_seconds(times, bin_width), lengths, strict=True):
        stop = bin_width * np.arange(1, length + 1) if stamps is None else stamps
        follows = np.append(False, np.abs(np.diff(stop) - bin_width) < bin_width / 2)
        starts.append(np.where(follows, np.roll(stop, 1), stop - bin_width))
        stops.append(stop)
    trial = np.repeat(np.arange(len(lengths)), lengths)
    return Timeline(trial, np.concatenate(starts), np.concatenate(stops), observed, bin_width)


def timeline_of(trials: list[xr.Dataset], bin_width: float | None) -> Timeline:
    known = one_width((trial.attrs.get("bin_width") for trial in trials), "The trials")
    return timeline(
        [trial["time"].values if "time" in trial.coords else None for trial in trials],
        [trial.sizes["time"] for trial in trials],
        observed_in(trials),
        agreed_width(bin_width, known),
    )


def agreed_width(given: float | None, known: float | None) -> float:
    width: Any = np.asarray(known if given is None else given)[()]  # a DataArray of one number will do
    if not is_number(width) or width <= 0:
        raise ValueError("Give bin_width, a positive number of seconds. Only a recording supplies it.")
    if known and not same_width(width, known):
        raise ValueError(f"bin_width is {width:g} s, but the data have bins of {known:g} s. Leave it out.")
    return float(width)


def read_states(states: StateSets, name: str, axis: str | None = "time") -> list[xr.Dataset]:
    """The trials of a result of `smooth` or `filter`. With no `axis`, they may run along any."""
    trials: list[Any] = list(states) if isinstance(states, list | tuple) else [states]
    shapes = set()
    for trial in trials or [xr.Dataset()]:
        if not (isinstance(trial, xr.Dataset) and "regime_prob" in trial and "latent" in trial):
            raise ValueError(
                f"{name} must be what smooth gives: a Dataset with regime_prob and latent, or a list of them."
            )
        prob, latent = trial["regime_prob"], trial["latent"]
        along = axis or next(iter(prob.dims), "time")
        if (prob.dims, latent.dims) != ((along, "regime"), (along, "dim")) or not prob.size * latent.size:
            raise ValueError(
                f"{name} must have regime_prob ({along}, regime) and latent ({along}, dim), with at least "
                f"one bin, but has {dict(prob.sizes)} and {dict(latent.sizes)}."
            )
        if not (np.isfinite(prob.values).all() and np.isfinite(latent.values).all()):
            raise ValueError(f"{name} holds NaN or infinity. Drop those bins, or give it as smooth did.")
        shapes.add((tuple(regime_labels(trial)), latent.shape[1]))
    if len(shapes) > 1:
        raise ValueError(f"The trials of {name} have different regimes or latents. Give those of one model.")
    return trials


def joined(trials: Sequence[xr.Dataset], name: str) -> np.ndarray:
    return np.concatenate([trial[name].values for trial in trials])


def observed_in(trials: list[xr.Dataset]) -> np.ndarray:
    """All bins, unless the states say which."""
    if all("observed" in trial for trial in trials):
        return joined(trials, "observed").astype(bool)
    return np.ones(sum(len(trial["latent"]) for trial in trials), bool)


def path_in(trials: list[xr.Dataset]) -> np.ndarray:
    """The likeliest path, or for states that have none, each bin's likeliest regime."""
    if all("regime_path" in trial for trial in trials):
        return joined(trials, "regime_path")
    return joined(trials, "regime_prob").argmax(axis=1)


def regime_labels(states: xr.Dataset) -> np.ndarray:
    """The regimes' names, or else their numbers."""
    return states["regime"].values


def _in_seconds(times: Sequence[np.ndarray | None], bin_width: float) -> list[np.ndarray | None]:
    """Dates count from the start of the first bin. Stamps that are not a bin apart are no clock."""
    first_date = next((each[0] for each in times if each is not None and each.dtype.kind == "M"), None)

    def converted(stamps: np.ndarray | None) -> np.ndarray | None:
        if stamps is None or stamps.dtype.kind not in "iufmM":
            return None
        if stamps.dtype.kind == "M":
            return (stamps - first_date) / np.timedelta64(1, "s") + bin_width
        seconds = stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else stamps.astype(float)
        step = np.quantile(np.diff(seconds), 0.5, method="lower") if len(seconds) > 1 else bin_width
        return seconds if abs(step - bin_width) < bin_width / 4 else None

    return [converted(stamps) for stamps in times]
