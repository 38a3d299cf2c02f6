"""Which recordings a config asks for, and where each comes from."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from smds.data.readers.folders import source_files
from smds.data.refusals import naming
from smds.data.sheet import Row, read_sheet
from smds.paper.datasets.manifest import read_manifest

Note = dict[str, str]  # a row of notes.csv

_NEEDS_TERMS = "Left out: read its terms in docs/datasets.md, and set sessions.accept_terms to accept them."


@dataclass(frozen=True)
class PlannedRecording:
    source: str  # "sheet", "session" or "synthetic"
    name: str
    group: str
    path: Path | str | None = None  # the file, folder or address that a sheet names
    series: dict[str, str | None] = field(default_factory=dict)  # what to read of a raw file, by option
    inputs: tuple[str, ...] = ()  # every file behind a sheet's paths
    settings: dict[str, Any] = field(default_factory=dict)  # a sheet's, over the config's features
    files: tuple[str, ...] = ()  # a session's
    absent: tuple[str, ...] = ()  # those of its files that are not yet among the downloads


def find_recordings(config: Mapping[str, Any], manifest: str) -> tuple[list[PlannedRecording], list[Note]]:
    """The recordings that can run, and a note on each that cannot. A sheet takes the place of all others."""
    if config["recordings"]:
        return _from_sheet(config["recordings"], must_exist=not config["tables"]), []
    synthetic = [
        PlannedRecording("synthetic", f"synthetic-{number}", "synthetic", series={"behavior": "velocity"})
        for number in range(1, config["synthetic"]["n_recordings"] + 1)
    ]
    sessions, left_out = _from_manifest(config["sessions"], manifest)
    return synthetic + sessions, left_out


def refuse_braces(paths: Iterable[str]) -> None:
    if braced := [path for path in paths if re.search(r"\{.+\}", path)]:
        raise ValueError(
            f"Snakemake would take the braces in {braced[0]} for a wildcard. Rename it without them."
        )


def _from_sheet(path: str, must_exist: bool) -> list[PlannedRecording]:
    return [_from_row(row) for row in read_sheet(path, must_exist=must_exist, uses_all=True)]


def _from_row(row: Row) -> PlannedRecording:
    # A folder's own time does not change when Phy rewrites a file in it.
    inputs: list[str] = []
    for column, path in ({"path": row.path} | row.other_paths).items():
        if isinstance(path, Path):
            with naming(str(path)):
                inputs += map(str, source_files(path, column == "path") if path.exists() else [path])
    refuse_braces(inputs)
    series = {"behavior": row.behavior, "lfp": row.lfp}
    series |= {column.replace("_", "-"): str(path) for column, path in row.other_paths.items()}
    group = row.group or row.name
    return PlannedRecording(
        "sheet", row.name, group, row.path, series, tuple(dict.fromkeys(inputs)), row.settings
    )


def _from_manifest(sessions: Mapping[str, Any], path: str) -> tuple[list[PlannedRecording], list[Note]]:
    if not sessions["names"]:
        return [], []
    runnable, left_out = [], []
    for session in map(read_manifest(path).session, sessions["names"]):
        absent = tuple(file for file in session.files if not Path(sessions["downloads"], file).exists())
        if absent and session.needs_terms and not sessions["accept_terms"]:
            left_out.append({"group": session.group, "dataset": session.name, "note": _NEEDS_TERMS})
        else:
            runnable.append(
                PlannedRecording("session", session.name, session.group, files=session.files, absent=absent)
            )
    return runnable, left_out
