"""The command line. Commands import what they need when they run, so each environment stays small."""

import os
import sys
import warnings
from typing import Annotated

import typer

from smds._version import __version__
from smds.cli import data, models, regimes, results, study

EXAMPLES = """\b
Examples:
  smds inspect session.nwb
  smds features session.nwb -o recording.nc --behavior speed
  smds fit recording.nc -o model.nc --latents 10 --regimes 2
  smds decode model.nc recording.nc -o states.nc
  smds report model.nc recording.nc -o report.html
  smds init study
"""

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)
for commands in (data, models, regimes, study, results):
    app.add_typer(commands.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"smds {__version__}")
        raise typer.Exit


@app.callback(epilog=EXAMPLES)
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Learn switching multiscale dynamical systems from spikes and field potentials."""


def main() -> None:
    # Before any library loads HDF5: netCDF has no other way to do without locks.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    warnings.showwarning = lambda message, *_, **__: typer.echo(f"Warning: {message}", err=True)
    try:
        app(prog_name="smds")
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
