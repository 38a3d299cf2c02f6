"""A table of events, such as stimuli or trials: their times, and perhaps their names, ends and amplitudes."""

import math
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smds.data.headings import Column, find_columns, refuse_twins
from smds.data.typed_numbers import MISSING, SECONDS, decimal_mark, number, seconds
from smds.data.typed_table import check_cell_count, read_typed_table

_TIME = {"time": ("", "onset", "start", "begin")}
_ENDS = {"stop": ("stop", "end", "offset"), "duration": ("duration",)}
_EVENT = {"event": ("event", "name", "type", "trialtype", "kind", "label", "stimulus")}


class Event(NamedTuple):
    start: float
    stop: float
    amplitude: float


class _Cells(NamedTuple):
    """The columns that are of use, as text."""

    source: str
    header: list[str]
    columns: dict[str, Column]
    rows: list[tuple[str, dict[str, str]]]  # each with its place, such as "line 3"
    delimiter: str = ","


def read_events(path: str | os.PathLike[str], recording: xr.Dataset) -> dict[str, np.ndarray]:
    """The times of each kind of event, in seconds on the recording's clock. Some must lie within it."""
    events = _by_kind(_typed(path, only_onsets=True), "event")
    first, last = recording["time"].values[[0, -1]] - [recording.attrs["bin_width"], 0]
    if not any(first <= event.start < last for kind in events.values() for event in kind):
        raise ValueError(
            f"{path} has no event within the recording, which runs from {first:.10g} to {last:.10g} s. "
            "Give times in seconds on that clock."
        )
    return {name: np.sort([event.start for event in kind]) for name, kind in events.items()}


def events_of(
    table: str | os.PathLike[str] | Mapping[Any, Any] | pd.DataFrame, name: str | None = None
) -> dict[str, list[Event]]:
    """Each kind's, from a file or from columns. The table's `name` serves for events that have none."""
    is_file = isinstance(table, str | os.PathLike)
    cells = _typed(table, only_onsets=False) if is_file else _held(table, name or "events")
    _check_ends(cells)
    return _by_kind(cells, name or "event")


def _typed(path: Any, only_onsets: bool) -> _Cells:
    table = read_typed_table(path, lambda header: "time" in _columns(header, only_onsets))
    if table is None:
        raise ValueError(
            f"{path} has no header with the column 'time', in s, ms, min or h. "
            "Begin it with the line: time,event"
        )
    columns, rows = _columns(table.header, only_onsets), []
    refuse_twins(columns, table.header, path)
    for line, cells in table.lines:
        place, padded = f"{path}, line {line}", cells + [""] * len(table.header)
        check_cell_count(cells, table.header, place)
        row = {name: padded[column.position] for name, column in columns.items()}
        if any("\n" in cell for cell in row.values()):
            raise ValueError(f"{place}: a cell runs over several lines. Close its quotation mark.")
        rows.append((f"line {line}", row))
    return _Cells(str(path), table.header, columns, rows, table.delimiter)


def _held(given: Any, name: str) -> _Cells:
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ValueError(
            f"events is a {type(given).__name__}. Give a table: a CSV file, the name of one in an NWB file, "
            "or a DataFrame such as pandas.DataFrame({'time': onsets})."
        )
    frame, source = pd.DataFrame(given), f"The table {name}"
    header = [str(heading).casefold() for heading in frame.columns]
    columns = _columns(header, only_onsets=False)
    if "time" not in columns:
        raise ValueError(f"{source} has no column 'time', 'onset' or 'start'. It has: {', '.join(header)}.")
    refuse_twins(columns, header, source)
    texts = [
        [_as_text(value, column) for value in frame.iloc[:, column.position]] for column in columns.values()
    ]
    rows = [dict(zip(columns, cells, strict=True)) for cells in zip(*texts, strict=True)]
    return _Cells(source, header, columns, [(f"row {at}", row) for at, row in enumerate(rows)])


