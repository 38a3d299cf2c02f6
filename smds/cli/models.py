"""Commands that fit and apply one model."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

Output = Annotated[Path, typer.Option("--output", "-o", help="The netCDF file to write.")]
Recording = Annotated[Path, typer.Argument(help="A recording from `smds features`.")]

FIT_EXAMPLES = """\b
Examples:
  smds fit recording.nc -o model.nc --latents 10 --regimes 2
  smds fit recording.nc -o model.nc --regimes 3 --dwell 40 --labels scored.csv
  smds fit recording.nc -o decoder.nc --decoder
  smds fit recording.nc -o paper.nc --update cubature --init random --no-priors --max-iter 300 --tol 0
"""
DECODE_EXAMPLES = """\b
Examples:
  smds decode model.nc recording.nc -o states.nc
  smds decode model.nc recording.nc -o states.nc --smooth
  smds decode model.nc wide.nc -o states.nc --no-covariances --no-predictions
"""


@app.command(epilog=FIT_EXAMPLES)
def fit(
    recording: Recording,
    output: Output,
    latents: Annotated[int | None, typer.Option(help="The dimension of the state.")] = None,
    regimes: Annotated[int | None, typer.Option(help="1 gives a stationary model.")] = None,
    dwell: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="About how long a visit to a regime lasts.")
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Scored stretches: start, stop and regime.")
    ] = None,
    extensions: Annotated[
        str | None, typer.Option(metavar="LIST", help="Those to use, joined by commas; or auto, or none.")
    ] = None,
    recurrent: Annotated[bool | None, typer.Option(help="Let the state tilt the chance of a switch.")] = None,
    update: Annotated[str | None, typer.Option(help="moment, cubature or laplace.")] = None,
    tau: Annotated[float | None, typer.Option(help="The weight of the fields against the spikes.")] = None,
    share_observations: Annotated[bool | None, typer.Option(help="Regimes differ in dynamics alone.")] = None,
    field_noise: Annotated[str | None, typer.Option(help="diagonal or full.")] = None,
    init: Annotated[str | None, typer.Option(help="staged or random.")] = None,
    priors: Annotated[bool | None, typer.Option(help="Use weak priors.")] = None,
    max_iter: Annotated[int | None, typer.Option(help="The most EM iterations.")] = None,
    tol: Annotated[float | None, typer.Option(help="The least gain per bin; 0 runs all iterations.")] = None,
    restarts: Annotated[int | None, typer.Option(help="Keep the likeliest of this many fits.")] = None,
    jobs: Annotated[
        int | None, typer.Option(help="Threads, or -1 for all cores. They change no result.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The random seed.")] = None,
    decoder: Annotated[bool, typer.Option("--decoder", help="Also learn to decode the behaviour.")] = False,
    progress: Annotated[bool, typer.Option(help="Show a progress bar.")] = True,
) -> None:
    """Fit a model to a recording. Interrupted, the same command resumes.

    A setting that is left out has the default of smds.SMDS, but with --labels there are as many regimes as
    the table has, and two at least. A decoder chooses its own size, unless it is told of latents or regimes.
    """
    import smds
    from smds.data.label_table import as_regimes, read_labels
    from smds.decoder import OWN_MODEL, OWN_SIZES
    from smds.learning.fit_settings import dwell_in_bins

    check_output(output, recording, *([labels] if labels else []))
    data, scored = smds.read_recording(recording), None
    if labels:
        names = read_labels(labels, data)
        regimes = max(len(set(names) - {None}), 2) if regimes is None else regimes
        scored = as_regimes(names, regimes)
    given = {
        "n_latents": latents,
        "n_regimes": regimes,
        "dwell_bins": dwell_in_bins(dwell, data.attrs["bin_width"]),
        "extensions": extensions if extensions in (None, "auto") else _listed(extensions),
        "recurrent": recurrent,
        "update": update,
        "tau": tau,
        "share_observations": share_observations,
        "field_noise": field_noise,
        "init": init,
        "priors": priors,
        "max_iter": max_iter,
        "tol": tol,
        "n_init": restarts,
        "n_jobs": jobs,
        "random_state": seed,
        "progress": progress,
    }
    given = {name: value for name, value in given.items() if value is not None}
    chooses = decoder and not given.keys() & {
        "n_latents",
        "n_regimes",
        "dwell_bins",
        "share_observations",
        "recurrent",
    }
    model = smds.SMDS().set_params(**(OWN_MODEL if chooses else {}) | given)
    learner = smds.Decoder(model, sizes=OWN_SIZES if chooses else None) if decoder else model
    with warnings.catch_warnings(action="ignore", category=smds.ConvergenceWarning):  # the last line says so
        learner.fit(data, regimes=scored, checkpoint=f"{output}.checkpoint").save(output)
    fitted = learner.model_ if isinstance(learner, smds.Decoder) else learner
    ending = "converged" if fitted.converged_ else "reached --max-iter" if fitted.tol or max_iter else "done"
    typer.echo(f"Wrote {output}: {ending} after {fitted.n_iter_} iterations.")
    if isinstance(learner, smds.Decoder):
        typer.echo(f"The decoder has {fitted.n_latents} latents. Its readouts, and their R² in validation:")
        typer.echo(learner.validation_.to_string(float_format="{:.2f}".format, index_names=False))
    if fitted.n_fallbacks_:
        typer.echo(f"The cubature took the moment step in {fitted.n_fallbacks_} bins.")


@app.command(epilog=DECODE_EXAMPLES)
def decode(
    model: Annotated[Path, typer.Argument(help="A model or decoder from `smds fit`.")],
    recording: Recording,
    output: Output,
    smooth: Annotated[bool, typer.Option("--smooth", help="Let later data inform the states too.")] = False,
    covariances: Annotated[bool, typer.Option(help="Write latent_cov.")] = True,
    predictions: Annotated[
        bool, typer.Option(help="Write field_pred and spike_prob, unless smoothing.")
    ] = True,
) -> None:
    """Estimate a recording's states and regimes, causally; with a decoder, also its behaviour."""
    import smds
    from smds.cli.states import write_states

    check_output(output, model, recording)
    loaded, data = smds.load(model), smds.read_recording(recording)
    write_states(loaded, data, output, smooth=smooth, covariances=covariances, predictions=predictions)
    typer.echo(f"Wrote {output}.")


