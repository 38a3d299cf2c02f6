"""Reading behaviour from a table with a column of times."""

import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from smds.data.contents import Contents, Request, Series
from smds.data.features.clocks import StampedClock
from smds.data.raw import Signal
from smds.data.readers.table_columns import TableColumn, TableColumns
from smds.data.refusals import DataError
from smds.data.typed_numbers import SECONDS
from smds.data.typed_table import read_typed_table

# Of several such columns, the earliest here is taken.
_TIME = ("time", "times", "timestamp", "timestamps", "time stamp", "ts", "t", "seconds")
_COUNTERS = re.compile(r"(unnamed.*|index|frames?|sample)?[\W_]*(id|idx|index|n[or]|num|number)?")
_LARGEST = 2**31  # bytes
_TIME_OF_DAY = re.compile(r"([\d./-]+[ t])?\d\d?:\d\d")


def table_contents(path: Path) -> Contents:
    table = read_typed_table(path, _is_header, _LARGEST)
    if table is None:
        raise DataError(
            "There is no header with a column 'time' and one of values. Begin the table with a line "
            "such as: time,speed. Times are seconds, or as in 'time (ms)'."
        )
    clocks = _time_columns(table.header)
    time, unit = clocks[0]
    names = {at: title for at, title in enumerate(table.titles) if title and at != time}
    for at in (time, *names):
        if table.header.count(table.header[at]) > 1:
            raise DataError(f"There are two columns '{table.titles[at]}'. Remove or rename one.")
    columns = TableColumns(table, time, unit, names)

    def signal(at: int, request: Request) -> Signal:
        clock = request.stamped(TableColumn(columns, time), "the table")
        # A bad cell in the stretch is refused here, where the message gets the table's name.
        first, stop = clock.count_before(np.array(request.within))
        known = clock.known if isinstance(clock, StampedClock) else range(first, stop)
        columns.read(at, known.start, known.stop)
        return Signal(names[at], TableColumn(columns, at), clock, [names[at]])

    # A column without any number is text. One with some is behaviour, and its bad cells are errors.
    behavior = columns.with_numbers(
        at for at in names if at not in dict(clocks) and not _COUNTERS.fullmatch(table.header[at])
    )
    series = {
        names[at]: Series("behavior" if at in behavior else "other", partial(signal, at)) for at in names
    }
    return Contents("table of behaviour", series=series, takes_all_behavior=True)


def _is_header(cells: Iterable[str]) -> bool:
    """A note above the table, such as "Time,14:32", is none."""
    cells = list(cells)
    return len(cells) > 1 and bool(_time_columns(cells)) and not any(map(_TIME_OF_DAY.match, cells))


def _time_columns(header: Iterable[str]) -> list[tuple[int, float]]:
    """Under headings such as "Time (ms)" or "timestamp_s", each with its unit in seconds."""
    plain = [" ".join(re.findall(r"[^\W_]+", heading.replace(":", ""))) for heading in header]
    spellings = {
        f"{word}{space}{name}".strip(): unit
        for word in _TIME
        for name, unit in SECONDS.items()
        for space in (" ", "" if len(word) > 2 else " ")  # th may be an angle, and tmin a temperature
    }
    return [(plain.index(spelling), unit) for spelling, unit in spellings.items() if spelling in plain]
