"""Finding the header and the rows of a table that a person typed or a spreadsheet saved."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from smds.data.refusals import DataError
from smds.data.text import LARGEST, read_text

_DELIMITERS = ",\t;|"
_DEEPEST_HEADER = 10_000  # lines


class TypedTable(NamedTuple):
    header: list[str]  # in lower case
    lines: Iterator[tuple[int, list[str]]]  # each line's number and cells, parsed as they are taken
    delimiter: str
    titles: list[str]  # the header as it was typed


def read_typed_table(
    path: str | os.PathLike[str], is_header: Callable[[Iterable[str]], bool], largest: int = LARGEST
) -> TypedTable | None:
    """The table under the first line whose cells, in lower case, are a header; None if there is none."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", read_text(path, largest)))
    for above, line in enumerate(islice(lines, _DEEPEST_HEADER), start=1):
        for delimiter in _DELIMITERS:
            _, titles = next(_rows([line], delimiter, path))
            if is_header(header := _headings(titles)):
                body = (
                    (above + n, cells)
                    for n, cells in _rows(lines, delimiter, path)
                    if _is_data(cells, header)
                )
                return TypedTable(header, body, delimiter, titles)
    return None


def _rows(
    lines: Iterable[str], delimiter: str, path: str | os.PathLike[str]
) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.replace("\u200b", "").strip() for cell in cells]
    except csv.Error as error:
        raise ValueError(f"{path} is not a table ({error}). Save it as 'CSV UTF-8'.") from error


def check_cell_count(cells: list[str], header: list[str], place: str) -> None:
    if any(cells[len(header) :]):
        raise DataError(f"{place} has more cells than the header. Quote a cell that holds a separator.")


def _headings(cells: list[str]) -> list[str]:
    return [cell.casefold().replace("behaviour", "behavior") for cell in cells]


def _is_data(cells: list[str], header: list[str]) -> bool:
    if not any(cells) or cells[0].startswith("# "):
        return False
    return cells[0][:1].casefold() != header[0][:1] or _headings(cells) != header  # the first test is quick
