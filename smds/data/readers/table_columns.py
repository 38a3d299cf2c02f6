"""A table's columns as arrays of numbers. Its lines are counted at once, and parsed when they are wanted."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from smds.data.refusals import DataError
from smds.data.typed_numbers import MISSING, decimal_mark, number, seconds
from smds.data.typed_table import TypedTable, check_cell_count

_NUMERIC = re.compile(r"(?!\d\d?\.\d\d?\.\d\d)[-+−]?\d[\d\s.,:'’eE+-]*")  # but no date, as 1.2.2020
_GROUPED = re.compile(r"[-+−]?\d{1,3}([.,]\d{3})+")

Rows = list[tuple[int, list[str]]]


class _Block(NamedTuple):
    place: int  # in the file
    lines_above: int
    first_row: int


class _Parsed(NamedTuple):
    values: np.ndarray
    fault: DataError | None  # its first cell that is no number


class TableColumns:
    """`time` is the column of times, which has the given unit in seconds."""

    def __init__(self, table: TypedTable, time: int, unit: float, others: Iterable[int]) -> None:
        self._table, self._time, self._unit, self._columns = table, time, unit, (time, *others)
        self._blocks: list[_Block] = []
        self._parsed: dict[int, dict[int, _Parsed]] = {}
        self._mark: str | None = None
        self.n_rows, lines_above = 0, 0
        # A line may be blank, a comment or the header again only if it begins so.
        doubtful = re.compile(rf"\n(?:[^\w-]|(?i:{re.escape(table.header[0][:1] or '#')}))")
        for place, text in table.text.blocks():
            n_rows = n_lines = text.count("\n") + (not text.endswith("\n"))
            if lines_above < table.header_line or '"' in text or doubtful.search("\n" + text):
                n_rows = sum(1 for _ in table.rows_of(text, lines_above))
            if n_rows:
                self._blocks.append(_Block(place, lines_above, self.n_rows))
            self.n_rows, lines_above = self.n_rows + n_rows, lines_above + n_lines
        if not self.n_rows:
            raise DataError("There are no rows under the header. Add a row for each time.")
        self._rows(0)  # so that the first rows show the decimal mark

    def read(self, at: int, start: int, stop: int) -> np.ndarray:
        first = bisect_right(self._blocks, start, key=lambda block: block.first_row) - 1
        parts = [np.empty(0)]
        for index in range(first, bisect_right(self._blocks, stop - 1, key=lambda block: block.first_row)):
            values, fault = self._parse(index)[at]
            if fault:
                raise fault
            parts.append(values)
        return np.concatenate(parts)[start - self._blocks[first].first_row :][: stop - start]

    def with_numbers(self, columns: Iterable[int]) -> set[int]:
        """Those that have a number anywhere, even one that could be read in two ways."""
        without = set(wanted := list(columns))
        for index in range(len(self._blocks)):
            if not without:
                break
            rows = self._rows(index)
            for at in list(without):
                if any(map(self._is_number, {cells[at] for _, cells in rows})):
                    without.remove(at)
        return set(wanted) - without

    def _is_number(self, cell: str) -> bool:
        with suppress(DataError):
            return bool(_GROUPED.fullmatch(cell) or np.isfinite(self._number(cell, place="")))
        return False

    def _number(self, cell: str, place: str) -> float:
        return number(cell, self._mark, self._table.delimiter, place)

    def _seconds(self, cell: str, place: str) -> float:
        return seconds(cell, self._unit, self._mark, self._table.delimiter, place)

    def _rows(self, index: int) -> Rows:
        (place, lines_above, _), header = self._blocks[index], self._table.header
        rows = list(self._table.rows_of(self._table.text.block(place)[0], lines_above))
        for line, cells in rows:
            if len(cells) != len(header):
                check_cell_count(cells, header, f"Line {line}")
                cells += [""] * (len(header) - len(cells))
        self._mark = self._mark or decimal_mark(
            cells[at] for at in self._columns for _, cells in rows if _NUMERIC.fullmatch(cells[at])
        )
        return rows

    def _parse(self, index: int) -> dict[int, _Parsed]:
        if index not in self._parsed:
            rows = self._rows(index)
            self._parsed[index] = {at: self._column(rows, at) for at in self._columns}
        return self._parsed[index]

    def _column(self, rows: Rows, at: int) -> _Parsed:
        is_time = at == self._time
        if self._mark == "." or (self._mark is None and self._table.delimiter != ";"):
            with suppress(ValueError):  # the quick way, for plain numbers
                plain = np.array([cells[at] or "nan" for _, cells in rows], float)
                if not is_time or np.isfinite(plain).all():
                    return _Parsed(plain * (self._unit if is_time else 1), None)
        parse, values = self._seconds if is_time else self._number, np.full(len(rows), np.nan)
        for row, (line, cells) in enumerate(rows):
            if is_time or cells[at].casefold().lstrip("+-−") not in (*MISSING, "inf"):
                try:
                    values[row] = parse(cells[at], f"Line {line}, {self._table.titles[at]}")
                except DataError as error:
                    return _Parsed(values, DataError(*error.args))  # without the frame, which holds the rows
        return _Parsed(values, None)


class TableColumn:
    """One of them, which is sliced as an array on disk is."""

    dtype = np.dtype(float)

    def __init__(self, columns: TableColumns, at: int) -> None:
        self._columns, self._at, self.shape = columns, at, (columns.n_rows,)

    def __getitem__(self, rows: slice) -> np.ndarray:
        return self._columns.read(self._at, *rows.indices(self.shape[0])[:2])
