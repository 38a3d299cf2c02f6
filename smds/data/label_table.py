"""A table of scored stretches, with the columns start, stop and regime, as a label for each bin."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from smds.data.headings import Column, find_columns, refuse_twins
from smds.data.typed_numbers import MISSING, decimal_mark, seconds
from smds.data.typed_table import check_cell_count, read_typed_table

_TIMES = {"start": ("start", "onset", "begin", "from"), "stop": ("stop", "end", "offset", "to")}
_REGIME = {"regime": ("regime", "state", "stage", "label")}
_UNKNOWN = (*MISSING, "-1", "unknown", "unscored")


class Stretch(NamedTuple):
    start: float
    stop: float
    regime: str
    line: int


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
    table = read_typed_table(path, lambda header: len(_columns(header)) == len(_TIMES | _REGIME))
    if table is None:
        raise ValueError(
            f"{path} has no header with the columns 'start', 'stop' and 'regime', "
            "with times in s, ms, min or h. Begin it with the line: start,stop,regime"
        )
    columns, stretches = _columns(table.header), []
    refuse_twins(columns, table.header, path)
    rows = [(line, cells + [""] * len(table.header)) for line, cells in table.lines]
    mark = decimal_mark([cells[columns[name].position] for _, cells in rows for name in ("start", "stop")])
    spellings: dict[str, str] = {}
    for line, cells in rows:
        place = f"{path}, line {line}"
        check_cell_count(cells, table.header, place)
        regime = _regime(cells[columns["regime"].position], place)
        if regime.casefold() in _UNKNOWN:
            continue
        start, stop = (
            seconds(
                cells[columns[name].position],
                columns[name].seconds,
                mark,
                table.delimiter,
                f"{place}, {name}",
            )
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


def _columns(header: Iterable[str]) -> dict[str, Column]:
    return find_columns(header, _TIMES, _REGIME)


def _regime(cell: str, place: str) -> str:
    if "\n" in cell:
        raise ValueError(f"{place}: a cell runs over several lines. Close its quotation mark, or remove it.")
    name = " ".join(unicodedata.normalize("NFC", cell).replace("−", "-").split())
    whole = re.fullmatch(r"([-+]?\d+)([.,]0*)?", name)
    return str(int(whole[1])) if whole else name
