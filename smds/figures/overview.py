"""A recording at a glance: its whole length on the left, and a few seconds on the right."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes

from smds.evaluation.scores import counted
from smds.figures.page import LABEL_ROOM, Page, above, share_y
from smds.figures.style import INK, SMALL, journal_style, origin, shortened, variable_label

N_BLOCKS = 200  # the whole recording is drawn in this many stretches of time
DETAIL_SECONDS = 10
MAX_BEHAVIORS = 4
MAX_ROW_LABELS = 10
UNOBSERVED = "#BBBBBB"


def draw_overview(recording: xr.Dataset, name: str) -> Page:
    streams = {stream: _frame(recording, stream) for stream in ("spikes", "fields", "behavior")}
    spikes, fields, behavior = streams.values()
    n_bins, bin_width = recording.sizes["time"], recording.attrs["bin_width"]
    start = float(recording["time"][0]) - bin_width
    with journal_style():
        page = Page(f"Recording overview: {name}")
        page.heading(
            origin(pd.Series([bool(recording.attrs.get("synthetic"))])).capitalize(),
            f"{counted(n_bins, 'bin')} of {bin_width:g} s from {start:z.3f} s on the file's clock; "
            f"{counted(spikes.shape[1], 'unit')}; {counted(fields.shape[1], 'field feature')}; "
            f"{counted(behavior.shape[1], 'dimension')} of behaviour",
        )
        window = _detail_window(pd.concat(streams, axis=1).notna(), bin_width)
        if not spikes.empty:
            _draw_spikes(page, spikes, window, bin_width)
        if not fields.empty:
            _draw_fields(page, recording, fields, window)
        for label in behavior.columns[:MAX_BEHAVIORS]:
            _draw_behavior(page, behavior[label], window)
        _finish_time_axes(page, n_bins * bin_width, window)
        _write_notes(page, recording, streams)
    return page


def _frame(recording: xr.Dataset, stream: str) -> pd.DataFrame:
    """A stream by the time of each bin's middle since the start. One that is absent has no columns."""
    time = pd.Index((np.arange(recording.sizes["time"]) + 0.5) * recording.attrs["bin_width"], name="time")
    if stream not in recording:
        return pd.DataFrame(index=time)
    array = recording[stream]
    return pd.DataFrame(array.values, time, array[array.dims[1]].values.astype(str), copy=False)


def _detail_window(observed: pd.DataFrame, bin_width: float) -> slice:
    """The stretch nearest the middle among those in which the most streams were observed."""
    length = min(len(observed), max(2, round(DETAIL_SECONDS / bin_width)))
    starts = np.arange(0, len(observed) - length + 1, length)
    by_stream = pd.DataFrame({name: observed[name].any(axis=1) for name in observed.columns.unique(0)})
    coverage = np.array([by_stream.iloc[start : start + length].sum().to_numpy() for start in starts])
    quality = np.round(coverage / np.maximum(coverage.max(axis=0), 1), 1).sum(axis=1)
    best = starts[quality == quality.max()]
    start = best[np.abs(best - starts.mean()).argmin()]
    return slice(observed.index[start] - bin_width / 2, observed.index[start + length - 1] + bin_width / 2)


def _blocks(frame: pd.DataFrame, how: str, n_blocks: int = N_BLOCKS) -> pd.DataFrame:
    """Each column's mean, min or max in equal stretches of time, over the bins observed."""
    block = np.arange(len(frame)) * min(n_blocks, len(frame)) // len(frame)
    middles = frame.index.to_series().groupby(block).mean()
    return frame.groupby(block).agg(how).set_axis(pd.Index(middles, name="time"))


def _row(page: Page, height: float, above: float) -> list[Axes]:
    whole, detail = page.row((3, 2), height, above, below=0.2, fill=0.98, gutter=0.36, indent=LABEL_ROOM)
    detail.tick_params(labelleft=False)
    detail.locator_params(axis="x", nbins=5)
    return [whole, detail]


def _draw_spikes(page: Page, spikes: pd.DataFrame, window: slice, bin_width: float) -> None:
    whole, detail = _row(page, height=1.5, above=0.3)
    rates = _blocks(spikes, "mean") / bin_width
    _draw_image(page, whole, rates, "rate", "rocket_r", (0, _colour_limit(rates)), "Rate of each unit (Hz)")
    counts = spikes.loc[window]
    bins, units = np.nonzero(counts.to_numpy() > 0)
    detail.vlines(counts.index[bins], units - 0.4, units + 0.4, color=INK, linewidth=0.3, rasterized=True)
    _show(detail, counts.where(counts.isna(), 0), "binary", (0, 1))
    _record(page, detail, "spike", counts.where(counts > 0))
    detail.set_title("Bins with a spike", loc="left")
    for ax in (whole, detail):
        _label_rows(ax, list(spikes.columns))