def _as_text(value: Any, column: Column) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, pd.Timedelta):
        value = value / pd.Timedelta(seconds=column.seconds)
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _columns(header: Iterable[str], only_onsets: bool) -> dict[str, Column]:
    header = list(header)
    if only_onsets:
        return find_columns(header, _TIME, _EVENT)
    columns = find_columns(header, _TIME | _ENDS, _EVENT)
    if "stop" in columns:
        columns.pop("duration", None)
    amplitudes = [at for at, heading in enumerate(header) if heading.startswith("amplitude")]  # in any unit
    return columns | ({"amplitude": Column(amplitudes[0], 1.0)} if amplitudes else {})


def _check_ends(cells: _Cells) -> None:
    """A column of ends that is passed over, or taken in the wrong unit, would go unnoticed."""
    words = {heading: re.findall(r"[^\W_]+", heading) for heading in cells.header}
    end = cells.columns.get("stop") or cells.columns.get("duration")
    if end is None:
        known = {word for each in _ENDS.values() for word in each}
        if doubtful := [heading for heading in cells.header if known & set(words[heading])]:
            warnings.warn(
                f"{cells.source}: the column '{doubtful[0]}' is ignored, so each event fills one bin. "
                "If it gives their ends, head it 'stop' or 'duration', in s, ms, min or h.",
                stacklevel=2,
            )
        return
    start_heading, end_heading = (cells.header[each.position] for each in (cells.columns["time"], end))
    if cells.columns["time"].seconds != end.seconds == 1 and words[end_heading][-1] not in SECONDS:
        raise ValueError(
            f"{cells.source}: '{start_heading}' has a unit and '{end_heading}' has none. "
            f"Give it one, as in '{end_heading} (ms)' or '{end_heading} (s)'."
        )


def _by_kind(cells: _Cells, unnamed: str) -> dict[str, list[Event]]:
    mark = decimal_mark(cell for _, row in cells.rows for name, cell in row.items() if name != "event")
    kinds: dict[str, dict[str, Event]] = {}
    spellings: dict[str, str] = {}
    untimed = []
    for place, row in cells.rows:
        if row["time"].casefold() in MISSING:
            untimed.append(place)
            continue
        name = " ".join(unicodedata.normalize("NFC", row.get("event", "")).split()) or unnamed
        kind = kinds.setdefault(spellings.setdefault(name.casefold(), name), {})
        kind[place] = _event(row, cells, mark, f"{cells.source}, {place}")
    if untimed:
        warnings.warn(
            f"{len(untimed)} rows of {cells.source}, from {untimed[0]}, have no time.", stacklevel=3
        )
    if not kinds:
        raise ValueError(f"{cells.source} lists no events. Add a row with a time under the header.")
    return {name: _with_amplitudes(kind, name, cells.source) for name, kind in kinds.items()}


def _event(row: dict[str, str], cells: _Cells, mark: str | None, place: str) -> Event:
    """A blank amplitude is NaN."""
    given = {name: cell for name, cell in row.items() if cell.casefold() not in MISSING}
    times = {
        name: seconds(cell, cells.columns[name].seconds, mark, cells.delimiter, f"{place}, {name}")
        for name, cell in given.items()
        if name in _TIME | _ENDS
    }
    start = times["time"]
    stop = times.get("stop", start + times.get("duration", 0))
    if stop < start:
        raise ValueError(
            f"{place}: the event ends ({stop:g} s) before it starts ({start:g} s). "
            "Give its end under 'stop', or its length under 'duration'."
        )
    if "amplitude" not in given:
        return Event(start, stop, math.nan)
    amplitude = number(given["amplitude"], mark, cells.delimiter, f"{place}, amplitude")
    if math.isinf(amplitude):
        raise ValueError(f"{place}: the amplitude {given['amplitude']} is too large. Check it.")
    return Event(start, stop, amplitude)


def _with_amplitudes(kind: dict[str, Event], name: str, source: str) -> list[Event]:
    """1, for a kind that has none at all."""
    blank = [place for place, event in kind.items() if math.isnan(event.amplitude)]
    if 0 < len(blank) < len(kind):
        raise ValueError(
            f"{source}, {blank[0]}: '{name}' has no amplitude here, but has one elsewhere. "
            "Fill it in, with 0 if nothing acted."
        )
    return [event._replace(amplitude=1.0) if blank else event for event in kind.values()]
