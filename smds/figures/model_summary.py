"""One figure that describes a fitted model."""

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from smds.figures.regime_colors import regime_colors

_BINS_SHOWN, _LATENTS_SHOWN = 2000, 10
_MARKERS = "os^Dv"

Colours = list[str]


def summary_figure(
    history: np.ndarray, regimes: pd.DataFrame, modes: pd.DataFrame, states: xr.Dataset, bin_width: float
) -> Figure:
    colours, shown = regime_colors(len(regimes)), states.isel(time=slice(_BINS_SHOWN))
    time = (
        shown["time"].values if "time" in shown.coords else bin_width * np.arange(1, shown.sizes["time"] + 1)
    )
    with sns.axes_style("ticks"), sns.plotting_context("paper"):
        figure, axes = pyplot.subplot_mosaic(
            "ab;cc;dd", figsize=(7.5, 7.5), height_ratios=(2, 1, 3), layout="constrained"
        )
        _draw_history(axes["a"], history)
        _draw_modes(axes["b"], modes, colours)
        _draw_regimes(axes["c"], time, shown["regime_prob"].values, regimes, colours)
        _draw_latents(axes["d"], time, shown["latent"].values[:, :_LATENTS_SHOWN])
        axes["c"].sharex(axes["d"])
        sns.despine(figure)
    return figure


def _draw_history(axes: Axes, history: np.ndarray) -> None:
    axes.plot(np.arange(1, len(history) + 1), history, color="0.2")
    axes.set(xlabel="EM iteration", ylabel="Log-likelihood per bin")
    if not len(history):
        axes.text(0.5, 0.5, "The parameters were given, not fitted", ha="center", transform=axes.transAxes)


def _draw_modes(axes: Axes, modes: pd.DataFrame, colours: Colours) -> None:
    decays = np.isfinite(modes["decay_ms"])
    top = 3 * max(modes["decay_ms"][decays], default=1000.0)
    by_regime = modes.assign(height=modes["decay_ms"].clip(1e-3, top)).groupby("regime", sort=False)
    for regime, (_, own) in enumerate(by_regime):
        axes.scatter(
            own["frequency_hz"], own["height"], color=colours[regime], marker=_MARKERS[regime % len(_MARKERS)]
        )
    if not decays.all():
        axes.axhline(top, color="0.6", linestyle=":", label="Does not decay")
        axes.legend(frameon=False)
    axes.set(xlabel="Mode frequency (Hz)", ylabel="Decay time (ms)", yscale="log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.margins(0.1)


def _draw_regimes(
    axes: Axes, time: np.ndarray, prob: np.ndarray, regimes: pd.DataFrame, colours: Colours
) -> None:
    labels = [
        f"Regime {row.regime}: {row.occupancy:.0%} of bins"
        + (f", dwell {row.dwell_ms:,.0f} ms" if np.isfinite(row.dwell_ms) else "")
        for row in regimes.itertuples()
    ]
    axes.stackplot(time, prob.T, colors=colours, labels=labels, linewidth=0)
    axes.set(ylabel="P(regime)", ylim=(0, 1))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def _draw_latents(axes: Axes, time: np.ndarray, latent: np.ndarray) -> None:
    rows = np.arange(latent.shape[1])
    scaled = (latent - latent.mean(axis=0)) / (1.1 * np.ptp(latent, axis=0) + 1e-12)
    axes.plot(time, scaled - rows, color="0.2", linewidth=0.7)
    axes.set_yticks(-rows, map(str, rows))
    axes.set(xlabel="Time (s)", ylabel="Smoothed latent (each to its own scale)")
    axes.margins(x=0)
