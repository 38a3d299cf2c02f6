"""Taking the chosen streams from one source or several, and putting them on one clock."""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from smds.data.choices import Names, choose, choose_behavior, choose_several, declined, listing, matching
from smds.data.contents import Contents, Request
from smds.data.feature_settings import FeatureSettings
from smds.data.features.clocks import Span, SteadyClock
from smds.data.invalid_times import invalid_for
from smds.data.raw import RawData, Signal, Spikes
from smds.data.refusals import DataError, how_to_set, naming, parsing
from smds.data.unit_choice import choose_units

SAMPLED = {"lfp": "voltage", "behavior": "behaviour", "inputs": "inputs"}  # each with what a message calls it
_SAME_CRYSTAL = 2e-4  # how far a calibrated rate may be from the nominal one


class Source(NamedTuple):
    name: str
    contents: Contents
    file: str | None = None  # its name without the folders, if it is not in memory


class _Placed(NamedTuple):
    source: Source
    name: str
    span: Span


def gather(
    main: Source,
    others: Mapping[str, Source],
    names: Names,
    settings: FeatureSettings,
    binned: Span | None = None,
) -> RawData:
    """Times are on the clock of `main`, which holds the spikes, or else bins with the span `binned`.

    `others` has the source of "lfp", "behavior" or "inputs", where that is not `main`.
    """
    spikes, invalid = _spikes(main, names.spikes, settings)
    placed = (
        [_Placed(main, "spikes" if spikes.span else "bins", span)] if (span := binned or spikes.span) else []
    )
    signals: dict[str, list[Signal]] = {}
    for kind in SAMPLED:
        source, name = others.get(kind, main), getattr(names, kind)
        with naming(source.name):
            chosen = _choose(kind, name, source.contents, source is not main)
            signals[kind] = [_signal(kind, each, source, main, settings) for each in chosen]
            for signal in signals[kind]:
                _check_rate(kind, signal, placed, source is not main, settings)
        placed += [_Placed(source, signal.name, signal.span) for signal in signals[kind]]
        _check_overlap(placed, kind)
        if source is not main and source.file and signals[kind]:
            _state_clock(kind, placed, settings)
    return RawData(
        spikes=spikes,
        lfp=signals["lfp"],
        behavior=signals["behavior"],
        inputs=signals["inputs"],
        invalid=invalid,
        trials=main.contents.trials,
        target_onsets=main.contents.target_onsets,
        synthetic=any(source.contents.synthetic for source in (main, *others.values())),
    )


def rate_if_period(signal: Signal, others: Span | None, is_voltage: bool) -> float | None:
    """The inverse of a stated rate that is too slow for voltage, or that outlasts the other streams by far
    where its inverse would not.
    """
    clock = signal.clock
    if not isinstance(clock, SteadyClock) or clock.rate >= 1:
        return None
    if not is_voltage:
        if others is None or others[0] == others[1]:
            return None
        as_period = clock.n_samples * clock.rate / (others[1] - others[0])
        if as_period > 1.5 or as_period / clock.rate**2 < max(2, 1 / as_period):
            return None
    return float(f"{1 / clock.rate:.7g}")


def likely_units(tables: Collection[str]) -> list[str]:
    return ["units"] if "units" in tables else list(tables)


def _spikes(source: Source, name: str | None, settings: FeatureSettings) -> tuple[Spikes, np.ndarray]:
    contents = source.contents
    path = choose("spikes", name, contents.units, likely_units(contents.units))
    if path is None:
        return Spikes(), np.empty((0, 2))
    table = contents.units[path]
    chosen = choose_units(table, settings, contents.keeps_noise) if table.labels else []
    with parsing("The table of spikes"):
        spikes = table.read(chosen, settings.around_stretch(Spikes.CONTEXT))
    return spikes, invalid_for("spikes", "spikes", contents.invalid, contents.series, settings.invalid_times)


def _choose(kind: str, name: str | None, contents: Contents, is_apart: bool) -> list[str]:
    if kind == "lfp":
        chosen = choose_several(kind, name, contents.series, contents.of_role("voltage"))
    elif name is None and contents.takes_all_behavior:
        chosen = contents.of_role("behavior")
    elif kind == "inputs":  # the main source gives none unasked
        likely = matching("inputs", contents.series) if is_apart else []
        chosen = choose_several(kind, name, contents.series, likely)
    else:
        likely = contents.of_role("behavior")
        candidates = [path for path, series in contents.series.items() if series.role != "voltage"]
        if is_apart:  # a file that was given for its behaviour must yield some, so doubt is an error
            chosen = choose_several(kind, name, candidates, likely)
        else:
            chosen = choose_behavior(name, candidates, likely)
    if is_apart and not chosen and not declined(name):
        raise DataError(
            f"Nothing here looks like {SAMPLED[kind]}. It has: "
            f"{listing(contents.series)}. Name one with --{kind}, or check {kind}_path."
        )
    return chosen


