"""Reading behaviour from a table with a column of times."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from smds.data.contents import Contents, Request, Series
from smds.data.raw import Signal
from smds.data.refusals import DataError
from smds.data.typed_numbers import MISSING, SECONDS, decimal_mark, number, seconds
from smds.data.typed_table import TypedTable, check_cell_count, read_typed_table

# Of several such columns, the earliest here is taken.
_TIME = ("time", "times", "timestamp", "timestamps", "time stamp", "ts", "t", "seconds")
_COUNTERS = re.compile(r"(unnamed.*|index|frames?|sample)?[\W_]*(id|idx|index|n[or]|num|number)?")
_NUMERIC = re.compile(r"[-+−]?\d[\d\s.,:'’eE+-]*")
_LARGEST = 2**31  # bytes
_BLOCK = 2**8  # rows; with more, the garbage collector takes most of the time


def table_contents(path: Path) -> Contents:
    table = read_typed_table(
        path, lambda header: len(list(header)) > 1 and bool(_time_columns(header)), _LARGEST
    )
    if table is None:
        raise DataError(
            "There is no header with a column 'time' and one of behaviour. Begin the table with a line "
            "such as: time,speed. Times are seconds, or as in 'time (ms)'."
        )
    clocks = _time_columns(table.header)
    time, unit = clocks[0]
    names = {at: title for at, title in enumerate(table.titles) if title and at not in dict(clocks)}
    for at in (time, *names):
        if table.header.count(table.header[at]) > 1:
            raise DataError(f"There are two columns '{table.titles[at]}'. Remove or rename one.")
    values, faults = _read_columns(table, time, unit, names)
    times = values.pop(time)

    def signal(at: int, request: Request) -> Signal:
        if at in faults:
            raise faults[at]
        return Signal(names[at], values[at], request.stamped(times, "the table"), [names[at]])

    # A column without any number is text. One with some is behaviour, and its bad cells are errors.
    is_behavior = {
        at: np.isfinite(values[at]).any() and not _COUNTERS.fullmatch(table.header[at]) for at in names
    }
    series = {
        names[at]: Series("behavior" if is_behavior[at] else "other", partial(signal, at)) for at in names
    }
    return Contents("table of behaviour", series=series, takes_all_behavior=True)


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


def _read_columns(
    table: TypedTable, time: int, unit: float, others: Iterable[int]
) -> tuple[dict[int, np.ndarray], dict[int, DataError]]:
    """Each column's values, and its first cell that is no number."""
    parts: dict[int, list[np.ndarray]] = {at: [] for at in (time, *others)}
    faults: dict[int, DataError] = {}
    mark = None
    while rows := list(islice(table.lines, _BLOCK)):
        for line, cells in rows:
            if len(cells) != len(table.header):
                check_cell_count(cells, table.header, f"Line {line}")
                cells += [""] * (len(table.header) - len(cells))
        mark = mark or decimal_mark(
            cells[at] for at in parts for _, cells in rows if _NUMERIC.fullmatch(cells[at])
        )
        for at, part in parts.items():
            parse = partial(seconds, unit=unit) if at == time else number
            column = [(line, cells[at]) for line, cells in rows]
            if mark == "." or (mark is None and table.delimiter != ";"):
                with suppress(ValueError):  # the quick way, for plain numbers
                    plain = np.array([cell or "nan" for _, cell in column], float)
                    if at != time or np.isfinite(plain).all():
                        part.append(plain * (unit if at == time else 1))
                        continue
            values, fault = _parse_cells(
                column, partial(parse, mark=mark, delimiter=table.delimiter), table.titles[at], at == time
            )
            part.append(values)
            if fault:
                faults.setdefault(at, fault)
        if time in faults:
            raise faults[time]
    if not parts[time]:
        raise DataError("There are no rows under the header. Add a row for each time.")
    return {at: np.concatenate(part) for at, part in parts.items()}, faults


def _parse_cells(
    column: list[tuple[int, str]], parse: Callable[..., float], title: str, is_needed: bool
) -> tuple[np.ndarray, DataError | None]:
    values, fault = np.full(len(column), np.nan), None
    for row, (line, cell) in enumerate(column):
        if is_needed or cell.casefold().lstrip("+-−") not in (*MISSING, "inf"):
            try:
                values[row] = parse(cell, place=f"Line {line}, {title}")
            except DataError as error:
                fault = fault or error
    return values, fault
