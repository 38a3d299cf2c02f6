"""The CSV tables of a study: their columns, and reading and writing them without changing a name or digit.

An empty cell means "does not apply". It is read as "" in a column of text, and as missing in any other.
"""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from smds.evaluation.chunks import SUMS
from smds.storage.atomic import PathLike, atomic_path

TABLE_VERSION = 1

METRICS_COLUMNS = [
    *("study", "group", "dataset", "fold", "method", "metric", "value"),
    *("synthetic", "saw_behavior", "n_train_bins", "n_iter", "tau"),
    *("base", "n_spike_channels", "n_field_channels", "draw", "dropped_fraction", "modalities"),
]
LATENT_TRACES_COLUMNS = ["dataset", "method", "time", "variable", "value"]
BEHAVIOR_TRACES_COLUMNS = ["group", "dataset", "fold", "synthetic", "method", "time", "variable", "value"]
CHUNKS_COLUMNS = ["group", "dataset", "fold", "synthetic", "method", "variable", "chunk", "seconds", *SUMS]
NOTES_COLUMNS = ["group", "dataset", "note"]
STATISTICS_COLUMNS = [
    *("figure", "family", "study", "group", "synthetic", "metric", "method", "baseline"),
    *("base", "n_base_channels", "n_added_channels", "dropped_fraction", "modalities", "n", "n_missing"),
    *("mean", "baseline_mean", "difference", "ci_low", "ci_high", "rank_correlation"),
    *("alternative", "p_value", "p_adjusted", "alpha", "significant"),
]
BOOTSTRAP_COLUMNS = [
    *("group", "dataset", "synthetic", "metric", "method", "baseline", "n_folds", "block_seconds"),
    *(
        "mean",
        "baseline_mean",
        "difference",
        "ci_low",
        "ci_high",
        "p_value",
        "p_adjusted",
        "alpha",
        "significant",
    ),
]
CLAIMS_COLUMNS = [
    *("id", "section", "figure", "claim", "paper", "measure", "ours", "ci_low", "ci_high", "p_adjusted"),
    *("verdict", "full_scale", "scale", "comparison", "n", "n_comparisons", "n_reproduced", "note"),
]

# A column's name gives its type, in every table: the values never do, or 007 would become 7.
FLAGS = {"synthetic", "saw_behavior", "significant", "chosen", "full_scale"}
INTEGERS = {"fold", "draw", "chunk", "trial", "n"}  # and every name that starts with n_
FLOATS = {
    *("value", "tau", "dropped_fraction", "time", "score"),
    *("mean", "baseline_mean", "difference", "ci_low", "ci_high", "p_value", "p_adjusted", "alpha"),
    *("rank_correlation", "ours", "x", "seconds", "block_seconds", *SUMS[1:]),
    *("start", "stop", "probability", "occupancy", "mean_dwell", "median_dwell"),
}
FLAG_VALUES = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}

# A spreadsheet would run text that starts like a formula, so it is stored behind an apostrophe.
FORMULA = re.compile(r"'*[=+\-@\t\r]")


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write `frame`, adding a last column `format_version`, which also shows that a row is whole."""
    typed = with_types(frame, str(path))
    for name in typed:
        if _dtype(name) == "str":
            typed[name] = [f"'{text}" if FORMULA.match(text) else text for text in typed[name]]
    with atomic_path(path) as temporary:
        typed.assign(format_version=TABLE_VERSION).to_csv(temporary, index=False, lineterminator="\n")


def read_table(path: PathLike, columns: Sequence[str] = ()) -> pd.DataFrame:
    """Read a table, which must have at least `columns`."""
    frame = _read_text(path)
    if "format_version" in frame:
        _check_versions(frame.pop("format_version"), path)
    if absent := [name for name in columns if name not in frame]:
        raise ValueError(f"{path} lacks the columns {', '.join(absent)}. Give the table that smds wrote.")
    for name in frame:
        frame[name] = [
            text[1:] if text[:1] == "'" and FORMULA.match(text) else text for text in frame[name].tolist()
        ]
    return with_types(frame, str(path))


def with_types(frame: pd.DataFrame, source: str = "The table") -> pd.DataFrame:
    """A copy of `frame` in which each column has the type that its name calls for."""
    typed = {}
    for name, column in frame.items():
        cells = column.astype(object).where(column.notna(), "").tolist()
        try:
            typed[name] = _convert(cells, _dtype(name))
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(
                f"{source} has a value of the wrong kind in the column {name} ({error}). "
                "Correct it, or make the table again."
            ) from error
    return pd.DataFrame(typed)


def _dtype(name: str) -> str:
    if name in FLAGS:
        return "boolean"
    if name in INTEGERS or name.startswith("n_"):
        return "Int64"
    return "float64" if name in FLOATS else "str"


def _convert(cells: list, dtype: str) -> pd.Series:
    if dtype == "str":
        return pd.Series([str(cell) for cell in cells], dtype="str")
    if dtype == "boolean":
        return pd.Series(
            [FLAG_VALUES[str(cell).lower()] if cell != "" else None for cell in cells], dtype=dtype
        )
    return pd.Series([float(cell) if cell != "" else np.nan for cell in cells], dtype=float).astype(dtype)


def _read_text(path: PathLike) -> pd.DataFrame:
    if not Path(path).is_file():
        raise ValueError(f"There is no table {path}. Check the path, or run the workflow to make it.")
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(path, dtype=str, na_filter=False, index_col=False, encoding="utf-8-sig")
    except (ValueError, pd.errors.ParserWarning) as error:
        raise ValueError(f"{path} is not a CSV table in UTF-8 ({error}). Make it again.") from error


def _check_versions(versions: pd.Series, path: PathLike) -> None:
    for version in versions.unique():
        if not str(version).isdecimal():
            raise ValueError(f"{path} has a row that is cut short or damaged. Make the table again.")
        if int(version) > TABLE_VERSION:
            raise ValueError(
                f"{path} has format version {version}, and this smds reads up to {TABLE_VERSION}. "
                "Upgrade smds."
            )