def _signal(kind: str, name: str, source: Source, main: Source, settings: FeatureSettings) -> Signal:
    contents, offset = source.contents, getattr(settings, f"{kind}_offset") or 0.0
    first, last = settings.around_stretch(settings.window + Signal.CONTEXT)
    request = Request((first - offset, last - offset), kind == "lfp", getattr(settings, f"{kind}_rate"))
    with parsing(f"The series {name}"):
        signal = contents.series[name].open(request)
    if contents.is_raw_file and (sorter_rate := main.contents.sorter_rate):
        signal = _as_the_sorter_counts(signal, sorter_rate if kind == "lfp" and not request.rate else None)
    if kind == "inputs":  # they act from the start of their bin, and also while other streams are invalid
        return replace(signal, clock=signal.clock.shifted(offset - signal.is_binned / signal.clock.rate))
    invalid = invalid_for(kind, name, contents.invalid, contents.series, settings.invalid_times)
    return replace(signal, clock=signal.clock.shifted(offset), invalid=invalid + offset)


def _as_the_sorter_counts(signal: Signal, sorter_rate: float | None) -> Signal:
    """A sorter counts from the first sample, sees no pause, and may have been told the nominal rate."""
    rate = signal.clock.rate
    if sorter_rate:
        nominal = sorter_rate / max(1, round(sorter_rate / rate))
        rate = nominal if math.isclose(nominal, rate, rel_tol=_SAME_CRYSTAL) else rate
    clock = SteadyClock(0.0, rate, signal.clock.n_samples)
    clock.breaks = signal.clock.breaks
    return replace(signal, clock=clock)


def _check_rate(
    kind: str, signal: Signal, placed: list[_Placed], is_apart: bool, settings: FeatureSettings
) -> None:
    if getattr(settings, f"{kind}_rate"):
        return
    rate, length = signal.clock.rate, signal.span[1] - signal.span[0]
    others = (min(each.span[0] for each in placed), max(each.span[1] for each in placed)) if placed else None
    if meant := rate_if_period(signal, others, kind == "lfp"):
        raise DataError(
            f"{signal.name} has the rate {rate:g} Hz, so it would last {length:,.0f} s. That may be its "
            f"period in seconds. If so, set {how_to_set(f'{kind}_rate', meant)}; "
            f"if not, set {kind}_rate to {rate:g}."
        )
    if is_apart and others and rate < 1.01 and length > 10 * (others[1] - others[0]):
        raise DataError(
            f"{signal.name} lasts {length:,.0f} s and the other streams {others[1] - others[0]:,.0f} s, so "
            "its times may be milliseconds or frames. Give seconds, head a table's column 'time (ms)', "
            f"or set {kind}_rate."
        )


def _check_overlap(placed: list[_Placed], kind: str) -> None:
    for one, other in combinations(placed, 2):
        if one.source is not other.source and (one.span[1] < other.span[0] or other.span[1] < one.span[0]):
            raise DataError(
                f"The streams do not overlap: {_described(one)}, but {_described(other)}. Check that they "
                f"are of one session, and set {kind}_offset to the seconds to add to the latter's times."
            )


def _state_clock(kind: str, placed: list[_Placed], settings: FeatureSettings) -> None:
    first, added = placed[0], placed[-1]
    if first.source is added.source or getattr(settings, f"{kind}_offset") is not None:
        return
    is_counted = added.source.contents.is_raw_file and first.source.contents.sorter_rate
    taken = "to be what was sorted, so its samples count from 0 s" if is_counted else "to share that clock"
    warnings.warn(
        f"Times are on the clock of {first.source.name}, and {added.source.name} is taken {taken}: "
        f"{_described(first)}, and {_described(added)}. Set {kind}_offset (--{kind}-offset) to the "
        "seconds to add to the latter's times, or to 0 if this is right.",
        stacklevel=2,
    )


def _described(stream: _Placed) -> str:
    return f"{stream.name} from {stream.span[0]:,.3f} to {stream.span[1]:,.3f} s"
