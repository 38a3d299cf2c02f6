"""Visits and latents as a new NWB file."""

import uuid
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pynwb import NWBHDF5IO, H5DataIO, NWBFile, TimeSeries
from pynwb.core import VectorData
from pynwb.epoch import TimeIntervals
from pynwb.file import Subject

from smds._version import __version__
from smds.analysis.timeline import StateSets, Timeline, joined, read_states, regime_labels, timeline_of
from smds.analysis.visits import visit_table
from smds.checks.notices import warn
from smds.data.readers.nwb_stores import open_nwb
from smds.data.readers.opening import locate
from smds.data.refusals import naming
from smds.storage.atomic import PathLike, atomic_path
from smds.storage.hdf5 import open_hdf5

_MARK = "smds-states-"  # begins the identifier of each file that is written here
_COLUMNS = {
    "start": ("start_time", "The start of the visit's first bin, in seconds."),
    "stop": ("stop_time", "The end of the visit's last bin, in seconds."),
    "regime": ("regime", "The regime's name or number."),
    "probability": ("probability", "The regime's mean probability within the visit."),
    "trial": ("trial", "The trial of the data that were smoothed, from 0."),
}
_OF_SESSION = ("session_start_time", "timestamps_reference_time", "session_id", "lab", "institution")
_OF_SUBJECT = ("subject_id", "species", "strain", "genotype", "sex", "age", "age__reference", "date_of_birth")


def write_nwb(
    states: StateSets,
    path: PathLike,
    *,
    source: PathLike | None = None,
    session_start_time: datetime | None = None,
    bin_width: float | None = None,
) -> None:
    """Write visits and latents to a new NWB file, on the recording's clock.

    The file has the TimeIntervals `visits`, and in the processing module `smds` the TimeSeries `latent` and
    `regime_prob`, stamped at the bins' centres.

    Args:
        states: a result of `smooth`. Trials whose clocks overlap are laid end to end, with a warning.
        path: the new file. It replaces only a file that this function wrote.
        source: the NWB file that the recording came from, which is only read. The new file takes its start
            time and its subject.
        session_start_time: with a time zone, in place of a source. With neither, it is 1 January 1970.
        bin_width: in seconds. By default, that of the states.

    Example:
        >>> import tempfile
        >>> import numpy as np
        >>> import smds
        >>> counts = np.random.default_rng(0).poisson(1, (200, 5))
        >>> model = smds.SMDS(n_latents=1, n_regimes=1, max_iter=2, tol=0, progress=False).fit(spikes=counts)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     smds.write_nwb(model.smooth(spikes=counts), f"{folder}/states.nwb", bin_width=0.01)
    """
    trials = read_states(states, "states")
    _check_target(Path(path), source)
    bins = _on_one_clock(timeline_of(trials, bin_width))
    nwb = NWBFile(
        identifier=f"{_MARK}{uuid.uuid4()}",
        session_description=f"Regimes and latents, inferred by smds {__version__}.",
        was_generated_by=[["smds", __version__]],
        **_session(source, session_start_time),
    )
    nwb.add_time_intervals(_visits(trials, bins))
    module = nwb.create_processing_module("smds", "The states of a switching multiscale dynamical system.")
    regimes = ", ".join(map(str, regime_labels(trials[0])))
    for name, description in (
        ("latent", "The latent state's mean in each bin, with a column for each dimension."),
        ("regime_prob", f"Each regime's probability in each bin. The columns are the regimes {regimes}."),
    ):
        data = H5DataIO(joined(trials, name), compression="gzip", fletcher32=True)
        module.add(TimeSeries(name=name, description=description, data=data, unit="n/a", **_timing(bins)))
    with (
        atomic_path(path) as temporary,
        open_hdf5(temporary, "w") as file,
        NWBHDF5IO(file=file, mode="w") as io,
    ):
        io.write(nwb)


def _check_target(path: Path, source: PathLike | None) -> None:
    """A recording must not be lost to a slip of the name, whether or not it is given as the source."""
    if source is not None and Path(source).resolve() in (path.resolve(), *path.resolve().parents):
        raise ValueError(f"{path} would change the source. Give another path for the new file.")
    if path.exists() and not _is_ours(path):
        raise ValueError(f"{path} exists, and write_nwb did not write it. Give another path, or remove it.")


def _is_ours(path: Path) -> bool:
    try:
        with open_hdf5(path) as file:
            return bool(file["identifier"].asstr()[()].startswith(_MARK))
    except (OSError, KeyError, TypeError, AttributeError):
        return False


def _session(source: PathLike | None, start: datetime | None) -> dict[str, Any]:
    if source is not None and start is not None:
        raise ValueError("Give either source or session_start_time, not both.")
    if source is not None:
        return _of_source(source)
    if start is None:
        return {"session_start_time": datetime.fromtimestamp(0, UTC), "notes": "The start time is not known."}
    if not isinstance(start, datetime) or start.tzinfo is None:
        raise ValueError(f"session_start_time must be a datetime with a time zone, not {start!r}.")
    return {"session_start_time": start}


def _of_source(source: PathLike) -> dict[str, Any]:
    located = locate(source, wants_spikes=True)
    if located.kind not in ("hdf5", "zarr", "address"):
        raise ValueError(f"The source {located.shown} is not NWB. Give session_start_time in its place.")
    with ExitStack() as stack, naming(located.shown):
        nwb = open_nwb(located.kind, located.target, stack).nwb
        session = {name: getattr(nwb, name) for name in _OF_SESSION}
        if nwb.subject is not None:
            known = {name: getattr(nwb.subject, name) for name in _OF_SUBJECT}
            session["subject"] = Subject(
                **{name: value for name, value in known.items() if value is not None}
            )
        return session | {"notes": f"Derived from {located.name}, whose identifier is {nwb.identifier}."}


def _on_one_clock(bins: Timeline) -> Timeline:
    if (bins.start[1:] >= bins.stop[:-1] - bins.bin_width / 4).all():
        # Rounding must not make one trial's last visit overlap the next one's first.
        return bins._replace(start=np.append(bins.start[0], np.maximum(bins.start[1:], bins.stop[:-1])))
    warn(
        "The trials' clocks overlap or are out of order, and NWB has only one. They are laid end to end from "
        "0 s. To keep their times, give them in order, with stamps on the session's clock."
    )
    edges = bins.bin_width * np.arange(len(bins.trial) + 1)
    return bins._replace(start=edges[:-1], stop=edges[1:])


def _visits(trials: list[xr.Dataset], bins: Timeline) -> TimeIntervals:
    table = visit_table(trials, bins)
    if table.empty:
        raise ValueError("No bin of the states was observed, so there are no visits. Smooth some data.")
    columns = [
        VectorData(name=name, description=description, data=table[column].tolist())
        for column, (name, description) in _COLUMNS.items()
    ]
    description = "Visits to the regimes along the likeliest path. They tile the observed time."
    return TimeIntervals(name="visits", description=description, columns=columns)


def _timing(bins: Timeline) -> dict[str, Any]:
    centres = bins.stop - bins.bin_width / 2
    even = centres[0] + bins.bin_width * np.arange(len(centres))
    if np.abs(centres - even).max() < 1e-3 * bins.bin_width:
        return {"starting_time": float(centres[0]), "rate": 1 / bins.bin_width}
    return {"timestamps": centres}
