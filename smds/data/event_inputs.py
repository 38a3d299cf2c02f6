"""A table of events as inputs: a column for each kind of event."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from smds.data.choices import listing, matching
from smds.data.contents import Contents
from smds.data.event_table import Event, events_of
from smds.data.features.binning import Grid
from smds.data.features.inputs import add_steps, with_inputs
from smds.data.refusals import DataError, parsing, refuse_if_too_large
from smds.data.structure import labelled_columns


def find_events(given: Any, contents: Contents) -> dict[str, list[Event]]:
    """`given` is a path, a DataFrame, or the name of one of the source's own tables."""
    if not isinstance(given, str | os.PathLike) or Path(given).is_file():
        return events_of(given)
    found = matching(given, contents.event_tables) if isinstance(given, str) else []
    if len(found) != 1:
        own = f", or name one of: {listing(contents.event_tables)}" * bool(contents.event_tables)
        raise DataError(f"There is no file or table of events '{given}'. Check the path{own}.")
    with parsing(f"The table {found[0]}"):
        columns = contents.event_tables[found[0]]()
    return events_of(columns, found[0].rpartition("/")[2])


def with_events(recording: xr.Dataset, events: dict[str, list[Event]], is_part: bool) -> xr.Dataset:
    """`is_part` says that a stretch was chosen, so that events outside it are no sign of another clock."""
    grid = Grid.from_ends(recording["time"].values, recording.attrs["bin_width"])
    names = sorted(events, key=str.casefold)
    refuse_if_too_large(
        24 * grid.size * len(names), f"{len(names):,} kinds of event", "Give the events fewer names."
    )
    values, n_within = np.zeros((grid.size, len(names))), {}
    for column, name in enumerate(names):
        onsets, ends, amplitudes = np.transpose(events[name])
        starts, stops = grid.position(onsets), grid.position(ends)
        is_instant = starts == stops
        starts[is_instant] = np.floor(starts[is_instant])
        stops[is_instant] = starts[is_instant] + 1
        add_steps(values[:, column : column + 1], starts, stops, amplitudes[:, None])
        n_within[name] = int(np.sum((stops > 0) & (starts < grid.size)))
    _check_clock(n_within, sum(map(len, events.values())), grid, is_part)
    return with_inputs(recording, labelled_columns("inputs", values, names))


def _check_clock(n_within: dict[str, int], n_events: int, grid: Grid, is_part: bool) -> None:
    bins = f"the recording, which runs from {grid.span[0]:,.3f} to {grid.span[1]:,.3f} s"
    n_outside = n_events - sum(n_within.values())
    if n_outside == n_events and not is_part:
        raise DataError(f"No event lies within {bins}. Give times in seconds on that clock.")
    absent = [name for name, count in n_within.items() if not count]
    if absent or (n_outside and not is_part):
        empty = f" These inputs are 0 throughout: {listing(absent)}." * bool(absent)
        warnings.warn(
            f"{n_outside:,} of the {n_events:,} events lie outside {bins}.{empty} "
            "Check that their times are seconds on that clock.",
            stacklevel=2,
        )
