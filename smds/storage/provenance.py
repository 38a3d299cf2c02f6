"""A record of the config and the software behind a run."""

import csv
import platform
from collections.abc import Mapping
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import yaml

from smds._version import __version__
from smds.storage.atomic import atomic_path

LIBRARIES = {
    *("h5py", "matplotlib", "netcdf4", "numba", "numpy", "pandas", "pynwb"),
    *("scipy", "seaborn", "statsmodels", "xarray"),
}


def write_provenance(folder: Path, config: Mapping[str, Any], snakemake: str) -> None:
    with atomic_path(folder / "config.yaml") as temporary:
        temporary.write_text(yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True), "utf-8")

    installed = {found.name: found.version for found in distributions() if found.name.lower() in LIBRARIES}
    versions = {"smds": __version__, "python": platform.python_version(), "snakemake": snakemake}
    with atomic_path(folder / "versions.csv") as temporary, temporary.open("w", newline="") as file:
        csv.writer(file).writerows([("software", "version"), *versions.items(), *sorted(installed.items())])
