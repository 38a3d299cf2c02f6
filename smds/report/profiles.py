"""What marks each regime in the data: rates, band power and behaviour along the likeliest path."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smds.data.feature_settings import DEFAULT_BANDS
from smds.figures.regime_colors import regime_colors
from smds.regimes.tables import regime_summary, visits_of
from smds.report.blocks import group_means, mean_and_spread, ratio, regime_means

MOST_BEHAVIORS = 6
QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


@dataclass(frozen=True)
class Profiles:
    """Tables have a row for each regime, and no column if the recording lacks that stream."""

    recording: xr.Dataset
    states: xr.Dataset

    @cached_property
    def names(self) -> list[str]:
        is_named = "regime" in self.states.coords
        return [str(each) if is_named else f"Regime {each}" for each in self.states["regime"].values]

    @property
    def colors(self) -> list[str]:
        return regime_colors(len(self.names))

    @property
    def bin_width(self) -> float:
        return float(self.recording.attrs["bin_width"])

    @property
    def duration(self) -> float:
        return self.bin_width * self.recording.sizes["time"]

    @cached_property
    def visits(self) -> pd.DataFrame:
        return visits_of(self.states)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return regime_summary(self.states, self.visits)

    @cached_property
    def in_regime(self) -> np.ndarray:
        """(time, regime) flags, none of which is set in a gap."""
        path, observed = (self.states[name].values[:, None] for name in ("regime_path", "observed"))
        return (path == np.arange(len(self.names))) & observed

    @cached_property
    def rates(self) -> pd.DataFrame:
        """In Hz. Units are ordered by the regime in which they fire most, and then by how much more."""
        if "spikes" not in self.recording:
            return pd.DataFrame(index=self.names)
        rates = regime_means(self.recording["spikes"], self.in_regime) / self.bin_width
        shares = np.nan_to_num(ratio(rates, np.nansum(rates, axis=0)))
        order = np.lexsort((-shares.max(axis=0), shares.argmax(axis=0)))
        return pd.DataFrame(rates, self.names, self.recording["unit"].values).iloc[:, order]

    @cached_property
    def has_bands(self) -> bool:
        return "band" in self.recording.coords and all(self.recording["band"].values)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those by which the recording was made."""
        return json.loads(self.recording.attrs.get("settings", "{}"))

    @property
    def asked_bands(self) -> dict[str, str]:
        """Each band's name with its edges, which matter: a rat's theta reaches into the band alpha."""
        bands = self.settings.get("bands") or DEFAULT_BANDS
        if not (self.has_bands and set(self.recording["band"].values) <= set(bands)):
            return {}  # these are not bands that smds made
        return {name: f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in bands.items()}

    @cached_property
    def field_groups(self) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's band, as a number, and the bands' names. Without bands, a feature stands alone."""
        return pd.factorize(self.recording["band" if self.has_bands else "feature"].values.astype(object))

    @cached_property
    def field_scales(self) -> tuple[np.ndarray, np.ndarray]:
        return mean_and_spread(self.recording["fields"])

    @cached_property
    def spectra(self) -> pd.DataFrame:
        """Above the recording's mean: bands in dB, averaged over channels; other features in their SDs."""
        if "fields" not in self.recording:
            return pd.DataFrame(index=self.names)
        (mean, spread), (groups, labels) = self.field_scales, self.field_groups
        above = regime_means(self.recording["fields"], self.in_regime) - mean
        means = group_means(above if self.has_bands else ratio(above, spread), groups)
        return pd.DataFrame(means, self.names, labels).rename(columns=self.asked_bands)

    @cached_property
    def behavior(self) -> dict[str, pd.DataFrame]:
        """The `QUANTILES` of each of the first dimensions."""
        if "behavior" not in self.recording:
            return {}
        shown = self.recording["behavior"][:, :MOST_BEHAVIORS]
        return {
            str(name): pd.DataFrame(
                [pd.Series(values[bins]).quantile(QUANTILES) for bins in self.in_regime.T], self.names
            )
            for name, values in zip(shown["behavior_dim"].values, shown.values.T, strict=True)
        }
