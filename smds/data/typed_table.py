"""Finding the header and the rows of a table that a person typed or a spreadsheet saved."""

import csv
import io
import os
from collections.abc import Callable, Iterable
from typing import NamedTuple

from smds.data.text import read_text

_DELIMITERS = ",\t;|"


class TypedTable(NamedTuple):
    header: list[str]
    lines: list[tuple[int, list[str]]]  # each line's number and cells
    delimiter: str


def read_typed_table(
    path: str | os.PathLike[str], is_header: Callable[[Iterable[str]], bool]
) -> TypedTable | None:
    """The table under the first line whose cells, in lower case, are a header; None if there is none."""
    lines = io.StringIO(read_text(path)).readlines()
    try:
        for above, line in enumerate(lines, start=1):
            for delimiter in _DELIMITERS:
                header = _headings(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
                if is_header(header):
                    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True)
                    body = [(above + reader.line_num, [_trim(cell) for cell in cells]) for cells in reader]
                    return TypedTable(
                        header, [(n, cells) for n, cells in body if _is_data(cells, header)], delimiter
                    )
    except csv.Error as error:
        raise ValueError(f"{path} is not a table ({error}). Save it as 'CSV UTF-8'.") from error
    return None


def check_cell_count(cells: list[str], header: list[str], place: str) -> None:
    if any(cells[len(header) :]):
        raise ValueError(f"{place} has more cells than the header. Quote a cell that holds a separator.")


def _trim(cell: str) -> str:
    return cell.replace("\u200b", "").strip()


def _headings(cells: list[str]) -> list[str]:
    return [_trim(cell).casefold().replace("behaviour", "behavior") for cell in cells]


def _is_data(cells: list[str], header: list[str]) -> bool:
    is_comment = bool(cells) and cells[0].startswith("# ")
    return any(cells) and not is_comment and _headings(cells) != header
