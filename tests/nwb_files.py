"""Small NWB 2 files, built from keyword arguments."""

from datetime import UTC, datetime

import numpy as np
from pynwb import NWBHDF5IO, NWBFile, TimeSeries
from pynwb.ecephys import LFP, ElectricalSeries


def new_nwb(units=(), observed=None, lfp=None, behavior=None, invalid=()):
    """`lfp` and `behavior` are the arguments of their series."""
    nwb = NWBFile("Synthetic", "test", datetime(2000, 1, 1, tzinfo=UTC))
    for index, times in enumerate(units):
        intervals = {} if observed is None else {"obs_intervals": np.reshape(observed[index], (-1, 2))}
        nwb.add_unit(spike_times=np.asarray(times, float), **intervals)
    if lfp:
        add_voltage(nwb, **lfp)
    if behavior:
        add_behavior(nwb, **behavior)
    for start, stop in invalid:
        nwb.add_invalid_time_interval(start, stop)
    return nwb


def add_voltage(nwb, data, name="lfp", acquired=False, n_electrodes=None, kind=ElectricalSeries, **series):
    """The electrodes get the ids 10, 11 and so on."""
    group = nwb.create_electrode_group(name, "", "brain", nwb.create_device(name))
    first = len(nwb.electrodes or ())
    rows = list(range(first, first + (n_electrodes or (data.shape[1] if data.ndim > 1 else 1))))
    for row in rows:
        nwb.add_electrode(id=10 + row, group=group, location="brain")
    voltage = kind(name=name, data=data, electrodes=nwb.create_electrode_table_region(rows, ""), **series)
    if acquired:
        nwb.add_acquisition(voltage)
    else:
        container = LFP()
        nwb.create_processing_module("ecephys", "").add(container)
        container.add_electrical_series(voltage)


def add_behavior(nwb, name="speed", **series):
    module = nwb.processing.get("behavior") or nwb.create_processing_module("behavior", "")
    module.add(TimeSeries(name=name, unit="cm", **series))


def save(nwb, path):
    with NWBHDF5IO(path, "w") as io:
        io.write(nwb)
    return path
