"""The content of a model file."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from smds.observations.channels import Channels
from smds.parameters import ALL_DIMENSIONS, Parameters


class Seen(NamedTuple):
    """What the fitted model finds in its training data. It is empty if there were none."""

    n_visits: np.ndarray = np.zeros(0)  # to each regime, along the likeliest path
    visit_bins: np.ndarray = np.zeros(0)  # the bins in those visits
    spike_peak: np.ndarray = np.zeros(0)  # each unit's largest count
    marks: np.ndarray = np.zeros(0)  # (M, mark): by which a new day's regimes are matched to these


_SEEN_AXES = {
    "n_visits": ("regime",),
    "visit_bins": ("regime",),
    "spike_peak": ("unit",),
    "marks": ("regime", "mark"),
}
# Of each earlier format, in the order of the parameters.
_LAST_PARAMETER = {
    ("model", 1): "initial_cov",
    ("decoder", 1): "initial_cov",
    ("model", 2): "regime_trust",
    ("decoder", 2): "regime_trust",
    ("decoder", 3): "regime_trust",
}


class Fit(NamedTuple):
    """All that a model keeps of its fit. Parameters that were given have only the defaults."""

    parameters: Parameters
    history: np.ndarray = np.zeros(0)
    converged: bool = False
    n_fallbacks: int = 0
    occupancy: np.ndarray = np.zeros(0)  # each regime's share of the training bins
    channels: Channels = Channels()
    seen: Seen = Seen()


def to_dataset(fit: Fit) -> xr.Dataset:
    channels = fit.channels
    variables = {name: (axes, getattr(fit.parameters, name)) for name, axes in ALL_DIMENSIONS.items()}
    variables["history"] = (("iteration",), fit.history)
    if len(fit.occupancy):
        variables["occupancy"] = (("regime",), fit.occupancy)
    variables |= {name: (_SEEN_AXES[name], each) for name, each in fit.seen._asdict().items() if len(each)}
    labels = {
        axis: list(names)
        for axis, names in (
            ("unit", channels.units),
            ("feature", channels.features),
            ("regime", channels.regimes),
            ("input_dim", channels.inputs),
            ("day", channels.days),
        )
        if names
    }
    attrs: dict[str, float] = {"converged": int(fit.converged), "n_fallbacks": fit.n_fallbacks}
    return xr.Dataset(
        variables, labels, attrs | ({"bin_width": channels.bin_width} if channels.bin_width else {})
    )


def from_dataset(dataset: xr.Dataset) -> Fit:
    # Leaving an extension out turns it off.
    names, last = (
        list(ALL_DIMENSIONS),
        _LAST_PARAMETER.get((dataset.attrs["kind"], dataset.attrs["format_version"])),
    )
    stored = {name: ALL_DIMENSIONS[name] for name in names[: names.index(last) + 1 if last else None]}
    parameters = Parameters(**{name: dataset[name].transpose(*axes).values for name, axes in stored.items()})
    occupancy = dataset["occupancy"].values if "occupancy" in dataset else np.zeros(0)
    seen = Seen(**{name: dataset[name].values for name in Seen._fields if name in dataset})
    converged, n_fallbacks = bool(dataset.attrs["converged"]), int(dataset.attrs["n_fallbacks"])
    bin_width = float(dataset.attrs["bin_width"]) if "bin_width" in dataset.attrs else None
    channels = Channels(
        labels_of(dataset, "unit"),
        labels_of(dataset, "feature"),
        bin_width,
        labels_of(dataset, "regime"),
        labels_of(dataset, "input_dim"),
        labels_of(dataset, "day"),
    )
    return Fit(parameters, dataset["history"].values, converged, n_fallbacks, occupancy, channels, seen)


def labels_of(dataset: xr.Dataset, axis: str) -> tuple[str, ...] | None:
    return tuple(map(str, dataset[axis].values)) if axis in dataset.coords else None


def plain_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """A generator's state cannot be stored, so it is saved as no seed."""
    return {
        name: None if isinstance(value, np.random.Generator) else value for name, value in settings.items()
    }