@app.command("compile", epilog="\b\nExample:\n  SMDS_CACHE_DIR=/scratch/kernels smds compile")
def compile_kernels() -> None:
    """Compile the kernels now, once for all sizes, rather than in the first fit."""
    import numpy as np

    from smds.analysis.sampling import sample
    from smds.decoder import Decoder
    from smds.inference.primitives.compiler import cache_folder
    from smds.model import SMDS
    from smds.paper.simulator import random_system

    system = random_system(2, 2, 4, 4, random_state=0)
    data = sample(system, 500, random_state=0)
    SMDS(2, 2, max_iter=1, tol=0, progress=False).fit(data, regimes=data["regime"])
    extended = replace(
        system, spike_drift=np.full(4, 0.01), field_memory=np.full(4, 0.5), spike_cues=np.ones((2, 4, 2))
    )
    SMDS.from_parameters(extended).filter(data)
    SMDS.from_parameters(extended).stream()
    Decoder(SMDS(1, 1, max_iter=1, tol=0, progress=False)).fit(data, behavior=data["latent"].values)
    if folder := cache_folder():
        typer.echo(f"The kernels are in {folder}.")
    else:
        typer.echo("The cache folder is not writable, so every process compiles anew. Set SMDS_CACHE_DIR.")


def _listed(names: str | None) -> list[str]:
    return [name.strip() for name in str(names).split(",") if name.strip() != "none"]


def check_output(output: Path, *inputs: Path) -> None:
    if output.is_dir():
        raise ValueError(f"{output} is a folder. Give -o the name of a file.")
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise ValueError(f"{output} is also an input, which would be lost. Give -o another name.")
