"""Reading the folder of Kilosort, with what Phy added to it. Nothing in it is run or unpickled."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from smds.data.contents import Contents, UnitTable, outermost
from smds.data.features.clocks import Span
from smds.data.raw import N_OUTERMOST, Spikes, SpikeTrain
from smds.data.readers.folders import CLUSTER_FILES, SPIKE_TIMES, VERDICT_FILES
from smds.data.refusals import DataError, how_to_set, parsing
from smds.data.typed_table import check_cell_count, read_typed_table

USUAL_RATE = 30_000
_BLOCK = 2**20  # spikes
_RATE = re.compile(
    r"^sample_rate\s*=\s*(?:np\.\w+\(|float\()?(\d[\d_]*\.?\d*(?:[eE]\+?\d+)?)\)?\s*;?\s*(?:#.*)?$",
    re.MULTILINE,
)


def sorter_contents(folder: Path, sampling_rate: float | None) -> Contents:
    times = _Column(folder / SPIKE_TIMES)
    # Phy writes its merges and splits to the first of these.
    clusters = _Column(
        next(
            (folder / name for name in CLUSTER_FILES if (folder / name).is_file()), folder / CLUSTER_FILES[0]
        )
    )
    if times.size != clusters.size:
        raise DataError(
            f"{SPIKE_TIMES} has {times.size:,} spikes, and {clusters.path.name} {clusters.size:,}. "
            "Copy both again, from one run of the sorter."
        )
    rate = _rate(folder, sampling_rate)
    ids = np.unique(
        np.concatenate([np.empty(0, int), *(_distinct(clusters.block(at)) for at in clusters.starts)])
    )

    def read(chosen: Sequence[int], within: Span) -> Spikes:
        wanted, ends = ids[list(chosen)], np.empty(0)
        parts: list[list[np.ndarray]] = [[np.empty(0)] for _ in wanted]
        # No order is assumed, so every block is looked at. The last comes first, as it has the latest spikes.
        for start in (*times.starts[-1:], *times.starts[:-1]):
            samples = times.block(start)
            first, last = int(samples.min()) / rate, int(samples.max()) / rate
            is_inner = (
                len(ends) == 2 * N_OUTERMOST and ends[N_OUTERMOST - 1] <= first <= last <= ends[N_OUTERMOST]
            )
            if is_inner and (last < within[0] or within[1] < first):
                continue
            seconds, owners = samples.astype(np.int64) / rate, clusters.block(start).astype(np.int64)
            kept = (within[0] <= seconds) & (seconds <= within[1])
            kept[kept] = np.isin(owners[kept], wanted)
            ends = outermost(np.append(ends, outermost(seconds[~kept])))
            order = np.argsort(owners[kept], kind="stable")
            edges = np.searchsorted(owners[kept][order], wanted[1:])
            for part, fired in zip(parts, np.split(seconds[kept][order], edges), strict=False):
                part.append(fired)
        trains = [
            SpikeTrain(str(label), np.concatenate(part)) for label, part in zip(wanted, parts, strict=True)
        ]
        return Spikes(trains, ends)

    verdicts = _verdicts(folder)
    table = UnitTable(
        [str(each) for each in ids],
        read,
        [verdicts.get(each, "unsorted") for each in ids] if verdicts else None,
    )
    return Contents("Kilosort or Phy", {"clusters": table}, sorter_rate=rate)


def stated_rate(folder: Path) -> float | None:
    """From the one line of params.py. The others may hold Windows paths, which are not even Python."""
    params = folder / "params.py"
    found = _RATE.findall(params.read_text("utf-8-sig", "replace")) if params.is_file() else []
    return float(found[-1]) if found and float(found[-1]) > 0 else None


class _Column:
    """A .npy file with a whole number for each spike."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise DataError(f"There is no {path.name}. Copy the sorter's whole folder.")
        self.path = path
        values = self._mapped()
        if values.dtype.kind not in "iuf" or values.size != len(np.atleast_1d(values.squeeze())):
            raise DataError(
                f"{path.name} is {values.dtype} {values.shape}. It must have a number for each spike."
            )
        self.size, self.starts = values.size, range(0, values.size, _BLOCK)

    def block(self, start: int) -> np.ndarray:
        block = np.asarray(self._mapped()).reshape(-1)[start : start + _BLOCK]  # anew, to let memory go
        if block.dtype.kind == "f" and not (np.isfinite(block) & (np.floor(block) == block)).all():
            raise DataError(
                f"{self.path.name} holds fractions, where a sorter writes whole numbers. If they are "
                "seconds, pass each unit's to smds.read_recording as a list of arrays."
            )
        return block.astype(np.int64) if block.dtype.kind == "f" else block

    def _mapped(self) -> np.ndarray:
        with parsing(self.path.name):
            return np.lib.format.open_memmap(self.path, mode="r")


def _distinct(clusters: np.ndarray) -> np.ndarray:
    """Counted where the numbers are small, which needs no sort."""
    clusters = clusters.astype(np.int64, copy=False)
    is_countable = clusters.min() >= 0 and clusters.max() < len(clusters)
    return np.flatnonzero(np.bincount(clusters)) if is_countable else np.unique(clusters)


def _rate(folder: Path, given: float | None) -> float:
    stated = stated_rate(folder)
    if given and stated and abs(given / stated - 1) > 1e-3:
        warnings.warn(
            f"sampling_rate ({given:g} Hz) is used in place of params.py's {stated:g}.", stacklevel=2
        )
    if rate := given or stated:
        return rate
    cause = (
        "params.py gives no sample_rate as a number"
        if (folder / "params.py").exists()
        else "there is no params.py"
    )
    raise DataError(
        f"The spike times are in samples, and {cause}. Give the rate of the sorted file in Hz, "
        f"such as {how_to_set('sampling_rate', USUAL_RATE)}."
    )


def _verdicts(folder: Path) -> dict[int, str]:
    """Kilosort's KSLabel, and over it Phy's group, for each cluster that a curator has judged."""
    found: dict[str, dict[int, str]] = {"kslabel": {}, "group": {}}
    for path in (folder / name for name in VERDICT_FILES if (folder / name).is_file()):
        table = read_typed_table(path, lambda header: bool({"cluster_id", "id"} & set(header)))
        if table is None or not set(found) & set(table.header):
            raise DataError(f"{path.name} lacks the columns cluster_id and group. Save it again from Phy.")
        for line, cells in table.lines:
            check_cell_count(cells, table.header, f"{path}, line {line}")
            row = dict(zip(table.header, cells, strict=False))
            cluster = re.fullmatch(r"(\d+)([.,]0*)?", cell := row.get("cluster_id", row.get("id", "")))
            if not cluster:
                raise DataError(f"{path.name}, line {line}: '{cell}' is no cluster's number. Correct it.")
            for column in set(found) & set(row):
                found[column][int(cluster[1])] = row[column].casefold()
    judged = {key: word for key, word in found["group"].items() if word not in ("", "nan", "unsorted")}
    return {key: word or "unsorted" for key, word in (found["group"] | found["kslabel"] | judged).items()}
