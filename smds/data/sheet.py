"""The recordings sheet: a row for each of a lab's recordings."""

import difflib
import os
import re
import unicodedata
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from smds.data.feature_settings import FeatureSettings
from smds.data.headings import find_columns, refuse_twins
from smds.data.readers.folders import is_address
from smds.data.typed_numbers import MISSING, decimal_mark, number, seconds
from smds.data.typed_table import TypedTable, check_cell_count, read_typed_table

COLUMNS = ("name", "path", "behavior", "lfp", "group")
_PATHS = ("lfp_path", "behavior_path")
# An earlier sheet may keep notes under these, so each is a setting only beside the path that it is for.
_BESIDE_A_FOLDER = ("sampling_rate", "quality")
_BESIDE_A_PATH = {"lfp_offset": "lfp_path", "behavior_offset": "behavior_path"}
_NEWER_COLUMNS = (*_PATHS, *_BESIDE_A_FOLDER, *_BESIDE_A_PATH)
_SETTING = "features."  # before the name of any setting
_WORDS = ("reference", "between_trials", "behavior_gaps", "invalid_times")
_LISTS = ("channels", "units", "quality")
_REGIME_COLUMNS = {"regimes": ("regimes", "nregimes"), "labels": ("labels",), "events": ("events",)}
_LONGEST_NAME = 150  # bytes, which leaves room for a suffix in a file name


@dataclass(frozen=True)
class RegimeCells:
    """What a row says to the target `regimes`."""

    regimes: int | None = None
    dwell: float | None = None  # in seconds
    labels: Path | None = None
    events: Path | None = None


@dataclass(frozen=True)
class Row:
    name: str
    path: Path | str  # the latter is an address
    behavior: str | None = None
    lfp: str | None = None
    group: str | None = None
    other_paths: dict[str, Path | str] = field(default_factory=dict)  # lfp_path and behavior_path
    settings: dict[str, Any] = field(default_factory=dict)  # in place of the config's features


def read_sheet(path: str | os.PathLike[str], *, must_exist: bool = True, uses_all: bool = False) -> list[Row]:
    """The rows of a sheet. A relative path starts at the sheet's folder or, failing that, the current one.

    `uses_all` says that the caller takes `other_paths` and `settings`, as the rules of release 0.1.0 do not.
    """
    table = _table(path)
    header, lines = [_spelled(heading) for heading in table.header], table.lines
    _check_header(header, path)
    rows: dict[str, Row] = {}
    groups: dict[str, str] = {}
    for line, cells in lines:
        place = f"{path}, line {line}"
        check_cell_count(cells, header, place)
        row = _row(dict(zip(header, cells, strict=False)), Path(path).parent, table.delimiter, place)
        if row.group:  # "Rats" and "rats" are one group
            row = replace(row, group=groups.setdefault(row.group.casefold(), row.group))
        for each in (row.path, *row.other_paths.values()):
            if must_exist and isinstance(each, Path) and not each.exists():
                raise ValueError(
                    f"{place}: there is no file {each}. Give a full path, or one from the sheet's folder."
                )
        if not uses_all and (unused := [*row.other_paths, *row.settings]):
            warnings.warn(
                f"{place}: this study folder's rules ignore {', '.join(unused)}. "
                "Lay out a new folder with `smds init`.",
                stacklevel=2,
            )
        # Names become file names, and some file systems ignore letter case.
        if rows.setdefault(row.name.casefold(), row) is not row:
            raise ValueError(f"{place}: the name '{row.name}' is taken. Give each recording its own name.")
    if not rows:
        raise ValueError(f"{path} lists no recordings. Add a row with a name and a path under the header.")
    return list(rows.values())


def read_regime_cells(path: str | os.PathLike[str]) -> list[RegimeCells]:
    """For each of `read_sheet`'s rows. That leaves these columns alone, as an earlier sheet may use them."""
    table, folder = _table(path), Path(path).parent
    columns = find_columns(table.header, {"dwell": ("dwell",)}, _REGIME_COLUMNS)
    refuse_twins(columns, table.header, path)
    used, absent = {each.position for each in columns.values()}, {"dwell", *_REGIME_COLUMNS} - set(columns)
    for heading in (each for at, each in enumerate(table.header) if at not in used):
        if meant := difflib.get_close_matches(heading, absent, cutoff=0.8):
            warnings.warn(f"{path}: the column '{heading}' is ignored. Is it '{meant[0]}'?", stacklevel=2)
    rows = []
    for line, cells in table.lines:
        typed = {name: "".join(cells[each.position : each.position + 1]) for name, each in columns.items()}
        row: dict[str, Any] = {}
        for name, cell in typed.items():
            place = f"{path}, line {line}, {name}"
            if cell.casefold() in (*MISSING, "auto"):
                continue
            if name == "regimes":
                row[name] = _count(cell, table.delimiter, place)
            elif name == "dwell":
                row[name] = seconds(cell, columns[name].seconds, decimal_mark([cell]), table.delimiter, place)
                if row[name] <= 0:
                    raise ValueError(f"{place}: '{cell}' is not above 0. Say how long a visit lasts.")
            else:
                row[name] = _locate(cell, folder)
                if not (isinstance(row[name], Path) and row[name].is_file()):
                    raise ValueError(f"{place}: there is no file {row[name]}. Give the path of a table.")
        rows.append(RegimeCells(**row))
    return rows


