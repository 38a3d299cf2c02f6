"""A table of scored stretches, with the columns start, stop and regime, as a label for each bin."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.data.typed_table import check_cell_count, read_typed_table

# Of several headings for one column, the earliest here is taken.
_HEADINGS = {
    "start": ("start", "onset", "begin", "from"),
    "stop": ("stop", "end", "offset", "to"),
    "regime": ("regime", "state", "stage", "label"),
}
_SECONDS = {
    "": 1.0,
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "hhmmss": 1.0,
    "ms": 1e-3,
    "min": 60.0,
    "h": 3600.0,
}
_UNKNOWN = ("", "-1", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null", "unknown", "unscored")


class Stretch(NamedTuple):
    start: float
    stop: float
    regime: str
    line: int


class _Column(NamedTuple):
    position: int
    seconds: float  # in one of its units


def read_labels(path: str | os.PathLike[str], recording: xr.Dataset) -> list[str | None]:
    """The regime of the stretch that holds each bin's middle, or None. Times are on the recording's clock."""
    stretches, width = _read_stretches(path), recording.attrs["bin_width"]
    middles, owner = recording["time"].values - width / 2, np.full(recording.sizes["time"], -1)
    clock = (
        f"the recording, which runs from {middles[0] - width / 2:.10g} to {middles[-1] + width / 2:.10g} s"
    )
    for number, stretch in enumerate(stretches):
        bins = slice(*np.searchsorted(middles, (stretch.start, stretch.stop)))
        for other in (stretches[earlier] for earlier in np.unique(owner[bins]) if earlier >= 0):
            if other.regime != stretch.regime:
                raise ValueError(
                    f"{path}, lines {other.line} and {stretch.line}: '{other.regime}' and '{stretch.regime}' "
                    "overlap. Give each moment one regime."
                )
        owner[bins] = number
    if (owner < 0).all():
        raise ValueError(f"{path} labels no bin of {clock}. Give start and stop in seconds on that clock.")
    if outside := [one.line for one in stretches if one.stop <= middles[0] or one.start > middles[-1]]:
        warnings.warn(
            f"{len(outside)} of the {len(stretches)} stretches of {path}, from line {outside[0]}, lie "
            f"outside {clock}. Check that start and stop are seconds on that clock.",
            stacklevel=2,
        )
    return [stretches[number].regime if number >= 0 else None for number in owner]


def as_regimes(labels: list[str | None], n_regimes: int) -> list[int | str | None]:
    """Numbers, if all can number a regime. Others, such as the 1, 3 and 5 of a scoring scheme, are names."""
    numbers = {str(number): number for number in range(n_regimes)}
    if not set(labels) - {None} <= numbers.keys():
        return list(labels)
    return [None if label is None else numbers[label] for label in labels]


def _read_stretches(path: str | os.PathLike[str]) -> list[Stretch]:
    table = read_typed_table(path, lambda header: len(_columns(header)) == len(_HEADINGS))
    if table is None:
        raise ValueError(
            f"{path} has no header with the columns 'start', 'stop' and 'regime', "
            "with times in s, ms, min or h. Begin it with the line: start,stop,regime"
        )
    columns, stretches = _columns(table.header), []
    for column in columns.values():
        if table.header.count(heading := table.header[column.position]) > 1:
            raise ValueError(f"{path} has two columns '{heading}'. Remove one.")
    rows = [(line, cells + [""] * len(table.header)) for line, cells in table.lines]
    mark = _decimal_mark([cells[columns[name].position] for _, cells in rows for name in ("start", "stop")])
    spellings: dict[str, str] = {}
    for line, cells in rows:
        place = f"{path}, line {line}"
        check_cell_count(cells, table.header, place)
        regime = _regime(cells[columns["regime"].position], place)
        if regime.casefold() in _UNKNOWN:
            continue
        start, stop = (
            _seconds(cells[columns[name].position], columns[name], mark, table.delimiter, f"{place}, {name}")
            for name in ("start", "stop")
        )
        if stop < start:
            raise ValueError(
                f"{place}: stop ({stop:g} s) is before start ({start:g} s). Give the end, not a length."
            )
        stretches.append(Stretch(start, stop, spellings.setdefault(regime.casefold(), regime), line))
    if not stretches:
        raise ValueError(
            f"{path} labels nothing. Add a row with a start, a stop and a regime under the header."
        )
    return stretches


def _columns(header: Iterable[str]) -> dict[str, _Column]:
    """Those found, under headings such as "Start (ms)" or "end_time"."""
    plain = [re.sub(r"[\W_]+|time", "", heading) for heading in header]
    found: dict[str, _Column] = {}
    for name, words in _HEADINGS.items():
        units = {"": 1.0} if name == "regime" else _SECONDS
        for word, unit in ((word, unit) for word in words for unit in units if word + unit in plain):
            found.setdefault(name, _Column(plain.index(word + unit), units[unit]))
    return found


def _regime(cell: str, place: str) -> str:
    if "\n" in cell:
        raise ValueError(f"{place}: a cell runs over several lines. Close its quotation mark, or remove it.")
    name = " ".join(unicodedata.normalize("NFC", cell).replace("−", "-").split())
    whole = re.fullmatch(r"([-+]?\d+)([.,]0*)?", name)
    return str(int(whole[1])) if whole else name


def _decimal_mark(cells: list[str]) -> str | None:
    """The mark that some cell shows to be decimal, as no group of thousands could follow it."""
    decisive = (
        re.search(r"([.,])(\d{1,2}|\d{4,})$|(?:^-?0|\d{4}|[.,:]\d+)([.,])\d{3}$", cell) for cell in cells
    )
    return next((match[1] or match[3] for match in decisive if match), None)


def _seconds(cell: str, column: _Column, mark: str | None, delimiter: str, place: str) -> float:
    text = re.sub(r"[\s'’]", "", cell).replace("−", "-")
    if mark is None and ("," in text or (delimiter == ";" and re.fullmatch(r"-?\d{1,3}\.\d{3}", text))):
        raise ValueError(
            f"{place}: '{cell}' may have decimals or thousands. Write it with one decimal, as 1234.0."
        )
    mark = mark or "."
    text = re.sub(rf"(?<=\d)\{',' if mark == '.' else '.'}(?=\d{{3}}(\D|$))", "", text).replace(mark, ".")
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(\.\d+)?)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
        raise ValueError(
            f"{place}: '{cell}' is not a time. Give seconds, as 90.5, or hours too, as 0:01:30.5."
        )
    return float(text) * column.seconds
