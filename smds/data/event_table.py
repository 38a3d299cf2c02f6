"""A table of events, such as stimuli or trial starts, with the column time and perhaps the column event."""

import os
import unicodedata
import warnings
from collections.abc import Iterable

import numpy as np
import xarray as xr

from smds.data.headings import Column, find_columns, refuse_twins
from smds.data.typed_numbers import MISSING, decimal_mark, seconds
from smds.data.typed_table import TypedTable, check_cell_count, read_typed_table

_TIME = {"time": ("", "onset", "start", "begin")}
_EVENT = {"event": ("event", "name", "type", "trialtype", "kind", "label", "stimulus")}


def read_events(path: str | os.PathLike[str], recording: xr.Dataset) -> dict[str, np.ndarray]:
    """The times of each kind of event, in seconds on the recording's clock. Some must lie within it."""
    table = read_typed_table(path, lambda header: "time" in _columns(header))
    if table is None:
        raise ValueError(
            f"{path} has no header with the column 'time', in s, ms, min or h. "
            "Begin it with the line: time,event"
        )
    events = _by_kind(table, path)
    if not events:
        raise ValueError(f"{path} lists no events. Add a row with a time under the header.")
    first, last = recording["time"].values[[0, -1]] - [recording.attrs["bin_width"], 0]
    if not any(first <= time < last for times in events.values() for time in times):
        raise ValueError(
            f"{path} has no event within the recording, which runs from {first:.10g} to {last:.10g} s. "
            "Give times in seconds on that clock."
        )
    return {name: np.sort(times) for name, times in events.items()}


def _by_kind(table: TypedTable, path: str | os.PathLike[str]) -> dict[str, list[float]]:
    columns = _columns(table.header)
    refuse_twins(columns, table.header, path)
    when, rows = columns["time"], [(line, cells + [""] * len(table.header)) for line, cells in table.lines]
    mark = decimal_mark(cells[when.position] for _, cells in rows)
    events: dict[str, list[float]] = {}
    spellings: dict[str, str] = {}
    untimed = []
    for line, cells in rows:
        place = f"{path}, line {line}"
        check_cell_count(cells, table.header, place)
        if any("\n" in cells[column.position] for column in columns.values()):
            raise ValueError(f"{place}: a cell runs over several lines. Close its quotation mark.")
        if cells[when.position].casefold() in MISSING:
            untimed.append(line)
            continue
        name = cells[columns["event"].position] if "event" in columns else ""
        name = " ".join(unicodedata.normalize("NFC", name).split()) or "event"
        time = seconds(cells[when.position], when.seconds, mark, table.delimiter, f"{place}, time")
        events.setdefault(spellings.setdefault(name.casefold(), name), []).append(time)
    if untimed:
        warnings.warn(f"{len(untimed)} rows of {path}, from line {untimed[0]}, have no time.", stacklevel=3)
    return events


def _columns(header: Iterable[str]) -> dict[str, Column]:
    return find_columns(header, _TIME, _EVENT)