def _count(cell: str, delimiter: str, place: str) -> int:
    count = number(cell, decimal_mark([cell]), delimiter, place)
    if not (count >= 1 and count.is_integer()):
        raise ValueError(f"{place}: '{cell}' is not a whole number of 1 or more. Say how many regimes.")
    return int(count)


def _table(path: str | os.PathLike[str]) -> TypedTable:
    table = read_typed_table(path, lambda header: {"name", "path"} <= set(header))
    if table is None:
        raise ValueError(
            f"{path} has no header with the columns 'name' and 'path'. "
            "Begin it with the line: name,path,behavior"
        )
    return table


def _spelled(heading: str) -> str:
    """So that a heading such as LFP path is lfp_path."""
    joined = re.sub(r"[\s-]+", "_", heading)
    return joined if joined in _NEWER_COLUMNS else heading


def _check_header(header: list[str], path: str | os.PathLike[str]) -> None:
    absent = [column for column in COLUMNS if column not in header]
    for heading in header:
        if (heading in (*COLUMNS, *_PATHS) or heading.startswith(_SETTING)) and header.count(heading) > 1:
            raise ValueError(f"{path} has two columns '{heading}'. Remove one.")
        if heading in (*COLUMNS, *_NEWER_COLUMNS) or heading.startswith(_SETTING):
            continue
        if meant := difflib.get_close_matches(heading, absent, cutoff=0.8):
            raise ValueError(
                f"{path} has a column '{heading}'. Name it '{meant[0]}', or something unlike it."
            )
        if meant := difflib.get_close_matches(heading, set(_NEWER_COLUMNS) - set(header), cutoff=0.85):
            warnings.warn(f"{path}: the column '{heading}' is ignored. Is it '{meant[0]}'?", stacklevel=2)


def _row(cells: dict[str, str], folder: Path, delimiter: str, place: str) -> Row:
    for column in ("name", "path"):
        if not cells.get(column):
            raise ValueError(f"{place} has no {column}. Fill it in, or remove the line.")
    if any("\n" in cells.get(column, "") for column in (*COLUMNS, *_PATHS)):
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
    others = {column: _locate(cells[column], folder) for column in _PATHS if cells.get(column)}
    short = [*(_BESIDE_A_FOLDER if isinstance(path, Path) and path.is_dir() else ())]
    short += [key for key, column in _BESIDE_A_PATH.items() if column in others]
    typed = {key: cells[key] for key in short if cells.get(key)}
    typed |= {
        key.removeprefix(_SETTING): cell for key, cell in cells.items() if key.startswith(_SETTING) and cell
    }
    if ignored := [key for key in cells if hasattr(FeatureSettings, key) and cells[key] and key not in typed]:
        warnings.warn(
            f"The sheet's column '{ignored[0]}' is ignored for {name}. "
            f"If it is meant as a setting, head it '{_SETTING}{ignored[0]}'.",
            stacklevel=2,
        )
    settings = _settings(typed, delimiter, place)
    return Row(
        name, path, text["behavior"] or None, text["lfp"] or None, text["group"] or None, others, settings
    )


def _settings(cells: dict[str, str], delimiter: str, place: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, cell in cells.items():
        if key == "bands":
            raise ValueError(f"{place}: bands are the same for all recordings. Set them in the config.")
        if key in _LISTS:
            settings[key] = [each.strip() for each in re.split("[,;]", cell)]
        elif key in _WORDS:
            settings[key] = cell.casefold()
        else:
            settings[key] = number(cell, decimal_mark([cell]), delimiter, f"{place}, {key}")
    try:
        FeatureSettings().updated(settings)
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from error
    return settings


def _locate(typed: str, folder: Path) -> Path | str:
    """The file that is meant, also where Windows wrote the slashes or macOS the accents."""
    if is_address(typed):
        return typed
    plain = typed.replace("\\", "/").replace("\xa0", " ")
    spellings = [typed, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)]
    candidates = [
        start / os.path.expanduser(spelling)  # noqa: PTH111  Path.expanduser raises on an unknown user
        for start in (folder, Path())
        for spelling in spellings
    ]
    return next(filter(Path.exists, candidates), candidates[0]).resolve()
