"""Commands that fetch raw data and turn it into recordings."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
ManifestPath = Annotated[Path | None, typer.Option(help="A manifest in place of the built-in one.")]
SettingsJson = Annotated[
    str, typer.Option(metavar="JSON", help="Feature settings, as under 'features' in the config.")
]


def _text(metavar: str, description: str) -> Any:
    return typer.Option(metavar=metavar, help=description)


def _seconds(description: str) -> Any:
    return typer.Option(metavar="SECONDS", help=description)


def _hertz(description: str) -> Any:
    return typer.Option(metavar="HZ", help=description)


SamplingRate = Annotated[
    float | None, _hertz("That of the sorted file, for a sorter's folder without params.py.")
]


@app.command(epilog="\b\nExamples:\n  smds inspect session.nwb\n  smds inspect kilosort4/")
def inspect(
    source: Annotated[str, typer.Argument(help="A file, a folder or an https address.")],
    sampling_rate: SamplingRate = None,
) -> None:
    """Show the streams, units, rates, spans and gaps in a file, and the command that would read it."""
    from smds.data.inspection import describe_source

    typer.echo(describe_source(source, sampling_rate))


@app.command(
    epilog="""\b
Examples:
  smds features session.nwb -o recording.nc --behavior speed
  smds features session.nwb -o recording.nc --lfp LFP --bands beta=12-30,gamma=65-95
  smds features kilosort4/ -o recording.nc --quality good --lfp-path raw/ --behavior-path speed.csv
  smds features binned.mat -o recording.nc --spikes counts --bin-width 0.02
  smds features session.nwb -o recording.nc --inputs laser --events tones.csv
"""
)
def features(
    raw: Annotated[
        str,
        typer.Argument(
            help="NWB 2 (a file, Zarr or an https address), a Kilosort or Phy folder, an acquisition "
            "system's file or folder, .npz, .mat or an smds .nc."
        ),
    ],
    output: Output,
    behavior: Annotated[
        str | None, _text("NAME", "The behaviour, several joined by commas, or 'none'.")
    ] = None,
    lfp: Annotated[str | None, _text("NAME", "The LFP, several joined by commas, or 'none'.")] = None,
    spikes: Annotated[str | None, _text("NAME", "The table of units or array of counts, or 'none'.")] = None,
    bin_width: Annotated[float | None, _seconds("Width of a bin.  [default: 0.01, or the file's]")] = None,
    window: Annotated[float | None, _seconds("Length of a band power window.  [default: 0.3]")] = None,
    step: Annotated[float | None, _seconds("Time between windows.  [default: 0.05]")] = None,
    bands: Annotated[str | None, _text("LIST", "Bands in Hz, such as theta=4-8,12-30.")] = None,
    reference: Annotated[str | None, _text("KIND", "'none' (the default) or 'common_average'.")] = None,
    channels: Annotated[str | None, _text("LIST", "LFP channels to keep, joined by commas.")] = None,
    units: Annotated[str | None, _text("LIST", "Units to keep, joined by commas.")] = None,
    start: Annotated[float | None, _seconds("Where to begin, on the file's clock.")] = None,
    stop: Annotated[float | None, _seconds("Where to end, on the file's clock.")] = None,
    notch: Annotated[float | None, _hertz("Remove mains hum: 50 or 60, with its harmonics.")] = None,
    quality: Annotated[
        str | None, _text("LIST", "Verdicts of the units to keep, such as good,mua; or all.")
    ] = None,
    sampling_rate: SamplingRate = None,
    lfp_path: Annotated[str | None, _text("PATH", "Another file or folder, for the LFP.")] = None,
    behavior_path: Annotated[str | None, _text("PATH", "Another for the behaviour, such as a CSV.")] = None,
    lfp_offset: Annotated[float | None, _seconds("Added to the times of the LFP.")] = None,
    behavior_offset: Annotated[float | None, _seconds("Added to the times of the behaviour.")] = None,
    lfp_rate: Annotated[float | None, _hertz("In place of the LFP's own rate.")] = None,
    behavior_rate: Annotated[float | None, _hertz("In place of the behaviour's own rate.")] = None,
    between_trials: Annotated[str | None, _text("KIND", "Counts there are 'missing' or 'silent'.")] = None,
    behavior_gaps: Annotated[
        str | None, _text("KIND", "In a gap, behaviour is 'missing', or may 'hold'.")
    ] = None,
    invalid_times: Annotated[
        str | None, _text("KIND", "Leave out 'all' or 'none', whatever their tags.")
    ] = None,
    inputs: Annotated[
        str | None, _text("NAME", "Series such as a stimulus, joined by commas, or 'none'.")
    ] = None,
    inputs_path: Annotated[str | None, _text("PATH", "Another file for the inputs, such as a CSV.")] = None,
    inputs_offset: Annotated[float | None, _seconds("Added to the times of those series.")] = None,
    inputs_rate: Annotated[float | None, _hertz("In place of their own rate.")] = None,
    inputs_gaps: Annotated[str | None, _text("KIND", "In a gap, an input is 'zero', or may 'hold'.")] = None,
    events: Annotated[
        str | None, _text("TABLE", "Events to make inputs of: a CSV, or an NWB table such as trials.")
    ] = None,
    settings: SettingsJson = "{}",
) -> None:
    """Turn a raw file into a recording: spike counts, causal band power and behaviour on common bins."""
    from smds.data.recording import read_recording

    _refuse_to_overwrite(output, raw, lfp_path, behavior_path, inputs_path, events)
    flags = {
        "bin_width": bin_width,
        "window": window,
        "step": step,
        "bands": None if bands is None else _parse_bands(bands),
        "reference": reference,
        "channels": _split(channels),
        "units": _split(units),
        "start": start,
        "stop": stop,
        "behavior": behavior or None,
        "lfp": lfp or None,
        "spikes": spikes or None,
        "notch": notch,
        "quality": _split(quality),
        "sampling_rate": sampling_rate,
        "lfp_path": lfp_path or None,
        "behavior_path": behavior_path or None,
        "lfp_offset": lfp_offset,
        "behavior_offset": behavior_offset,
        "lfp_rate": lfp_rate,
        "behavior_rate": behavior_rate,
        "between_trials": between_trials,
        "behavior_gaps": behavior_gaps,
        "invalid_times": invalid_times,
        "inputs": inputs or None,
        "inputs_path": inputs_path or None,
        "inputs_offset": inputs_offset,
        "inputs_rate": inputs_rate,
        "inputs_gaps": inputs_gaps,
        "events": events or None,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    _save(read_recording(raw, **_parse_settings(settings) | given), output)


@app.command(epilog="\b\nExample:\n  smds synthesize -o raw.nwb --seed 1 --duration 120")
def synthesize(
    output: Output,
    seed: Annotated[int, typer.Option(help="The same seed gives the same data.")] = 0,
    duration: Annotated[float, _seconds("Length of the recording.")] = 60,
    units: Annotated[int, typer.Option(help="Number of units.")] = 20,
    channels: Annotated[int, typer.Option(help="Number of LFP channels.")] = 20,
) -> None:
    """Write a synthetic raw recording as NWB: spike times, LFP voltage and the behaviour 'velocity'."""
    from smds.data import synthetic

    synthetic.synthesize(output, seed=seed, duration=duration, n_units=units, n_channels=channels)
    typer.echo(f"Wrote {output}: {duration:g} s of synthetic data.")


@app.command(
    epilog="""\b
