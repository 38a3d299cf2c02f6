"""Reading a recording from any supported file, and saving one."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import xarray as xr

from smds.data.arrays import read_arrays
from smds.data.choices import Names
from smds.data.formats import identify
from smds.data.layout import check_recording
from smds.data.refusals import DataError
from smds.data.reshaping import keep_named, reshape
from smds.data.settings import Settings
from smds.files import PathLike, read_netcdf, write_netcdf


def read_recording(
    path: PathLike,
    *,
    behavior: str | None = None,
    lfp: str | None = None,
    spikes: str | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Read an NWB 2, .npz, .mat or smds .nc file as spike counts, fields and behaviour on common bins.

    Args:
        path: The file.
        behavior: The series or array to take as behaviour; join several with commas.
        lfp: The series of voltages or, in a file of binned arrays, the array of field features.
        spikes: The table of units, or the array of counts. Each of these three is needed only where
            the file leaves a doubt, and "none" leaves that stream out.
        **settings: `bin_width` (0.01 s), `window` (0.3 s), `step` (0.05 s), `bands` (such as
            {"beta": (12, 30)}), `reference` ("none" or "common_average"), `channels` and `units`
            (the labels to keep), and `start` and `stop` (seconds on the file's clock).

    Returns:
        A Dataset with `spikes` (time, unit), `fields` (time, feature) and `behavior` (time, behavior_dim),
        each where the file has it. NaN marks what was not observed.

    Raises:
        ValueError: If the file or a setting cannot be used. The message gives the cause and the remedy.
    """
    file, names, chosen = Path(path), Names(spikes, lfp, behavior), Settings().updated(settings)
    with naming(file):
        file_format = identify(file)
        if file_format != "hdf5":
            recording = reshape(read_arrays(file, file_format, names, chosen.bin_width), chosen)
        elif file.suffix.lower() == ".nc":
            recording = read_netcdf(file, "recording")
            check_recording(recording)
            recording = reshape(keep_named(recording, names), chosen)
        else:
            # Imported here, so that fitting a saved recording does not wait for pynwb.
            from smds.data.features import extract_features
            from smds.data.nwb import open_nwb

            with open_nwb(file, names) as streams:
                recording = extract_features(streams, chosen)
    return with_origin(recording, file.name, asdict(names) | asdict(chosen))


def write_recording(recording: xr.Dataset, path: PathLike) -> None:
    write_netcdf(recording, path, "recording")


def with_origin(recording: xr.Dataset, source: str, settings: dict[str, Any]) -> xr.Dataset:
    """Note the source and the settings. A saved recording keeps its own, with any later choices added."""
    given = {key: value for key, value in settings.items() if value is not None}
    if "settings" in recording.attrs:
        applied = ("behavior", "lfp", "spikes", "channels", "units", "start", "stop")
        given = json.loads(recording.attrs["settings"]) | {key: given[key] for key in applied if key in given}
    given["bin_width"] = float(recording.attrs["bin_width"])
    return recording.assign_attrs(source=recording.attrs.get("source", source), settings=json.dumps(given))


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Check that a file exists, and put its name before any refusal."""
    if not file.is_file():
        raise DataError(f"{file} is {'a folder' if file.is_dir() else 'not there'}. Give the path of a file.")
    try:
        yield
    except DataError as error:
        raise DataError(f"{file}: {error}") from error
