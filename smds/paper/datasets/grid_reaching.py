"""The grid-reaching sessions of O'Doherty et al.: a MATLAB 7.3 file, and broadband in NWB 1."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from smds.data.choices import listing
from smds.data.feature_settings import FeatureSettings
from smds.data.features.clocks import StampedClock
from smds.data.raw import RawData, Signal, Spikes, SpikeTrain
from smds.data.readers.formats import check_heaps, identify
from smds.data.readers.matlab import read_node
from smds.data.refusals import DataError, naming, parsing
from smds.data.structure import column_labels
from smds.storage.hdf5 import open_hdf5

SETTINGS = FeatureSettings(window=0.3, reference="common_average")  # the default bands are this dataset's


@contextmanager
def open_session(mat: Path, nwb: Path) -> Iterator[RawData]:
    """Multiunit spikes, broadband and cursor velocity, for as long as the behaviour lasts."""
    with naming(mat):
        raw_data = _read_mat(mat)
    with naming(nwb), ExitStack() as stack:
        identify(nwb)
        check_heaps(nwb)
        with parsing("The broadband file"):
            series = stack.enter_context(open_hdf5(nwb))["acquisition/timeseries/broadband"]
            broadband = _broadband(series, [train.label for train in raw_data.spikes.trains])
        (first, last), (start, stop) = broadband.span, raw_data.behavior[0].span
        if last < start or stop < first:
            raise DataError(
                f"The broadband runs from {first:g} to {last:g} s, the .mat from {start:g} to {stop:g} s. "
                "Check that both files are of this session."
            )
        yield replace(raw_data, lfp=[broadband])


def _read_mat(path: Path) -> RawData:
    identify(path)
    with parsing("The MATLAB 7.3 file"), open_hdf5(path) as file:
        times = read_node(file["t"]).ravel()
        cursor, target = read_node(file["cursor_pos"]), read_node(file["target_pos"])
        names = [str(read_node(file[reference])) for reference in file["chan_names"][()].ravel()]
        # A channel's multiunit activity is all of its rows; row 0 is only what sorting left over.
        trains = [
            SpikeTrain(name, np.concatenate([read_node(file[cell]).ravel() for cell in cells]))
            for name, cells in zip(names, read_node(file["spikes"]), strict=True)
        ]
        clock = StampedClock(times, "t")
        velocity = np.gradient(cursor, clock.time(np.arange(len(times))), axis=0)
        signal = Signal("cursor_pos", velocity, clock, column_labels("velocity", 2))
        moved = (np.abs(np.diff(target, axis=0)) > 0).any(axis=1)
        return RawData(Spikes(trains), behavior=[signal], target_onsets=times[1:][moved], span=signal.span)


def _broadband(series: h5py.Group, channel_names: list[str]) -> Signal:
    """Columns take the .mat's names by array and number, whatever their order or padding."""
    known = {_electrode(name): name for name in channel_names}
    names = [name.decode() for name in series["electrode_names"][()].ravel()]
    if unknown := [name for name in names if _electrode(name) not in known]:
        raise DataError(
            f"The broadband's electrodes {listing(unknown)} are not among the .mat's channels "
            f"({listing(channel_names, 3)}). Check that both files are of this session."
        )
    data = series["data"]
    clock = StampedClock(series["timestamps"], "broadband")
    labels = [known[_electrode(name)] for name in names]
    return Signal("broadband", data, clock, labels, float(np.squeeze(data.attrs["conversion"])))


def _electrode(name: str) -> tuple[str, ...]:
    array, _, rest = name.partition(" ")
    return array, *re.findall(r"[1-9]\d*", rest)
