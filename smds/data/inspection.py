"""Describing what a source holds, and the command that would read it."""

import shlex
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from smds.data.choices import Names, listing
from smds.data.contents import Contents, Request, UnitTable
from smds.data.feature_settings import DEFAULT_BIN_WIDTH, FeatureSettings
from smds.data.features.clocks import ALWAYS, Clock, Span, StampedClock
from smds.data.gathering import likely_units, rate_if_period
from smds.data.raw import Signal
from smds.data.readers.arrays import dtype_kind, likely_arrays, open_arrays
from smds.data.readers.folders import find_acquired, sorters_below
from smds.data.readers.opening import Location, locate, open_contents
from smds.data.readers.sorter import USUAL_RATE, stated_rate
from smds.data.recording import read_binned
from smds.data.refusals import DataError, naming, parsing
from smds.data.unit_choice import tally
from smds.observations.padded import held_rows

_NEVER: Span = (-np.inf, -np.inf)  # so that only the two ends are read
_MOST_STAMPS = 2**22  # that are read to look for gaps


@dataclass
class _Report:
    lines: list[str] = field(default_factory=list)
    flags: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on what the command assumes
    span: Span | None = None  # of the spikes, or else of the LFP
    is_readable: bool = False


def describe_source(given: str, sampling_rate: float | None = None) -> str:
    FeatureSettings().updated({"sampling_rate": sampling_rate})
    report, (main, raw) = _Report(), _sorted_and_raw(given)
    if main.kind == "sorter" and (sampling_rate or not stated_rate(main.target)):
        if not sampling_rate:
            report.notes.append(
                f"No params.py gives the sampling rate, so {USUAL_RATE} Hz is assumed. Check it."
            )
        sampling_rate = sampling_rate or USUAL_RATE
        report.flags["sampling-rate"] = f"{sampling_rate:.10g}"
    if raw:
        report.flags["lfp-path"] = raw.shown
    with ExitStack() as stack:
        for location in filter(None, (main, raw)):
            with naming(location.shown):
                if location.is_binned:
                    _describe_bins(location, report)
                else:
                    _describe_contents(location, open_contents(location, stack, sampling_rate), report)
    first = str(main.target) if main.kind == "address" else main.shown
    if not report.is_readable:
        report.notes.append("There are no spikes and no voltage here. Put their file in the place of SPIKES.")
        first, report.flags = "SPIKES", {"behavior-path": first} | report.flags
    flags = [part for name, value in report.flags.items() for part in (f"--{name}", value)]
    output = "reshaped.nc" if main.name == "recording.nc" else "recording.nc"
    command = shlex.join(["smds", "features", first, "-o", output, *flags])
    return "\n".join([*report.lines, "", *report.notes, "To read it:", f"  {command}"])


def _sorted_and_raw(given: str) -> tuple[Location, Location | None]:
    """A folder may hold both."""
    with warnings.catch_warnings(action="ignore"):  # the advice to give both
        main = locate(given, wants_spikes=True)
    if main.kind == "acquired" and len(below := sorters_below(Path(given))) == 1:
        return locate(below[0], wants_spikes=True), main
    with naming(main.shown):
        has_raw = main.kind == "sorter" and find_acquired(Path(given))
    return main, locate(given, wants_spikes=False) if has_raw else None


def _describe_contents(location: Location, contents: Contents, report: _Report) -> None:
    report.lines.append(f"{location.shown}: {contents.format}")
    spans = {name: _describe_units(name, table, report) for name, table in contents.units.items()}
    if tables := [name for name in likely_units(contents.units) if spans[name]]:
        longest = max(tables, key=lambda name: np.ptp(spans[name] or 0))
        report.span, report.is_readable = report.span or spans[longest], True
        if len(likely_units(contents.units)) > 1 and "lfp-path" not in report.flags:
            report.flags["spikes"] = longest
    signals = {name: _describe_series(name, contents, report) for name in contents.series}
    for option, role in ("lfp", "voltage"), ("behavior", "behavior"):
        likely = [name for name, series in contents.series.items() if series.role == role]
        usable = [signal for name in likely if (signal := signals[name])]
        if likely and not (contents.takes_all_behavior and len(usable) == len(likely)):
            _suggest(option, usable, len(likely), report)
    if contents.trials is not None:
        report.lines.append(f"  trials    {_intervals(contents.trials)}")
    if contents.event_tables:
        report.lines.append(f"  events    {listing(contents.event_tables)} (--events makes inputs of one)")
    if contents.invalid:
        tags = dict.fromkeys(tag for each in contents.invalid for tag in each.tags)
        intervals = _intervals(np.array([each[:2] for each in contents.invalid]))
        report.lines.append(f"  invalid   {intervals}" + f", tagged {listing(tags, 6)}" * bool(tags))


def _describe_units(name: str, table: UnitTable, report: _Report) -> Span | None:
    with parsing("The table of spikes"):
        spikes = table.read([0] if table.labels else [], _NEVER)
    facts = [f"{len(table.labels):,} units ({listing(table.labels, 3)})"]
    facts += [tally(table.verdicts)] if table.verdicts else []
    facts.append(_span(spikes.span) if spikes.span else "no spikes")
    if spikes.trains and (observed := spikes.trains[0].observed) is not None:
        gaps = np.column_stack([observed[:-1, 1], observed[1:, 0]])
        facts.append(f"{_gaps(gaps[gaps[:, 0] < gaps[:, 1]])} in the first unit")
    report.lines += [f"  spikes    {name}", f"            {'; '.join(facts)}"]
    return spikes.span