def _draw_fields(page: Page, recording: xr.Dataset, fields: pd.DataFrame, window: slice) -> None:
    whole, detail = _row(page, height=1.0, above=0.3)
    sampled = fields.dropna(how="all")
    scores = (sampled - sampled.mean()) / sampled.std(ddof=0).replace(0, 1)
    by_band = "band" in recording.coords and all(recording["band"].values)
    if by_band:
        scores = scores.T.groupby(recording["band"].values, sort=False).mean().T
    label = "Band power (z-score, mean of channels)" if by_band else "Field feature (z-score)"
    # Blocks are no shorter than the step between samples, so that only a true gap is drawn as one.
    step = np.median(np.diff(fields.index.get_indexer(sampled.index))) if len(sampled) > 1 else 1
    scores = scores.reindex(fields.index)
    for ax, part, title in ((whole, scores, label), (detail, scores.loc[window], "The same, in detail")):
        blocks = _blocks(part, "mean", int(np.clip(len(part) // step, 1, N_BLOCKS)))
        limit = _colour_limit(blocks)
        _draw_image(page, ax, blocks, "field", "vlag", (-limit, limit), title)
        _label_rows(ax, list(scores.columns))
        ax.invert_yaxis()


def _draw_behavior(page: Page, values: pd.Series, window: slice) -> None:
    whole, detail = _row(page, height=0.6, above=0.16)
    low, high = (_blocks(values.to_frame(), how) for how in ("min", "max"))
    whole.fill_between(
        low.index, low.iloc[:, 0], high.iloc[:, 0], step="mid", color=INK, linewidth=0.3, alpha=0.6
    )
    detail.plot(values.loc[window], color=INK, linewidth=0.7)
    whole.set_ylabel(variable_label(values.name))
    share_y([whole, detail])
    _record(page, whole, "min", low)
    _record(page, whole, "max", high)
    _record(page, detail, "trace", values.loc[window].to_frame())


def _draw_image(
    page: Page, ax: Axes, blocks: pd.DataFrame, element: str, palette: str, limits: tuple, label: str
) -> None:
    _show(ax, blocks, palette, limits)
    _record(page, ax, element, blocks)
    scale = ax.inset_axes((0.72, 0.04, 0.24, 0.05), transform=above(ax, ax.transAxes))
    ax.figure.colorbar(ax.images[0], scale, orientation="horizontal", ticklocation="top")
    scale.tick_params(labelsize=SMALL, length=1.5, pad=1)
    ax.set_title(label, loc="left", y=1)


def _colour_limit(blocks: pd.DataFrame) -> float:
    """All but the largest hundredth of the values, so that one artefact does not wash out the rest."""
    limit = blocks.abs().stack().quantile(0.99)
    return limit if limit > 0 else 1.0


def _show(ax: Axes, frame: pd.DataFrame, palette: str, limits: tuple) -> None:
    colors = sns.color_palette(palette, as_cmap=True).with_extremes(bad=UNOBSERVED)
    first, last = frame.index[[0, -1]]
    half = (last - first) / (len(frame) - 1) / 2 if len(frame) > 1 else first
    extent = (first - half, last + half, frame.shape[1] - 0.5, -0.5)
    image = ax.imshow(frame.to_numpy(float).T, colors, aspect="auto", interpolation="nearest", extent=extent)
    image.set_clim(*limits)


def _label_rows(ax: Axes, labels: Sequence[str]) -> None:
    rows = range(0, len(labels), -(-len(labels) // MAX_ROW_LABELS))
    ax.set_yticks(rows, [shortened(labels[row], 11) for row in rows], size=SMALL)


def _record(page: Page, ax: Axes, element: str, frame: pd.DataFrame) -> None:
    numbers = frame.rename_axis(columns="variable").stack().dropna().rename("value").reset_index()
    page.record(ax, element, numbers)


def _finish_time_axes(page: Page, duration: float, window: slice) -> None:
    axes = list(page.panels.values())
    for whole, detail in zip(axes[::2], axes[1::2], strict=True):
        whole.set_xlim(0, duration)
        detail.set_xlim(window.start, window.stop)
    for ax in axes[-2:]:
        ax.set_xlabel("Time from the start (s)")
    page.skip(0.2)


def _write_notes(page: Page, recording: xr.Dataset, streams: dict[str, pd.DataFrame]) -> None:
    page.note(
        "Left: the whole recording, as means (for behaviour, ranges) over short stretches. Right: a detail."
    )
    page.note("Grey in an image, or a gap in a line: not observed.")
    if absent := [name.replace("behavior", "behaviour") for name, frame in streams.items() if frame.empty]:
        page.note(f"The recording has no {' and no '.join(absent)}.")
    if streams["behavior"].shape[1] > MAX_BEHAVIORS:
        page.note(f"Only the first {MAX_BEHAVIORS} dimensions of behaviour are drawn.")
    by_reason: dict[str, list[str]] = {}
    for dropped in json.loads(recording.attrs.get("dropped_channels", "[]")):
        by_reason.setdefault(dropped["reason"], []).append(str(dropped["channel"]))
    listed = "; ".join(f"{', '.join(channels)} ({reason})" for reason, channels in by_reason.items())
    page.heading(f"Dropped channels: {sum(map(len, by_reason.values())) or 'none'}", listed)
