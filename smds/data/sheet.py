"""The recordings sheet: a row for each of a lab's recordings."""

import difflib
import os
import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from smds.data.typed_table import check_cell_count, read_typed_table

COLUMNS = ("name", "path", "behavior", "lfp", "group")
_LONGEST_NAME = 150  # bytes, which leaves room for a suffix in a file name


@dataclass(frozen=True)
class Row:
    name: str
    path: Path
    behavior: str | None = None
    lfp: str | None = None
    group: str | None = None


def read_sheet(path: str | os.PathLike[str], *, must_exist: bool = True) -> list[Row]:
    """The rows of a sheet. A relative path starts at the sheet's folder or, failing that, the current one."""
    table = read_typed_table(path, lambda header: {"name", "path"} <= set(header))
    if table is None:
        raise ValueError(
            f"{path} has no header with the columns 'name' and 'path'. "
            "Begin it with the line: name,path,behavior"
        )
    header, lines, _ = table
    _check_header(header, path)
    rows: dict[str, Row] = {}
    groups: dict[str, str] = {}
    for number, cells in lines:
        place = f"{path}, line {number}"
        check_cell_count(cells, header, place)
        row = _row(dict(zip(header, cells, strict=False)), Path(path).parent, place)
        if row.group:  # "Rats" and "rats" are one group
            row = replace(row, group=groups.setdefault(row.group.casefold(), row.group))
        if must_exist and not row.path.is_file():
            raise ValueError(
                f"{place}: there is no file {row.path}. Give a full path, or one from the sheet's folder."
            )
        # Names become file names, and some file systems ignore letter case.
        if rows.setdefault(row.name.casefold(), row) is not row:
            raise ValueError(f"{place}: the name '{row.name}' is taken. Give each recording its own name.")
    if not rows:
        raise ValueError(f"{path} lists no recordings. Add a row with a name and a path under the header.")
    return list(rows.values())


def _check_header(header: list[str], path: str | os.PathLike[str]) -> None:
    absent = [column for column in COLUMNS if column not in header]
    for heading in header:
        if heading in COLUMNS and header.count(heading) > 1:
            raise ValueError(f"{path} has two columns '{heading}'. Remove one.")
        if heading not in COLUMNS and (meant := difflib.get_close_matches(heading, absent, cutoff=0.8)):
            raise ValueError(
                f"{path} has a column '{heading}'. Name it '{meant[0]}', or something unlike it."
            )


def _row(cells: dict[str, str], folder: Path, place: str) -> Row:
    for column in ("name", "path"):
        if not cells.get(column):
            raise ValueError(f"{place} has no {column}. Fill it in, or remove the line.")
    if any("\n" in cells.get(column, "") for column in COLUMNS):
        raise ValueError(f"{place}: a cell runs over several lines. Close its quotation mark, or remove it.")
    text = {
        column: unicodedata.normalize("NFC", cells.get(column, "")).replace("\xa0", " ") for column in COLUMNS
    }
    name = text["name"]
    if re.search(r"^\.|[/\\\x00-\x1f]", name) or len(name.encode()) > _LONGEST_NAME:
        raise ValueError(
            f"{place}: {name!r} cannot be a file name. Use at most {_LONGEST_NAME} letters, "
            "with no slash, line break or leading dot."
        )
    path = _locate(cells["path"], folder)
    return Row(name, path, text["behavior"] or None, text["lfp"] or None, text["group"] or None)


def _locate(typed: str, folder: Path) -> Path:
    """The file that is meant, also where Windows wrote the slashes or macOS the accents."""
    plain = typed.replace("\\", "/").replace("\xa0", " ")
    spellings = [typed, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)]
    candidates = [
        start / os.path.expanduser(spelling)  # noqa: PTH111  Path.expanduser raises on an unknown user
        for start in (folder, Path())
        for spelling in spellings
    ]
    return next(filter(Path.is_file, candidates), candidates[0]).resolve()
