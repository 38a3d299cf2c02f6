"""`smds init`, and the steps of a study that the workflow's rules call."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from smds.evaluation.recording_fold import Fold
    from smds.paper.studies.protocol import Protocol

STEPS_HELP = """Steps that the workflow runs. Their options are internal, and may change.

\b
To see each command in full, ready to paste:
  snakemake --dry-run --forceall --printshellcmds
"""

app = typer.Typer()
steps = typer.Typer(help=STEPS_HELP, no_args_is_help=True)
app.add_typer(steps, name="study")


def _mapping(text: str) -> dict:
    if not isinstance(value := json.loads(text), dict):
        raise ValueError(f"{text} is not a JSON object.")
    return value


Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Models = Annotated[Path, typer.Option(help="The folder that keeps fitted models and checkpoints.")]
StepSettings = Annotated[dict, typer.Option(parser=_mapping, metavar="JSON", help="This step's settings.")]
FoldSpec = Annotated[dict, typer.Option(parser=_mapping, metavar="JSON", help="Which fold, and its names.")]
Chosen = Annotated[Path | None, typer.Option(help="The rows that `search-tau` or `select` wrote.")]
Jobs = Annotated[int, typer.Option(help="Threads, or -1 for all cores. They change no result.")]


@app.command(epilog="\b\nExample:\n  smds init study && cd study && snakemake --cores 2")
def init(folder: Annotated[Path, typer.Argument(help="Where to put it. Nothing is overwritten.")]) -> None:
    """Lay out the Snakemake workflow and its config in a folder."""
    from smds.cli.template import lay_out

    written, kept = lay_out(folder)
    for path in kept:
        typer.echo(f"Kept your {path}, which differs from the one in this version.")
    typer.echo(f"Wrote {len(written)} files in {folder}. In that folder, run: snakemake --cores 2")


@steps.command()
def simulate(study: str, names: list[str], output: Output, settings: StepSettings) -> None:
    """Draw random systems, each with a training set and a test set."""
    from smds.paper.studies.systems import simulate_systems
    from smds.storage.netcdf import write_netcdf

    write_netcdf(simulate_systems(study, names, **settings), output, "systems", settings)


@steps.command()
def fit_systems(files: list[Path], output: Output, models: Models, settings: StepSettings) -> None:
    """Fit and score methods on simulated systems."""
    from smds.paper.studies.simulation_study import fit_systems
    from smds.paper.studies.systems import each_system
    from smds.storage.netcdf import read_netcdf

    drawn = (read_netcdf(path, "systems") for path in files)
    fit_systems((system for file in drawn for system in each_system(file)), models, **settings).write(output)


@steps.command()
def describe(recording: Path, output: Output, fold: FoldSpec) -> None:
    """Write a recording's size, and notes on the channels that are left out."""
    _fold(recording, fold).describe().write(output)


@steps.command()
def search_tau(
    recording: Path, output: Output, models: Models, fold: FoldSpec, settings: StepSettings
) -> None:
    """Choose τ within a fold's training set."""
    _protocol(recording, models, fold, settings).search_tau(**settings).write(output)


@steps.command()
def compare(
    recording: Path,
    output: Output,
    models: Models,
    fold: FoldSpec,
    settings: StepSettings,
    chosen: Chosen = None,
) -> None:
    """Fit and score the paper's methods on a fold."""
    _protocol(recording, models, fold, settings).compare(**settings, tau=_tau(chosen)).write(output)


@steps.command()
def fuse(
    recording: Path,
    output: Output,
    models: Models,
    fold: FoldSpec,
    settings: StepSettings,
    chosen: Chosen = None,
) -> None:
    """Decode a fold from growing numbers of spike and field channels."""
    _protocol(recording, models, fold, settings).fuse(**settings, tau=_tau(chosen)).write(output)


@steps.command()
def select(recording: Path, output: Output, fold: FoldSpec, settings: StepSettings, jobs: Jobs = 1) -> None:
    """Choose the latents, regimes and τ of SMDS within a fold's training set."""
    from smds.evaluation.contenders.our_selection import select_settings

    select_settings(_fold(recording, fold), **settings, n_jobs=jobs).write(output)


@steps.command()
def decode(
    recording: Path,
    output: Output,
    models: Models,
    fold: FoldSpec,
    settings: StepSettings,
    chosen: Chosen = None,
    jobs: Jobs = 1,
) -> None:
    """Fit and score SMDS on a fold, also as units drop out."""
    from smds.evaluation.contenders.our_method import score_ours
    from smds.paper.studies.collect import chosen_settings

    settings["model"] |= chosen_settings(chosen)
    score_ours(_fold(recording, fold), models, **settings, n_jobs=jobs).write(output)


@steps.command()
def ridge(recording: Path, output: Output, fold: FoldSpec, settings: StepSettings) -> None:
    """Fit and score ridge regression on a fold, also as units drop out."""
    from smds.evaluation.contenders.ridge import score_ridge

    score_ridge(_fold(recording, fold), **settings).write(output)


@steps.command()
def kalman(recording: Path, output: Output, fold: FoldSpec, settings: StepSettings) -> None:
    """Fit and score the Kalman filter decoder on a fold."""
    from smds.evaluation.contenders.kalman import score_kalman

    score_kalman(_fold(recording, fold), **settings).write(output)


@steps.command()
def collect(parts: list[Path], output: Output, settings: StepSettings) -> None:
    """Gather the rows of the steps above into the tables of the folder OUTPUT."""
    from smds.paper.studies.collect import collect

    collect(parts, output, **settings)


@steps.command()
def check(published: Path, parts: list[Path], settings: StepSettings) -> None:
    """Compare recomputed metrics with those in a published metrics.csv."""
    from smds.paper.studies.recompute import check

    typer.echo(check(published, parts, **settings))


@steps.command()
def provenance(output: Output, settings: StepSettings) -> None:
    """Write a run's config and the versions of its software into the folder OUTPUT."""
    from smds.storage.provenance import write_provenance

    write_provenance(output, **settings)


@steps.command()
def summarize(files: list[Path], output: Output) -> None:
    """Put tables and text files on one web page."""
    from smds.figures.results_page import write_results_page

    write_results_page(files, output)


def _fold(recording: Path, fold: dict) -> "Fold":
    from smds.evaluation.recording_fold import Fold
    from smds.storage.netcdf import read_netcdf

    return Fold(read_netcdf(recording, "recording"), **fold)


def _protocol(recording: Path, models: Path, fold: dict, settings: dict) -> "Protocol":
    """Takes the model's part out of `settings`."""
    from smds.paper.studies.protocol import Protocol

    return Protocol(_fold(recording, fold), models, **settings.pop("model"))


def _tau(chosen: Path | None) -> float:
    from smds.paper.studies.collect import chosen_settings

    return chosen_settings(chosen).get("tau", 1.0)
