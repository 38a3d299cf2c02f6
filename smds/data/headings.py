"""Finding a table's columns under the headings that people give them, such as "Start (ms)" or "end_time"."""

import os
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from smds.data.typed_numbers import SECONDS

# For each column, its words. Of several that a header has, the earliest here is taken.
Words = Mapping[str, tuple[str, ...]]


class Column(NamedTuple):
    position: int
    seconds: float  # in one of its units


def find_columns(header: Iterable[str], times: Words, texts: Words) -> dict[str, Column]:
    """Those found. A time's heading may add "time" and a unit, and the word "" stands for "time" alone."""
    plain = [re.sub(r"[\W_]+", "", heading) for heading in header]
    # Without the word "time", a blank heading or a bare unit names no column.
    plain = ["?" if each in SECONDS else re.sub(r"(event)?time(stamps?|s$)?", "", each) for each in plain]
    found: dict[str, Column] = {}
    for name, words in (*times.items(), *texts.items()):
        units = SECONDS if name in times else {"": 1.0}
        taken = {column.position for column in found.values()}
        for word, unit in ((word, unit) for word in words for unit in units):
            if free := [at for at, each in enumerate(plain) if each == word + unit and at not in taken]:
                found.setdefault(name, Column(free[0], units[unit]))
    return found


def refuse_twins(columns: Mapping[str, Column], header: list[str], path: str | os.PathLike[str]) -> None:
    for column in columns.values():
        if header.count(heading := header[column.position]) > 1:
            raise ValueError(f"{path} has two columns '{heading}'. Remove one.")
