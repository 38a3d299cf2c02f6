"""The page's small charts, as Plotly's figures. That library reads tags in text, so names are escaped."""

from collections.abc import Iterable
from html import escape
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smds.report.profiles import Profiles

_MARKERS = ("circle", "square", "triangle-up", "diamond", "triangle-down")
_LATENTS_SHOWN = 4
_INK = "#333333"


class Chart(NamedTuple):
    title: str
    caption: str
    figure: dict[str, Any]


def regime_charts(profiles: Profiles, modes: pd.DataFrame) -> list[Chart]:
    charts = [_rates(profiles)] if profiles.rates.size else []
    charts += [_spectra(profiles)] if profiles.spectra.size else []
    charts += [_behavior(profiles, name, table) for name, table in profiles.behavior.items()]
    return [*charts, _visit_lengths(profiles), _modes(profiles, modes)]


def event_charts(profiles: Profiles, name: str, average: xr.Dataset) -> list[Chart]:
    counted = f"Means of up to {int(average['n_events'].max()):,} events, with 95 % intervals across them."
    lag = {"title": {"text": "Time from the event (s)"}, "zeroline": True, "zerolinecolor": _INK}
    regimes = [
        trace
        for at, style in enumerate(_styles(profiles))
        for trace in _with_interval(average.isel(regime=at), "regime_prob", style)
    ]
    change = average["latent"].std("lag") / np.maximum(profiles.states["latent"].std("time"), 1e-12)
    shown = np.sort(np.argsort(-change.values)[:_LATENTS_SHOWN])
    latents = [
        trace | {"yaxis": f"y{row}", "showlegend": False}
        for row, dim in enumerate(shown, 1)
        for trace in _with_interval(average.isel(dim=dim), "latent", {"name": "", "line": {"color": _INK}})
    ]
    rows = {
        f"yaxis{row}": {"title": {"text": f"Latent {dim}", "font": {"size": 11}}, "showticklabels": False}
        for row, dim in enumerate(shown, 1)
    }
    rows["yaxis"] = rows.pop("yaxis1")
    stacked = {"xaxis": lag, "grid": {"rows": len(shown), "columns": 1}, **rows}
    return [
        Chart(
            f"Regimes around {name}",
            counted,
            _figure(regimes, lag, _axis("Probability", range=[-0.02, 1.02])),
        ),
        Chart(
            f"Latents around {name}",
            f"Those that change most, each to its own scale. {counted}",
            {"data": latents, "layout": stacked},
        ),
    ]


def _rates(profiles: Profiles) -> Chart:
    units, size = _texts(profiles.rates.columns), 7 if profiles.rates.shape[1] <= 60 else 4
    traces = [
        style
        | {"x": units, "y": _numbers(rates), "mode": "markers", "marker": style["marker"] | {"size": size}}
        for style, rates in zip(_styles(profiles), profiles.rates.to_numpy(), strict=True)
    ]
    return Chart(
        "Firing rates",
        "Units are in the raster's order. One that is silent in a regime has no mark for it.",
        _figure(traces, _axis("Unit", type="category"), _log_axis("Mean rate (Hz)")),
    )


def _spectra(profiles: Profiles) -> Chart:
    spectra, has_bands = profiles.spectra, profiles.has_bands
    bands = [text.replace(" (", "<br>(") for text in _texts(spectra.columns)]
    mode = "lines+markers" if has_bands else "markers"
    traces = [
        style | {"x": bands, "y": _numbers(values), "mode": mode}
        for style, values in zip(_styles(profiles), spectra.to_numpy(), strict=True)
    ]
    across = _axis("Band" if has_bands else "Feature", type="category", tickfont={"size": 10})
    up = _axis(f"Above the recording's mean ({'dB' if has_bands else 'SD'})", zeroline=True)
    if has_bands:
        return Chart("Spectrum", "Mean band power, averaged over channels.", _figure(traces, across, up))
    return Chart("Field features", "Each feature's mean.", _figure(traces, across, up))


