"""`smds report`, and the steps that the workflow's target `regimes` calls."""

import csv
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smds.cli.models import Recording, check_output
from smds.cli.study import Jobs, Output, StepSettings, steps
from smds.storage.atomic import atomic_path

if TYPE_CHECKING:
    import xarray as xr

    from smds.model import SMDS
    from smds.regimes.fitting import Labels
    from smds.report.page import Report

app = typer.Typer()

REPORT_EXAMPLES = """\b
Examples:
  smds report model.nc recording.nc -o report.html
  smds report model.nc recording.nc -o report.html --scored hypnogram.csv --events tones.csv
  smds report model.nc recording.nc -o report.html --no-refit
"""


def _table(description: str) -> Any:
    return typer.Option(metavar="TABLE", help=description)


FitLabels = Annotated[Path | None, _table("The labels that `smds fit` was given.")]
Scored = Annotated[Path | None, _table("Labels that the fit did not see: start, stop and regime.")]
Events = Annotated[Path | None, _table("Events to average around: time, and perhaps event.")]
Choice = Annotated[Path | None, typer.Option(help="What `choose-regimes` wrote.")]


@app.command(epilog=REPORT_EXAMPLES)
def report(
    model: Annotated[Path, typer.Argument(help="A model from `smds fit`.")],
    recording: Recording,
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")],
    labels: FitLabels = None,
    scored: Scored = None,
    events: Events = None,
    event_window: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="How long before and after an event to show.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The title; by default the recording's file name.")] = None,
    day: Annotated[
        str | None, typer.Option(help="Which of a model's days this is, if the channels leave a doubt.")
    ] = None,
    refit: Annotated[bool, typer.Option(help="Test stability, and whether there are regimes at all.")] = True,
    seeds: Annotated[int, typer.Option(min=0, help="Refits from other seeds.")] = 2,
    draws: Annotated[int, typer.Option(min=1, help="Data sets to draw from a one-regime model.")] = 2,
    jobs: Jobs = 1,
) -> None:
    """Write one web page on a recording's regimes: what they are, when they occur, and whether to trust them.

    The refits take several times as long as the fit did. The page needs no network.
    """
    from smds.regimes.checks import run_check

    check_output(output, *filter(None, (model, recording, labels, scored, events)))
    if event_window is not None and not 0 < event_window < math.inf:
        raise ValueError(f"--event-window must be a number of seconds above 0, not {event_window}.")
    page = _report(model, recording, labels, scored, events, jobs, name or recording.stem, event_window, day)
    checks: dict[str, Any] = {}
    if refit and page.model.n_regimes > 1:
        for check in ("stability", "evidence", *(["labels"] if page.labels else [])):
            typer.echo(f"Refitting to check the {check}; --no-refit leaves this out.", err=True)
            checks |= run_check(check, page.model, page.recording, page.labels, seeds, draws, bool(page.days))
    _write(page, output, checks)


@steps.command()
def synthesize_regimes(output: Output, labels: Path, events: Path, settings: StepSettings) -> None:
    """Write a synthetic recording, its true regimes and its events."""
    from smds.data.recording import write_recording
    from smds.data.synthetic_regimes import synthesize_regimes

    recording, *tables = synthesize_regimes(**settings)
    for table, path in zip(tables, (labels, events), strict=True):
        _write_text(table.to_csv(index=False, lineterminator="\n"), path)
    write_recording(recording, output)


@steps.command()
def measure(recording: Path, output: Output) -> None:
    """Write a recording's size, by which the workflow asks for memory and time."""
    from smds.observations.padded import held_rows

    data = _read(recording)
    sizes = {**data.sizes, "field_row": len(held_rows(data["fields"])[0]) if "fields" in data else 0}
    with atomic_path(output) as temporary, temporary.open("w", newline="") as file:
        columns = [(f"n_{dim}", sizes.get(dim, 0)) for dim in ("time", "unit", "feature", "field_row")]
        csv.writer(file).writerows(zip(*columns, strict=True))


@steps.command()
def choose_regimes(recordings: list[Path], output: Output, settings: StepSettings, jobs: Jobs = 1) -> None:
    """Choose the number of regimes by held-out prediction, for a recording or a group."""
    from smds.regimes.fitting import choose_n_regimes

    data, candidates = (
        dict(zip(settings["names"], map(_read, recordings), strict=True)),
        settings["candidates"],
    )
    chosen = choose_n_regimes(data, settings["model"] | {"n_jobs": jobs}, candidates)
    _write_text(json.dumps({"n_regimes": chosen, "candidates": candidates}), output)


@steps.command()
def fit_regimes(
    recordings: list[Path], output: Output, settings: StepSettings, choice: Choice = None, jobs: Jobs = 1
) -> None:
    """Fit a whole recording, or a group jointly. Interrupted, the same command resumes."""
    from smds.regimes.fitting import fit_whole

    tables, checkpoint = settings["labels"], Path(f"{output}.checkpoint")
    data = dict(zip(tables, map(_read, recordings), strict=True))
    labels = {name: _labels(path, data[name]) for name, path in tables.items()}
    chosen = {"n_regimes": _read_json(choice)["n_regimes"]} if choice else {}
    typer.echo("Resuming." if checkpoint.exists() else "Fitting.")
    model = fit_whole(data, settings["model"] | chosen | {"n_jobs": jobs}, labels, checkpoint)
    model.set_params(n_jobs=1).save(output)  # the file must not depend on the machine
    typer.echo(f"{model!r} took {model.n_iter_} iterations.")


