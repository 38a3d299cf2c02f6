"""The units table of an NWB file, read a unit at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pynwb.misc import Units

from smds.data.contents import UnitTable, cropped, outermost
from smds.data.features.clocks import ALWAYS, Span
from smds.data.raw import N_OUTERMOST, Spikes, SpikeTrain
from smds.data.refusals import DataError, refuse_if_too_large

# A curator's columns come before a sorter's.
_VERDICT_COLUMNS = ("quality", "unit_quality", "cluster_group", "group", "kslabel", "ks_label", "ks2_label")
_LEAST_READ = 2**12  # values
_WORTH_A_SEARCH = 2**16  # spikes of one unit at an address; fewer travel sooner than the search's requests
_N_PROBES = 5  # spread over a unit that is searched, to notice disorder
_GUESSES = 3  # from its pace, before the search falls back on halving
_GLIMPSED = 32  # of the units that were not chosen, at an address, where each costs a request


def nwb_units(units: Units, is_remote: bool) -> UnitTable:
    labels = [str(label) for label in units.id[:]]

    def read(chosen: Sequence[int], within: Span) -> Spikes:
        times = _Ragged(units, "spike_times")
        intervals = _Ragged(units, "obs_intervals") if "obs_intervals" in units else None
        if within == ALWAYS:
            n_spikes = sum(len(times.rows(unit)) for unit in chosen)
            refuse_if_too_large(32 * n_spikes, f"{n_spikes:,} spikes", "Choose units, or start and stop.")
        rest = sorted(set(range(len(labels))) - set(chosen))
        glimpsed = set(rest[:: len(rest) // _GLIMPSED + 1] if is_remote else rest)
        trains, others = [], [np.empty(0)]
        for unit in sorted({*chosen, *glimpsed}):  # in the file's order, so that a chunk is unpacked once
            rows = times.rows(unit)
            if unit in glimpsed:
                ends = [rows] if len(rows) < _LEAST_READ else [rows[:N_OUTERMOST], rows[-N_OUTERMOST:]]
                others.append(outermost(np.concatenate([times.read(part) for part in ends])))
                continue
            is_searched = is_remote and within != ALWAYS and len(rows) > _WORTH_A_SEARCH
            fired = _search(times, rows, within) if is_searched else times.read(rows)
            observed = intervals.read(intervals.rows(unit)).reshape(-1, 2) if intervals else None
            # A unit that fired was observed, even if its list of intervals was left empty.
            if observed is not None and fired.size and not observed.size:
                observed = None
            trains.append(cropped(SpikeTrain(labels[unit], fired, observed), within))
        return Spikes(trains, np.concatenate(others))

    return UnitTable(labels, read, _verdicts(units))


def missing_chunks(data: Any) -> int:
    """Zarr reads a chunk whose file is gone as zeros."""
    return (
        data.nchunks - data.nchunks_initialized if hasattr(data, "nchunks_initialized") and data.size else 0
    )


class _Ragged:
    """A column with a list for each unit, which keeps the chunks that it read last."""

    def __init__(self, units: Units, column: str) -> None:
        index = units[column]
        self._data, self._edges = index.target.data, np.append(0, np.asarray(index.data[:], np.int64))
        if np.any(np.diff(self._edges) < 0) or self._edges[-1] != len(self._data):
            raise DataError(
                f"The index of the units' {column} does not fit their values. Export the file again."
            )
        if missing_chunks(self._data):
            raise DataError(f"The units' {column} are truncated: chunks are missing. Copy the folder again.")
        self._step = (getattr(self._data, "chunks", None) or [_LEAST_READ])[0]
        self._held, self._values = range(0), np.empty(0)

    def rows(self, unit: int) -> range:
        return range(self._edges[unit], self._edges[unit + 1])

    def read(self, rows: range) -> np.ndarray:
        if rows and not (rows.start in self._held and rows[-1] in self._held):
            self._held = range(
                rows.start // self._step * self._step, -(-rows.stop // self._step) * self._step
            )
            self._values = np.asarray(self._data[self._held.start : self._held.stop])
        return self._values[rows.start - self._held.start :][: len(rows)].astype(float)


def _search(times: _Ragged, rows: range, within: Span) -> np.ndarray:
    """The spikes within a span and the outermost, or all if those that are seen are out of order."""
    seen: dict[int, float] = {}

    def at(row: int) -> float:
        if row not in seen:
            seen[row] = times.read(range(row, row + 1))[0]
        return seen[row]

    def bracket(time: float) -> tuple[int, int]:
        """Rows on either side of it. A unit's pace shows where to look, however long the file is."""
        guesses = _GUESSES
        while True:
            low = max((row for row in seen if seen[row] < time), default=inner[0])
            high = min((row for row in seen if row > low), default=low)
            if high - low <= _LEAST_READ or not at(low) < time <= at(high):
                return low, high if at(low) < time else low
            share = (time - at(low)) / (at(high) - at(low)) if (guesses := guesses - 1) >= 0 else 0.5
            for margin in -_LEAST_READ // 8, _LEAST_READ // 8:
                at(min(max(low + round(share * (high - low)) + margin, low + 1), high - 1))

    inner, earliest = rows[N_OUTERMOST:-N_OUTERMOST], times.read(rows[:N_OUTERMOST])
    for row in np.linspace(inner[0], inner[-1], _N_PROBES, dtype=int).tolist():
        at(row)
    latest = times.read(rows[-N_OUTERMOST:])
    if _rises([seen[row] for row in sorted(seen)]):
        stretch = range(bracket(within[0])[0], bracket(within[1])[1] + 1)
        fired = np.concatenate([earliest, times.read(stretch), latest])
        if _rises(fired) and _rises([fired[0], *(seen[row] for row in sorted(seen)), fired[-1]]):
            return fired
    return times.read(rows)


def _rises(times: ArrayLike) -> bool:
    return bool((np.diff(times) >= 0).all())


def _verdicts(units: Units) -> list[str] | None:
    columns = {name.casefold(): units[name] for name in units.colnames}
    verdicts = None
    for column in (columns[name] for name in reversed(_VERDICT_COLUMNS) if name in columns):
        values = [] if hasattr(column, "target") else list(column.data[:])
        words = [each.decode() if isinstance(each, bytes) else each for each in values]
        is_text = all(isinstance(each, str) for each in words)
        words = [str(each).strip().casefold().removesuffix(".0") for each in words]
        # A column named group may as well hold the shank.
        if words and (
            "quality" in column.name.casefold() or (is_text and {"good", "mua", "noise"} & set(words))
        ):
            earlier = verdicts or ["unsorted"] * len(words)
            verdicts = [
                old if new in ("", "nan", "unsorted") else new
                for old, new in zip(earlier, words, strict=True)
            ]
    return verdicts