def _behavior(profiles: Profiles, name: str, quantiles: pd.DataFrame) -> Chart:
    parts = ("lowerfence", "q1", "median", "q3", "upperfence")
    traces = [
        style
        | {"type": "box", "x": [style["name"]], "showlegend": False}
        | {part: [value] for part, value in zip(parts, _numbers(values), strict=True)}
        for style, values in zip(_styles(profiles), quantiles.to_numpy(), strict=True)
    ]
    return Chart(
        f"Behaviour: {name}",
        "The median, the quartiles, and the 5th and 95th percentiles. The fit did not see behaviour.",
        _figure(traces, _axis("", type="category"), _axis(name)),
    )


def _visit_lengths(profiles: Profiles) -> Chart:
    visits = profiles.visits
    lengths = visits["stop"] - visits["start"]
    edges = np.geomspace(lengths.min() / 1.2, lengths.max() * 1.2, 16)
    traces = [
        style
        | {"x": _numbers(np.sqrt(edges[1:] * edges[:-1])), "mode": "lines+markers"}
        | {"y": np.histogram(lengths[visits["regime"] == regime], edges)[0].tolist()}
        for style, regime in zip(_styles(profiles), profiles.summary["regime"], strict=True)
    ]
    return Chart(
        "Lengths of visits",
        "A gap in the data, or an end of the recording, cuts a visit short.",
        _figure(traces, _log_axis("Length (s)"), _axis("Visits", rangemode="tozero")),
    )


def _modes(profiles: Profiles, modes: pd.DataFrame) -> Chart:
    decay = (modes["decay_ms"] / 1000).clip(profiles.bin_width / 10, profiles.duration)
    traces = [
        style | {"x": _numbers(modes["frequency_hz"][own]), "y": _numbers(decay[own]), "mode": "markers"}
        for style, regime in zip(_styles(profiles), profiles.summary["regime"], strict=True)
        for own in [modes["regime"] == regime]
    ]
    return Chart(
        "Modes of the latent dynamics",
        "How fast each turns, and how long it lasts: from a tenth of a bin up to the recording's length.",
        _figure(traces, _axis("Frequency (Hz)", exponentformat="none"), _log_axis("Decay time (s)")),
    )


def _with_interval(average: xr.Dataset, name: str, style: dict[str, Any]) -> list[dict[str, Any]]:
    lag, color = _numbers(average["lag"]), style["line"]["color"]
    outline = _numbers(np.append(average[f"{name}_low"], average[f"{name}_high"][::-1]))
    band = {"x": lag + lag[::-1], "y": outline, "fill": "toself", "fillcolor": f"{color}33", "mode": "none"}
    return [
        band | {"showlegend": False, "hoverinfo": "skip", "legendgroup": style["name"]},
        style | {"x": lag, "y": _numbers(average[name]), "mode": "lines", "legendgroup": style["name"]},
    ]


def _styles(profiles: Profiles) -> list[dict[str, Any]]:
    return [
        {"name": name, "line": {"color": color}, "marker": {"color": color, "symbol": symbol, "size": 7}}
        for name, color, symbol in zip(_texts(profiles.names), profiles.colors, cycle(_MARKERS))
    ]


def _figure(traces: list[dict[str, Any]], across: dict[str, Any], up: dict[str, Any]) -> dict[str, Any]:
    return {"data": traces, "layout": {"xaxis": across, "yaxis": up}}


def _axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": escape(title, quote=False)}, **options}


def _log_axis(title: str) -> dict[str, Any]:
    return _axis(title, type="log", dtick="D2", minorloglabels="complete", exponentformat="none")


def _texts(names: Iterable[object]) -> list[str]:
    return [escape(str(name), quote=False) for name in names]


def _numbers(values: ArrayLike) -> list[float | None]:
    """Short, and with None for what JSON cannot hold."""
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in np.asarray(values, float)]
