"""Reading a recording from any supported source, and saving one."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from smds.data.choices import Names, declined
from smds.data.contents import Contents
from smds.data.event_inputs import find_events, with_events
from smds.data.feature_settings import FeatureSettings
from smds.data.features.extraction import add_features, extract_features
from smds.data.gathering import SAMPLED, Source, gather
from smds.data.readers.arrays import read_arrays
from smds.data.readers.objects import signal_contents, spike_contents
from smds.data.readers.opening import Location, locate, open_contents
from smds.data.refusals import DataError, naming
from smds.data.reshaping import choice_of, rebinned
from smds.data.structure import with_origin
from smds.storage.atomic import PathLike
from smds.storage.netcdf import chosen_part, read_netcdf, write_netcdf


def read_recording(
    path: PathLike | Any = None,
    *,
    behavior: str | Sequence[str] | Any = None,
    lfp: str | Sequence[str] | Any = None,
    spikes: str | Any = None,
    lfp_path: PathLike | None = None,
    behavior_path: PathLike | None = None,
    inputs: str | Sequence[str] | Any = None,
    inputs_path: PathLike | None = None,
    events: PathLike | pd.DataFrame | None = None,
    **settings: object,
) -> xr.Dataset:
    """Read a lab's files, or data in memory, as spike counts, fields and behaviour on common bins.

    Args:
        path: NWB 2 (a file, a Zarr folder or an https address), a Kilosort or Phy folder, an acquisition
            system's file or folder, .npz, .mat, or an smds .nc. Or the spike times themselves: an array of
            seconds for each unit in a list or dict, a pynapple TsGroup, or neo spike trains.
        behavior: The series, column or array to take as behaviour; several in a list, or joined by commas.
            Or the samples themselves, as (time, column): a pynapple, neo, pandas or xarray object with its
            own times, or an array with `behavior_rate`.
        lfp: The same for voltages, with `lfp_rate`. In a file of binned arrays, the array of field features.
        spikes: The table of units or the array of counts, or the spike times themselves. Each of these
            three is needed only where the source leaves a doubt, and "none" leaves that stream out.
        lfp_path: Another file or folder to take the voltages from.
        behavior_path: Another to take the behaviour from, such as a CSV file with a column `time`.
        inputs: What acts on the system, such as a stimulus: names or samples, as for `behavior`, with
            `inputs_rate` and `inputs_offset`. A bin takes their mean over its time. Where they have no value
            they are 0, with a warning; with `inputs_gaps="hold"`, a sample lasts until the next.
        inputs_path: Another file or folder to take them from, as for the behaviour.
        events: A table that gives an input for each kind of event: a CSV file, a DataFrame, or the name of
            one in the NWB file, such as "trials". It has the column `time` or `onset`, and may have `stop`
            or `duration`, `name` and `amplitude`. A bin holds the amplitude times its share that is covered.
            An event with no duration fills its one bin.
        **settings: `bin_width` (0.01 s), `window` (0.3 s), `step` (0.05 s), `bands` (such as
            {"beta": (12, 30)}), `reference` ("none" or "common_average"), `notch` (50 or 60 Hz), `channels`
            and `units` (the labels to keep), `quality` (a sorter's verdicts, or "all"), and `start` and
            `stop` (seconds on the clock of `path`). `sampling_rate` is that of a sorted file, `lfp_rate` and
            `behavior_rate` replace a stream's own, and `lfp_offset` and `behavior_offset` are added to its
            times. `between_trials` ("missing" or "silent"), `behavior_gaps` ("missing" or "hold") and
            `invalid_times` ("all" or "none") override what a warning says was assumed.

    Returns:
        A Dataset with `spikes` (time, unit), `fields` (time, feature), `behavior` (time, behavior_dim) and
        `inputs` (time, input), each where the source has it. NaN marks what was not observed. Large
        `fields` are held at their own rate, and padded with NaN only when their values are asked for.

    Raises:
        ValueError: If a source or a setting cannot be used. The message gives the cause and the remedy.

    Example:
        >>> import smds
        >>> recording = smds.read_recording([[0.01, 0.02, 0.25], [0.12]], bin_width=0.1)
        >>> recording["spikes"].values.T.tolist()
        [[2.0, 0.0, 1.0], [0.0, 1.0, 0.0]]
    """
    chosen = FeatureSettings().updated(settings)
    names = Names(_name(spikes), _name(lfp), _name(behavior), _name(inputs))
    located = locate(path, wants_spikes=True) if isinstance(path, str | os.PathLike) else None
    if path is not None and _is_data(spikes):
        raise DataError(
            "The spike times take the place of the path. Give other files as lfp_path and behavior_path."
        )
    with ExitStack() as stack:
        main = _main_source(located, spikes if _is_data(spikes) else path, chosen, stack)
        streams = (
            ("lfp", lfp, lfp_path),
            ("behavior", behavior, behavior_path),
            ("inputs", inputs, inputs_path),
        )
        others = {
            kind: source
            for kind, given, file in streams
            if (source := _other_source(kind, given, file, stack))
        }
        kinds = None if events is None else find_events(events, main.contents)
        with naming(main.name):
            if located and located.is_binned:
                recording = _from_bins(located, main, others, names, chosen)
            else:
                recording = extract_features(gather(main, others, names, chosen), chosen)
    if kinds:
        recording = with_events(recording, kinds, chosen.start is not None or chosen.stop is not None)
    files = {f"{kind}_path": source.file for kind, source in others.items()}
    files["events"] = Path(events).name if isinstance(events, str | os.PathLike) else None
    return with_origin(recording, main.file or "memory", asdict(names) | files | asdict(chosen))


def write_recording(recording: xr.Dataset, path: PathLike) -> None:
    write_netcdf(recording, path, "recording")


def read_binned(located: Location, names: Names, settings: FeatureSettings) -> xr.Dataset:
    if located.kind == "recording":
        choose = partial(choice_of, names=names, settings=settings)
        return rebinned(read_netcdf(located.target, "recording", choose=choose), settings)
    recording = read_arrays(located.target, located.kind, names, settings.bin_width)
    recording = chosen_part(recording, choice_of(recording, Names(), settings))
    return rebinned(recording, settings)


def _name(given: Any) -> str | None:
    if isinstance(given, list | tuple) and given and all(isinstance(each, str) for each in given):
        return ",".join(given)
    return given if isinstance(given, str) else None


def _is_data(given: Any) -> bool:
    return given is not None and _name(given) is None


def _main_source(
    located: Location | None, spikes: Any, settings: FeatureSettings, stack: ExitStack
) -> Source:
    if located is None:
        return Source("The data in memory", Contents("nothing") if spikes is None else spike_contents(spikes))
    if located.kind == "table":
        raise DataError(
            f"{located.shown} is a table, not spikes or LFP. Give it as behavior_path, inputs_path or events."
        )
    contents = (
        Contents("bins") if located.is_binned else open_contents(located, stack, settings.sampling_rate)
    )
    return Source(located.shown, contents, located.name)


def _other_source(kind: str, given: Any, path: PathLike | None, stack: ExitStack) -> Source | None:
    if isinstance(given, os.PathLike) or (_is_data(given) and path is not None):
        raise DataError(
            f"{kind} takes names or samples, and {kind}_path a file. Give the file as {kind}_path alone."
        )
    if _is_data(given):
        return Source("The data in memory", signal_contents(given, kind))
    if path is None:
        return None
    located = locate(path, wants_spikes=False)
    if located.kind == "sorter":
        raise DataError(
            f"{located.shown} is a sorter's folder, with no raw file that smds knows. Check {kind}_path."
        )
    return Source(located.shown, open_contents(located, stack), located.name)


def _from_bins(
    located: Location,
    main: Source,
    others: dict[str, Source],
    names: Names,
    settings: FeatureSettings,
) -> xr.Dataset:
    """What another source gives takes the place of the file's own, but inputs join them."""
    for kind in SAMPLED:
        if kind not in others and getattr(settings, f"{kind}_offset"):
            raise DataError(f"{kind}_offset cannot move what is in bins already. Use it with {kind}_path.")
    own: dict[str, str | None] = dict.fromkeys(others, "none")
    if "inputs" in others and not declined(names.inputs):
        own["inputs"] = None
    recording = read_binned(
        located, replace(names, **own), replace(settings, channels=None) if "lfp" in others else settings
    )
    if not others:
        return recording
    named = Names(**{kind: getattr(names, kind) for kind in others})
    ends = recording["time"].values
    span = ends[0] - recording.attrs["bin_width"], ends[-1]
    return add_features(recording, gather(main, others, named, settings, span), settings)
