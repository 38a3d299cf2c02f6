"""Finding the header and the rows of a table that a person typed or a spreadsheet saved."""

import csv
import os
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from smds.data.refusals import DataError
from smds.data.text import LARGEST, Text

_DELIMITERS = ",\t;|"
_DEEPEST_HEADER = 10_000  # lines


class TypedTable(NamedTuple):
    header: list[str]  # in lower case
    delimiter: str
    titles: list[str]  # the header as it was typed
    text: Text
    header_line: int

    @property
    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """Each line's number and cells, parsed as they are taken."""
        return self.rows_of("".join(block for _, block in self.text.blocks()), 0)

    def rows_of(self, block: str, lines_above: int) -> Iterator[tuple[int, list[str]]]:
        """The same for one block of the text."""
        above = max(lines_above, self.header_line)
        lines = islice(_lines(block), above - lines_above, None)
        for line, cells in _rows(lines, self.delimiter, self.text.path):
            if _is_data(cells, self.header):
                yield above + line, cells


def read_typed_table(
    path: str | os.PathLike[str], is_header: Callable[[Iterable[str]], bool], largest: int = LARGEST
) -> TypedTable | None:
    """The table under the first line whose cells, in lower case, are a header; None if there is none."""
    text = Text(path, largest)
    lines = (line for _, block in text.blocks() for line in _lines(block))
    for number, line in enumerate(islice(lines, _DEEPEST_HEADER), start=1):
        for delimiter in _DELIMITERS:
            _, titles = next(_rows([line], delimiter, path))
            if is_header(header := _headings(titles)):
                return TypedTable(header, delimiter, titles, text, number)
    return None


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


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
