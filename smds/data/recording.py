"""Reading a recording from any supported file, and saving one."""

from dataclasses import asdict
from pathlib import Path

import xarray as xr

from smds.data.choices import Names
from smds.data.feature_settings import FeatureSettings
from smds.data.readers.arrays import read_arrays
from smds.data.readers.formats import check_heaps, identify
from smds.data.refusals import naming
from smds.data.reshaping import keep_named, reshape
from smds.data.structure import check_recording, with_origin
from smds.storage.atomic import PathLike
from smds.storage.netcdf import read_netcdf, write_netcdf


def read_recording(
    path: PathLike,
    *,
    behavior: str | None = None,
    lfp: str | None = None,
    spikes: str | None = None,
    **settings: object,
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
    file, names, chosen = Path(path), Names(spikes, lfp, behavior), FeatureSettings().updated(settings)
    with naming(file):
        file_format = identify(file)
        if file_format in ("hdf5", "mat73"):
            check_heaps(file)
        if file_format != "hdf5":
            recording = reshape(read_arrays(file, file_format, names, chosen.bin_width), chosen)
        elif file.suffix.lower() == ".nc":
            recording = read_netcdf(file, "recording")
            check_recording(recording)
            recording = reshape(keep_named(recording, names), chosen)
        else:
            # Imported here, so that fitting a saved recording does not wait for pynwb.
            from smds.data.features.extraction import extract_features
            from smds.data.readers.nwb import open_nwb

            with open_nwb(file, names) as raw_data:
                recording = extract_features(raw_data, chosen)
    return with_origin(recording, file.name, asdict(names) | asdict(chosen))


def write_recording(recording: xr.Dataset, path: PathLike) -> None:
    write_netcdf(recording, path, "recording")
