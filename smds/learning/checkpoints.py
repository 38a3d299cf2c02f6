"""Keeping a fit's progress on disk, so that it can resume."""

import hashlib
import time
import warnings
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr

from smds.learning.channel_sets import arrays_of
from smds.learning.fit_settings import FitSettings
from smds.learning.progress import Progress
from smds.observations.checked import Observations
from smds.observations.rows import blocks_of
from smds.parameters import ALL_DIMENSIONS, Parameters
from smds.storage.atomic import PathLike
from smds.storage.netcdf import read_netcdf, write_netcdf

_SECONDS_BETWEEN_WRITES = 5.0


class Checkpoint:
    """The progress of every restart, in one file. Without a path, nothing is kept."""

    def __init__(
        self, path: PathLike | None, data: Observations, settings: FitSettings, start: Parameters | None
    ) -> None:
        self._path = None if path is None else Path(path)
        self._lock, self._written_at = Lock(), time.monotonic()
        self.seed = settings.draw_seed()
        self.restarts: dict[int, Progress] = {}
        if self._path:
            self._fingerprint = _fingerprint(data, settings, self.seed, start)
            if self._path.exists():
                self._resume(self._path)

    def record(self, restart: int, progress: Progress) -> None:
        with self._lock:
            self.restarts[restart] = progress
            if time.monotonic() - self._written_at >= _SECONDS_BETWEEN_WRITES:
                self.write()

    def write(self) -> None:
        if not self._path or not self.restarts:
            return
        arrays = {
            f"{name}_{restart}": np.asarray(value)
            for restart, progress in self.restarts.items()
            for name, value in _flattened(progress).items()
        }
        variables = {
            key: ([f"{key}_{axis}" for axis in range(value.ndim)], value) for key, value in arrays.items()
        }
        dataset = xr.Dataset(variables, attrs={"fingerprint": self._fingerprint, "seed": str(self.seed)})
        try:
            write_netcdf(dataset, self._path, "checkpoint")
        except OSError as error:
            warnings.warn(f"The fit goes on without a new checkpoint: {error}", stacklevel=1)
        self._written_at = time.monotonic()

    def remove(self) -> None:
        if self._path:
            self._path.unlink(missing_ok=True)

    def _resume(self, path: Path) -> None:
        try:
            saved = read_netcdf(path, "checkpoint")
        except ValueError as error:
            # It will be overwritten and then removed, so it must not be something else of the user's.
            raise ValueError(
                f"Cannot resume: {error} Delete it, or choose another checkpoint path."
            ) from error
        if saved.attrs["fingerprint"] != self._fingerprint:
            warnings.warn(
                f"{path} is from other data, settings or code, so the fit starts anew.", stacklevel=1
            )
            return
        self.seed = int(saved.attrs["seed"])
        for restart in (int(str(key).rpartition("_")[2]) for key in saved if str(key).startswith("history_")):
            self.restarts[restart] = _unflattened(saved, restart)


def _flattened(progress: Progress) -> dict[str, Any]:
    values = progress._asdict()
    for role in ("parameters", "best"):
        parameters = values.pop(role)
        values |= {f"{role}_{name}": getattr(parameters, name) for name in ALL_DIMENSIONS}
    return values


def _unflattened(saved: xr.Dataset, restart: int) -> Progress:
    parameters, best = (
        Parameters(**{name: saved[f"{role}_{name}_{restart}"].values for name in ALL_DIMENSIONS})
        for role in ("parameters", "best")
    )
    history, n_fallbacks, occupancy, n_collapses = (
        saved[f"{name}_{restart}"].values for name in Progress._fields[2:]
    )
    return Progress(parameters, best, tuple(history), int(n_fallbacks), tuple(occupancy), int(n_collapses))


def _fingerprint(data: Observations, settings: FitSettings, seed: int, start: Parameters | None) -> str:
    # An unseeded fit takes over the checkpoint's seed.
    relevant = asdict(settings) | {"random_state": None if settings.random_state is None else seed}
    del relevant["n_jobs"], relevant["progress"]
    digest = hashlib.sha256(f"{relevant} {data.lengths} {data.n_units} {data.n_features}".encode())
    labels = np.zeros(0) if data.labels is None else data.labels
    others = [
        data.field_bins,
        labels,
        data.inputs_in(slice(None)),
        *(arrays_of(start).values() if start else ()),
    ]
    for array in chain(blocks_of(data.counts), blocks_of(data.field_values), others):
        digest.update(np.ascontiguousarray(array).data)
    package = Path(__file__).parents[1]
    for source in sorted([*package.glob("learning/**/*.py"), *package.glob("inference/**/*.py")]):
        digest.update(source.read_bytes())
    return digest.hexdigest()