@steps.command()
def take_day(model: Path, output: Output, settings: StepSettings) -> None:
    """Write one recording's part of its group's model."""
    from smds.observations.days import day_name

    _load(model, jobs=1).for_day(day_name(settings["day"])).save(output)


@steps.command()
def list_visits(
    model: Path, recording: Path, states: Path, visits: Path, summary: Path, settings: StepSettings
) -> None:
    """Smooth a recording, and write its states, its visits, and a row for each regime."""
    from smds.evaluation.tables import write_table
    from smds.regimes.fitting import smooth_whole
    from smds.regimes.tables import regime_summary, visits_of
    from smds.storage.netcdf import write_netcdf

    fitted, data = _load(model, jobs=1), _read(recording)
    smoothed = smooth_whole(fitted, data)
    write_netcdf(smoothed, states, "states", {"smooth": True, **fitted.get_params()})
    listed = visits_of(smoothed)
    write_table(listed, visits)
    rows, known = regime_summary(smoothed, listed), settings | {"synthetic": data.attrs.get("synthetic", 0)}
    write_table(rows.assign(**known)[[*known, *rows]], summary)


@steps.command()
def check_regimes(
    check: str,
    model: Path,
    recording: Path,
    output: Output,
    settings: StepSettings,
    labels: FitLabels = None,
    jobs: Jobs = 1,
) -> None:
    """Refit a model to check its stability, the evidence, or the labels."""
    from smds.regimes.checks import run_check
    from smds.regimes.days import own_model

    data, day = _read(recording), settings.pop("day")
    own = own_model(_load(model, jobs), data, day)
    found = json.dumps(run_check(check, own, data, _labels(labels, data), **settings, is_day=bool(day)))
    typer.echo(found)
    _write_text(found, output)


@steps.command()
def report_regimes(
    model: Path,
    recording: Path,
    checks: list[Path],
    output: Output,
    settings: StepSettings,
    labels: FitLabels = None,
    scored: Scored = None,
    events: Events = None,
    choice: Choice = None,
) -> None:
    """As `smds report`, from checks that are already made."""
    candidates = _read_json(choice)["candidates"] if choice else []
    page = _report(model, recording, labels, scored, events, jobs=1, candidates=candidates, **settings)
    _write(page, output, {name: each for path in checks for name, each in _read_json(path).items()})


@steps.command()
def tabulate_regimes(summaries: list[Path], output: Output) -> None:
    """Put the rows of `list-visits` for all recordings in one table."""
    import pandas as pd

    from smds.evaluation.tables import read_table, write_table

    write_table(pd.concat(map(read_table, summaries), ignore_index=True), output)


def _report(
    model: Path,
    recording: Path,
    labels: Path | None,
    scored: Path | None,
    events: Path | None,
    jobs: int,
    name: str,
    event_window: float | None,
    day: str | None,
    candidates: list[int] | None = None,
    had_labels: bool = False,
) -> "Report":
    """All is read and tried before any refit, so that a wrong file is refused at once."""
    from smds.data.event_table import read_events
    from smds.data.label_table import as_regimes
    from smds.report.page import Report

    fitted, data = _load(model, jobs), _read(recording)
    seen, unseen = _labels(labels, data), _labels(scored, data)
    if seen and not fitted.regime_names_ and as_regimes(seen, fitted.n_regimes) == seen:
        if unseen:
            raise ValueError(f"{model} was not fitted with the labels in {labels}. Leave --labels out.")
        seen, unseen = None, seen  # a fit would have kept these names
    timed = read_events(events, data) if events else {}
    return Report(name, fitted, data, seen, unseen, timed, event_window, candidates or [], day, had_labels)


def _write(page: "Report", output: Path, checks: dict[str, Any]) -> None:
    for sentence in page.write(output, checks):
        typer.echo(f"{sentence.gist} {sentence.detail}".encode())  # a legacy code page has no κ
    typer.echo(f"Wrote {output}.")


def _load(path: Path, jobs: int) -> "SMDS":
    import smds

    if not isinstance(model := smds.load(path), smds.SMDS):
        raise ValueError(
            f"{path} is a decoder, whose states follow behaviour. Fit a model without --decoder."
        )
    return model.set_params(n_jobs=jobs, progress=False)


def _read(recording: Path) -> "xr.Dataset":
    from smds.data.recording import read_recording

    return read_recording(recording)


def _labels(path: Path | None, recording: "xr.Dataset") -> "Labels | None":
    from smds.data.label_table import read_labels

    return read_labels(path, recording) if path else None


def _read_json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8"))


def _write_text(text: str, path: Path) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, "utf-8")
