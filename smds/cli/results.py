"""Commands that turn tables into statistics, verdicts and figures."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

Metrics = Annotated[Path, typer.Argument(help="The metrics.csv of a study.")]
OutputTable = Annotated[Path, typer.Option("--output", "-o", help="The CSV file to write.")]


@app.command(epilog="\b\nExample:\n  smds statistics tables/metrics.csv -o tables/statistics.csv")
def statistics(
    metrics: Metrics,
    output: OutputTable,
    alternative: Annotated[str, typer.Option(help="two-sided, greater or less.")] = "two-sided",
    alpha: Annotated[float, typer.Option(help="The false discovery rate within a figure.")] = 0.05,
) -> None:
    """Test methods against each other, on paired systems or folds."""
    from smds.evaluation.statistics import statistics
    from smds.evaluation.tables import METRICS_COLUMNS, read_table, write_table
    from smds.paper.comparisons import PLANS

    _keep_inputs(output, metrics)
    write_table(statistics(read_table(metrics, METRICS_COLUMNS), PLANS, alternative, alpha), output)


@app.command(epilog="\b\nExample:\n  smds bootstrap tables/chunks.csv -o tables/bootstrap.csv")
def bootstrap(
    chunks: Annotated[Path, typer.Argument(help="The chunks.csv of a study.")],
    output: OutputTable,
    alpha: Annotated[float, typer.Option(help="The false discovery rate within a recording.")] = 0.05,
) -> None:
    """Test decoders against each other within each recording, on blocks of held-out time."""
    from smds.evaluation.bootstrap import bootstrap
    from smds.evaluation.tables import CHUNKS_COLUMNS, read_table, write_table
    from smds.paper.comparisons import DECODING_PAIRS

    _keep_inputs(output, chunks)
    write_table(bootstrap(read_table(chunks, CHUNKS_COLUMNS), DECODING_PAIRS, alpha), output)


@app.command(
    epilog="\b\nExample:\n  smds claims tables/metrics.csv tables/statistics.csv -o tables/claims.csv"
)
def claims(
    metrics: Metrics,
    statistics: Annotated[Path, typer.Argument(help="The statistics.csv made from those metrics.")],
    output: OutputTable,
    claims: Annotated[Path, typer.Option(help="The list of claims.")] = Path("resources/claims.yaml"),
) -> None:
    """Give a verdict on each quantitative claim of the paper."""
    from smds.evaluation.tables import METRICS_COLUMNS, STATISTICS_COLUMNS, read_table, write_table
    from smds.paper.claims import judge_claims, read_claims

    _keep_inputs(output, metrics, statistics, claims)
    tables = read_table(metrics, METRICS_COLUMNS), read_table(statistics, STATISTICS_COLUMNS)
    write_table(judge_claims(read_claims(claims), *tables), output)


@app.command(epilog="\b\nExample:\n  smds figure figure4 --tables docs/results -o figures")
def figure(
    name: Annotated[str, typer.Argument(help="figure3 to figure9, baselines, decoding or dropout.")],
    tables: Annotated[Path, typer.Option(help="The folder of metrics.csv and the other tables.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write into.")],
) -> None:
    """Draw a figure from tables, as PNG and PDF, with a CSV of the numbers drawn."""
    from smds.paper.figures.catalogue import draw_figure

    draw_figure(name, tables).save(output / name)


@app.command(epilog="\b\nExample:\n  smds overview recording.nc --name 'rat 7' -o figures/rat7")
def overview(
    recording: Annotated[Path, typer.Argument(help="A recording made by `smds features`.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="Writes this path + .png, .pdf and .csv.")],
    name: Annotated[str | None, typer.Option(help="The title; by default the file's name.")] = None,
) -> None:
    """Draw a recording's spikes, band power and behaviour, and list its dropped channels."""
    from smds.figures.overview import draw_overview
    from smds.storage.netcdf import read_netcdf

    draw_overview(read_netcdf(recording, "recording"), name or recording.stem).save(output)


def _keep_inputs(output: Path, *inputs: Path) -> None:
    if output.resolve() in [path.resolve() for path in inputs]:
        raise ValueError(f"{output} is also an input, and would be overwritten. Choose another output.")
