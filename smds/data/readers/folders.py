"""Recognising addresses, a sorter's folder and an acquisition system's files, by their names.

Standard library only, as the Snakefile asks which files a source is made of.
"""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from smds.data.choices import listing
from smds.data.refusals import DataError

SPIKE_TIMES = "spike_times.npy"
CLUSTER_FILES = ("spike_clusters.npy", "spike_templates.npy")
VERDICT_FILES = ("cluster_KSLabel.tsv", "cluster_groups.csv", "cluster_info.tsv", "cluster_group.tsv")
_SORTER_FILES = (SPIKE_TIMES, *CLUSTER_FILES, *VERDICT_FILES, "params.py")
_OPEN_EPHYS_SAMPLES = "continuous.dat"
_DEEPEST, _MOST_FILES = 6, 100_000  # beyond these, a folder is no single recording


class AcquisitionSystem(NamedTuple):
    name: str
    reader: str  # its class in neo.rawio
    marks: str  # a pattern for the end of a name that shows the system
    parts: str = ""  # and one for the other files that its reader opens


SPIKEGLX = AcquisitionSystem("SpikeGLX", "SpikeGLXRawIO", r"\.meta", r"\.bin")
OPEN_EPHYS = AcquisitionSystem("Open Ephys binary", "OpenEphysBinaryRawIO", r"\.oebin", r"continuous\.dat")
OPEN_EPHYS_LEGACY = AcquisitionSystem("Open Ephys legacy", "OpenEphysRawIO", r"\.(continuous|spikes)")
NEURALYNX = AcquisitionSystem("Neuralynx", "NeuralynxRawIO", r"\.(ncs|nse|ntt)")
BLACKROCK = AcquisitionSystem("Blackrock", "BlackrockRawIO", r"\.(ns[1-6]|nev)")
PLEXON = AcquisitionSystem("Plexon", "PlexonRawIO", r"\.plx")
INTAN = AcquisitionSystem("Intan", "IntanRawIO", r"\.rh[ds]", r"\.dat")
_SYSTEMS = (
    *(SPIKEGLX, OPEN_EPHYS, OPEN_EPHYS_LEGACY, NEURALYNX, BLACKROCK, PLEXON, INTAN),
    AcquisitionSystem("AlphaOmega", "AlphaOmegaRawIO", r"\.mpx"),
    AcquisitionSystem("Axona", "AxonaRawIO", r"\.set", r"\.(bin|\d+)"),
    AcquisitionSystem("BrainVision", "BrainVisionRawIO", r"\.vhdr", r"\.eeg"),
    AcquisitionSystem("NeuroExplorer", "NeuroExplorerRawIO", r"\.nex"),
    AcquisitionSystem("Spike2", "Spike2RawIO", r"\.smr"),
    AcquisitionSystem("SpikeGadgets", "SpikeGadgetsRawIO", r"\.rec"),
    AcquisitionSystem("TDT", "TdtRawIO", r"\.tsq", r"\.(tev|sev)"),
)


class Acquired(NamedTuple):
    system: AcquisitionSystem
    marked: list[Path]  # the files that show it
    files: list[Path]  # those, and all the others that are read


def is_address(location: object) -> bool:
    return isinstance(location, str) and re.match(r"https?://", location, re.IGNORECASE) is not None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def find_sorter(path: Path) -> Path | None:
    """The folder of Kilosort or Phy that `path` is, or is a file of."""
    folder = path.parent if path.name in _SORTER_FILES and path.is_file() else path
    return folder if any((folder / name).is_file() for name in _SORTER_FILES[:-1]) else None


def sorters_below(folder: Path) -> list[Path]:
    """Open Ephys has files named spike_times.npy too, but neither verdicts nor params.py."""
    marks = {file.parent for file in _files_below(folder) if file.name in (*VERDICT_FILES, "params.py")}
    return sorted(each for each in marks if (each / SPIKE_TIMES).is_file())


def find_acquired(path: Path) -> Acquired | None:
    """What a folder holds, or the set of files that one file belongs to."""
    path = path / _OPEN_EPHYS_SAMPLES if (path / _OPEN_EPHYS_SAMPLES).is_file() else path
    nearby = list(_files_below(path)) if path.is_dir() else _set_of(path)
    found = []
    for system in _SYSTEMS:
        if marked := [file for file in nearby if _ends_in(file, system.marks) and not _is_events(file)]:
            parts = [file for file in nearby if system.parts and _ends_in(file, system.parts)]
            if path.is_dir() or path.name in (file.name for file in marked + parts):
                found.append(Acquired(system, marked, marked + parts))
    if len(found) > 1:
        names = listing([f"{each.system.name} ({each.marked[0].name})" for each in found])
        raise DataError(f"There are files of several systems: {names}. Give the path of one.")
    return found[0] if found else None


def source_files(path: Path, wants_spikes: bool) -> list[Path]:
    """The files whose change means that a source must be read again."""
    if is_zarr(path):
        return list(_files_below(path, hidden=True))
    sorter, acquired = find_sorter(path), None
    if not (wants_spikes and sorter):
        acquired = find_acquired(path)
    if acquired:
        return acquired.files
    folders = [sorter] if sorter else sorters_below(path)
    return [folder / name for folder in folders for name in _SORTER_FILES if (folder / name).is_file()] or [
        path
    ]


def _set_of(file: Path) -> list[Path]:
    plain = Path(os.path.normpath(file.absolute()))  # without any .., which would count as a parent
    if file.name == _OPEN_EPHYS_SAMPLES and len(plain.parents) > 2:
        return [plain, *plain.parents[2].glob("*.oebin")]
    if file.suffix == ".oebin":
        return list(_files_below(file.parent))
    if (file.suffix == ".dat" or file.stem == "info") and (
        headers := sorted(file.parent.glob("info.rh[ds]"))
    ):
        return [*headers, *sorted(file.parent.glob("*.dat"))]  # Intan's file for each signal
    if not any(_ends_in(file, f"{system.marks}|{system.parts or system.marks}") for system in _SYSTEMS):
        return []
    return sorted(each for each in file.parent.iterdir() if _run(each) == _run(file) and each.is_file())


def _run(file: Path) -> str:
    """SpikeGLX writes the two bands of a probe as run.ap.bin and run.lf.bin."""
    return re.sub(r"\.(ap|lf)$", "", file.stem)


def _files_below(folder: Path, hidden: bool = False) -> Iterator[Path]:
    def walk() -> Iterator[Path]:
        for root, folders, names in os.walk(folder):
            is_deep = len(Path(root).relative_to(folder).parts) >= _DEEPEST
            folders[:] = [] if is_deep else sorted(name for name in folders if name[0] != ".")
            yield from (Path(root, name) for name in sorted(names) if hidden or name[0] != ".")

    return islice(walk(), _MOST_FILES)


def _ends_in(file: Path, pattern: str) -> bool:
    return re.search(f"({pattern})$", file.name, re.IGNORECASE) is not None


def _is_events(file: Path) -> bool:
    """Neuralynx's events have the suffix of Blackrock's spikes, and a header of text."""
    if file.suffix.lower() != ".nev":
        return False
    with file.open("rb") as content:
        return file.name.startswith("Events") or content.read(1) == b"#"
