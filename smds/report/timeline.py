"""The timeline's panels, each packed at the finest step that its share of the file allows.

timeline.js unpacks them, and averages what is in view to the width of the screen.
"""

import base64
import gzip
from collections.abc import Callable, Sequence
from html import escape
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smds.regimes.agreement import Agreement
from smds.regimes.fitting import Labels
from smds.report.blocks import block_means, coarsened, group_means, ratio, stretches
from smds.report.profiles import MOST_BEHAVIORS, Profiles

# Packed, 5 MB in all. As text they take a third more, and the plotting library 2 MB.
BUDGET_BYTES = {
    "path": 150_000,
    "probability": 250_000,
    "labels": 100_000,
    "spikes": 2_500_000,
    "fields": 800_000,
    "latents": 800_000,
    "behavior": 400_000,
}
MOST_UNIT_ROWS, MOST_FIELD_ROWS, MOST_LATENTS = 120, 40, 10
UNPAIRED = "#888888"
_MOST_VALUES = 12_000_000  # of a panel, which a browser averages in a blink

Panel = dict[str, Any]


def timeline_data(profiles: Profiles, labels: Labels | None, agreement: Agreement | None) -> dict[str, Any]:
    recording, states = profiles.recording, profiles.states
    seen = states["observed"]
    in_regime = states["regime_prob"].copy(data=profiles.in_regime).astype(np.float32).where(seen)
    latents = states["latent"][:, :MOST_LATENTS].where(seen)
    panels = {
        "path": _panel("path", in_regime, profiles.names) | {"colors": profiles.colors},
        "probability": _panel("probability", states["regime_prob"].where(seen), profiles.names),
        "latents": _panel("latents", latents, range(latents.shape[1])),
    }
    if labels:
        panels["labels"] = _labels(profiles, labels, agreement)
    if "spikes" in recording:
        panels["spikes"] = _raster(profiles)
    if "fields" in recording:
        panels["fields"] = _fields(profiles)
    if "behavior" in recording:
        shown = recording["behavior"][:, :MOST_BEHAVIORS]
        panels["behavior"] = _panel("behavior", shown, shown["behavior_dim"].values, n_bytes=2)
    start = float(recording["time"][0]) - profiles.bin_width
    return {
        "start": start,
        "stop": start + profiles.duration,
        "binWidth": profiles.bin_width,
        "panels": panels,
    }


def packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, 6, mtime=0)).decode()


def _labels(profiles: Profiles, labels: Labels, agreement: Agreement | None) -> Panel:
    """A label has the colour and the place of the regime that stands for it."""
    regimes: dict[str, int | None] = {
        str(name): at for at, name in enumerate(profiles.states["regime"].values)
    }
    if agreement and agreement.is_paired:
        regimes = dict(zip(agreement.labels, agreement.regimes, strict=True))
    ranks = {name: at for name, at in regimes.items() if at is not None}
    names = sorted(set(filter(None, labels)), key=lambda name: (ranks.get(name, len(regimes)), name))
    codes = pd.Index(names).get_indexer(labels)
    colors = [profiles.colors[ranks[name]] if name in ranks else UNPAIRED for name in names]
    return _panel("labels", xr.DataArray(codes[:, None] == np.arange(len(names))), names) | {"colors": colors}


def _raster(profiles: Profiles) -> Panel:
    ordered = profiles.rates.columns
    rank = ordered.get_indexer(profiles.recording["unit"].values)
    rows, names = _at_most(MOST_UNIT_ROWS, rank, ordered)
    return _panel(
        "spikes",
        profiles.recording["spikes"],
        names,
        lambda counts: group_means(counts, rows) / profiles.bin_width,
    )


def _fields(profiles: Profiles) -> Panel:
    (mean, spread), fields = profiles.field_scales, profiles.recording["fields"]
    rows, names = _at_most(MOST_FIELD_ROWS, *profiles.field_groups)
    # No finer than the samples, so that only a true gap is drawn as one.
    intervals = (np.diff(np.flatnonzero(np.isfinite(values).any(axis=1))) for _, values in stretches(fields))
    interval = next((ceil(np.quantile(each, 0.75)) for each in intervals if len(each)), 1)
    panel = _panel(
        "fields", fields, names, lambda each: group_means(ratio(each - mean, spread), rows), interval
    )
    return panel | {"title": "Band power" if profiles.has_bands else "Field features"}


def _at_most(n_rows: int, rows: np.ndarray, names: Any) -> tuple[np.ndarray, list[str]]:
    """Neighbouring rows are joined, under the name of the first."""
    together = ceil(len(names) / n_rows)
    more = [min(together, len(names) - at) - 1 for at in range(0, len(names), together)]
    return rows // together, [
        f"{name} +{n}" if n else str(name) for name, n in zip(names[::together], more, strict=True)
    ]


def _panel(
    name: str,
    array: xr.DataArray,
    rows: Sequence[Any] | np.ndarray,
    transform: Callable[[np.ndarray], np.ndarray] = np.asarray,
    finest: int = 1,
    n_bytes: int = 1,
) -> Panel:
    step = finest * ceil(len(array) * len(rows) / finest / _MOST_VALUES)
    finer, factor = block_means(array, step, transform), 1
    panel = _quantised(finer, n_bytes)
    while (excess := 0.75 * len(panel["codes"]) / BUDGET_BYTES[name]) > 1:
        factor = max(factor + 1, int(factor * excess))
        panel = _quantised(coarsened(finer, factor), n_bytes)
    # The plotting library reads tags in its text.
    return panel | {"rows": [escape(str(row), quote=False) for row in rows], "step": step * factor}


def _quantised(values: np.ndarray, n_bytes: int) -> Panel:
    """Each row's range in equal levels. The highest code marks a gap."""
    gap = 256**n_bytes - 1
    low, high = (np.nan_to_num(extreme.reduce(values, axis=0)) for extreme in (np.fmin, np.fmax))
    level = np.where(high > low, high - low, 1) / (gap - 1)
    codes = np.nan_to_num(np.rint((values - low) / level), nan=gap).astype(f"<u{n_bytes}")
    return {
        "low": low.tolist(),
        "level": level.tolist(),
        "bytes": n_bytes,
        "codes": packed(codes.T.tobytes()),
    }