Examples:
  smds fetch indy_20160915_01.mat -o downloads/indy_20160915_01.mat
  smds fetch Flint_2012_e1.mat -o downloads/Flint_2012_e1.mat --accept-terms
"""
)
def fetch(
    file_name: Annotated[str, typer.Argument(help="A file that the manifest lists.")],
    output: Output,
    manifest: ManifestPath = None,
    accept_terms: Annotated[bool, typer.Option("--accept-terms", help="Accept the dataset's terms.")] = False,
) -> None:
    """Download a file of the paper's datasets. One that is already there is checked and kept."""
    from smds.paper.datasets.download import download
    from smds.paper.datasets.manifest import read_manifest

    download(read_manifest(manifest).file(file_name), output, accept_terms=accept_terms)
    typer.echo(f"{output} is ready.")


@app.command(epilog="\b\nExample:\n  smds session indy_20160915_01 --folder downloads -o recording.nc")
def session(
    name: Annotated[str, typer.Argument(help="A session that the manifest lists.")],
    output: Output,
    folder: Annotated[Path, typer.Option(help="The folder that holds the session's files.")],
    manifest: ManifestPath = None,
    settings: SettingsJson = "{}",
) -> None:
    """Turn a session of the paper's datasets into a recording, with the paper's features."""
    from smds.paper.datasets.manifest import read_manifest
    from smds.paper.datasets.sessions import read_session

    _save(read_session(read_manifest(manifest).session(name), folder, _parse_settings(settings)), output)


def _refuse_to_overwrite(output: Path, *sources: str | None) -> None:
    from smds.data.readers.folders import is_address, source_files

    if output.exists():
        paths = [
            Path(source) for source in sources if source and not is_address(source) and Path(source).exists()
        ]
        for file in (file for at, path in enumerate(paths) for file in source_files(path, at == 0)):
            if output.samefile(file):
                raise ValueError(f"The output would overwrite {file}. Give another name after -o.")


def _parse_settings(text: str) -> dict[str, Any]:
    example = "Give a JSON mapping, such as '{\"bin_width\": 0.02}'."
    try:
        settings = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"--settings is not JSON ({error}). {example}") from error
    if not isinstance(settings, dict | None):
        raise ValueError(f"--settings is {text}. {example}")
    return settings or {}


def _split(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def _parse_bands(text: str) -> dict[str, list[float]]:
    bands = {}
    for part in text.split(","):
        name, _, edges = part.strip().rpartition("=")
        try:
            bands[name or f"{edges}Hz"] = [float(edge) for edge in edges.split("-")]
        except ValueError as error:
            raise ValueError(f"--bands holds '{part}'. Write each like 4-8 or theta=4-8.") from error
    return bands


def _save(recording: "xr.Dataset", output: Path) -> None:
    from smds.data.recording import write_recording

    write_recording(recording, output)
    sizes = recording.sizes
    behavior = ", ".join(recording["behavior_dim"].values) if "behavior" in recording else "none"
    inputs = f"; inputs: {', '.join(map(str, recording['input'].values))}" if "inputs" in recording else ""
    typer.echo(
        f"Wrote {output}: {sizes['time']:,} bins of {recording.attrs['bin_width']:g} s; units: "
        f"{sizes.get('unit', 0)}; field features: {sizes.get('feature', 0)}; behaviour: {behavior}{inputs}."
    )
