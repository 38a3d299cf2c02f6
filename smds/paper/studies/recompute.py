"""Comparing one recomputed fold of one method with a published table."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from smds.evaluation.tables import METRICS_COLUMNS, read_table
from smds.paper.studies.collect import read_parts, table_from


def check(published: Path, parts: Sequence[Path], tolerance: float, **wanted: str | int) -> str:
    """Both sets of values side by side. Raises unless they agree. `wanted` picks rows by their columns."""

    def values(table: pd.DataFrame) -> pd.Series:
        rows = table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]
        return rows[~rows["metric"].str.startswith("n_")].set_index("metric")["value"]

    name = "/".join(map(str, wanted.values()))
    ours = values(table_from(read_parts(parts), "metrics"))
    theirs = values(read_table(published, METRICS_COLUMNS))
    if theirs.empty:
        raise ValueError(f"{published} has no rows for {name}. Name a fold and method that it lists.")
    # A table from an earlier release has fewer metrics.
    both = pd.DataFrame({"table": theirs, "recomputed": ours.reindex(theirs.index)})
    both["difference"] = both["recomputed"] - both["table"]
    shown = f"{name}\n{both.to_string(float_format='{:.6g}'.format, index_names=False)}"
    if not (both["difference"].abs() <= tolerance).all():
        raise ValueError(
            f"{shown}\nThe recomputed values differ from {published} by more than {tolerance:g}. "
            "Check that the config and the version of smds are those that made the table."
        )
    return f"{shown}\nThe recomputed values agree with {published} to within {tolerance:g}."
