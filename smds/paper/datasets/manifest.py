"""The manifest of the paper's datasets: which sessions there are, and where their files come from."""

import os
from dataclasses import dataclass
from pathlib import Path

from smds.data.text import read_yaml

GROUPS = ("grid_reaching", "center_out")


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    md5: str | None = None
    portal_path: str | None = None  # for a file behind the CRCNS portal, whose address is then `url`
    terms: str | None = None  # what the user must accept before a download


@dataclass(frozen=True)
class Session:
    name: str
    group: str
    files: tuple[str, ...]
    needs_terms: bool
    synthetic: bool  # a stand-in, which must never pass for the paper's data
    element: int  # which of its file's sessions this is, from 1


@dataclass(frozen=True)
class Manifest:
    sessions: dict[str, Session]
    files: dict[str, RemoteFile]

    def session(self, name: str) -> Session:
        if name not in self.sessions:
            raise ValueError(
                f"The manifest has no session '{name}'. Choose from: {', '.join(self.sessions)}."
            )
        return self.sessions[name]

    def file(self, name: str) -> RemoteFile:
        if name not in self.files:
            raise ValueError(f"The manifest has no file '{name}'. Choose from: {', '.join(self.files)}.")
        return self.files[name]


def read_manifest(path: str | os.PathLike[str] | None = None) -> Manifest:
    """Read a manifest, by default the one that comes with smds."""
    path = path or _own_manifest()
    manifest = Manifest({}, {})
    for group, dataset in read_yaml(path).items():
        if group not in GROUPS:
            raise ValueError(f"{path} names the dataset '{group}'. Use {' or '.join(GROUPS)}.")
        try:
            terms, synthetic = dataset.get("terms"), dataset.get("synthetic", False)
            for name, entry in dataset["files"].items():
                manifest.files[name] = RemoteFile(name, terms=terms, **entry)
            for name, entry in dataset["sessions"].items():
                files = tuple(manifest.files[file].name for file in entry["files"])
                manifest.sessions[name] = Session(
                    name, group, files, bool(terms), synthetic, entry.get("element", 1)
                )
        except (KeyError, TypeError, AttributeError) as error:
            raise ValueError(
                f"{path}: an entry under '{group}' is missing or malformed ({error}). "
                "Follow the layout of resources/datasets.yaml."
            ) from error
    return manifest


def _own_manifest() -> Path:
    """In an installed package it lies with the workflow's files, and in a checkout beside the package."""
    package = Path(__file__).parents[2]
    return next(package.glob("*/resources/datasets.yaml"), package.parent / "resources" / "datasets.yaml")