def _describe_series(name: str, contents: Contents, report: _Report) -> Signal | None:
    role, opener = contents.series[name]
    report.lines.append(f"  {role:<10}{name}")
    try:
        with parsing("It"):
            signal = opener(Request(_NEVER, role == "voltage"))
            if _is_partial(signal.clock) and signal.clock.n_samples <= _MOST_STAMPS:
                signal = opener(Request(ALWAYS, role == "voltage"))
    except DataError as error:
        report.lines.append(f"            Cannot be read. {error}")
        return None
    clock, width = signal.clock, len(signal.labels)
    facts = (
        f"{width:,} channel{'s' * (width > 1)} ({listing(signal.labels, 3)})"
        + f" in {signal.unit}" * bool(signal.unit),
        f"{clock.rate:,.7g} Hz",
        _span(signal.span),
        "too many timestamps to search for gaps" if _is_partial(clock) else _gaps(clock.gaps),
    )
    doubt = " (the rate may be a period)" if rate_if_period(signal, report.span, role == "voltage") else ""
    report.lines.append(f"            {'; '.join(facts)}{doubt}")
    return signal


def _suggest(option: str, usable: list[Signal], n_likely: int, report: _Report) -> None:
    """The series that lasts longest, to the second, and of those the slowest."""
    if not usable:
        report.flags[option] = "none"
        return
    signal = min(usable, key=lambda each: (-round(np.ptp(each.span)), each.clock.rate))
    if n_likely > 1:
        report.flags[option] = signal.name
        report.notes.append(f"--{option} could name any of {n_likely} series, or several joined by commas.")
    if rate := rate_if_period(signal, report.span, option == "lfp"):
        report.flags[f"{option}-rate"] = f"{rate:.7g}"
        report.notes.append(f"The rate of {signal.name} looks like a period, and is taken as one. Check it.")
    if option == "lfp":
        report.span, report.is_readable = report.span or signal.span, True


def _describe_bins(location: Location, report: _Report) -> None:
    names, settings = Names(), FeatureSettings()
    report.lines.append(
        f"{location.shown}: {'an smds recording' if location.kind == 'recording' else 'arrays'}"
    )
    if location.kind != "recording":
        names = _describe_arrays(location, report)
        if names.spikes == names.lfp == "none":
            return
        report.flags |= {option: name for option, name in vars(names).items() if name}
    try:
        recording = read_binned(location, names, settings)
    except DataError as error:
        if "--bin-width" not in str(error):
            report.notes.append(f"As it is, the file is refused: {error}")
            report.is_readable = True
            return
        report.flags["bin-width"] = f"{DEFAULT_BIN_WIDTH:g}"
        report.notes.append(f"The file gives no bin width, so {DEFAULT_BIN_WIDTH:g} s is assumed. Check it.")
        recording = read_binned(location, names, FeatureSettings(bin_width=DEFAULT_BIN_WIDTH))
    width, ends = recording.attrs["bin_width"], recording["time"].values
    report.lines.append(f"  bins      {len(ends):,} of {width:g} s; {_span((ends[0] - width, ends[-1]))}")
    for name, variable in recording.items():
        if name == "inputs":
            labels = [str(label) for label in variable["input"].values]
            report.lines.append(f"  {name:<10}{len(labels):,} columns ({listing(labels, 6)})")
        elif variable.ndim == 2:
            missing = 1 - np.count_nonzero(~np.isnan(held_rows(variable)[1])) / max(1, variable.size)
            report.lines.append(f"  {name:<10}{variable.shape[1]:,} columns; {missing:.0%} missing")
    report.is_readable = True


def _describe_arrays(location: Location, report: _Report) -> Names:
    """The names that the command needs, where the arrays lack the usual ones."""
    with open_arrays(location.target, location.kind) as arrays:
        shapes = {
            name: arrays.load(name).shape for name in arrays.names if dtype_kind(arrays, name) in "biuf"
        }
        report.lines += [f"  array     {name}: {shapes.get(name, 'not numbers')}" for name in arrays.names]
        spikes, fields, behavior = likely_arrays(arrays)
    chosen = [found[0] if len(found) > 1 else None for found in (spikes, fields, behavior)]
    if spikes or fields:
        return Names(*chosen)
    matrices = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    if not matrices:
        return Names("none", "none")
    counts = max(matrices, key=lambda name: np.prod(shapes[name]))
    report.notes.append(f"No array is named spikes or fields, so the largest, {counts}, is taken as counts.")
    return Names(counts, *chosen[1:])


def _is_partial(clock: Clock) -> bool:
    return isinstance(clock, StampedClock) and len(clock.known) < clock.n_samples


def _span(span: Span) -> str:
    return f"{span[0]:,.3f} to {span[1]:,.3f} s"


def _intervals(intervals: np.ndarray) -> str:
    return f"{len(intervals):,}, of {np.diff(intervals).sum():,.3f} s in all"


def _gaps(gaps: np.ndarray) -> str:
    if not len(gaps):
        return "no gaps"
    return f"gaps: {_intervals(gaps)}, the longest {_span(gaps[np.diff(gaps).argmax()])}"
