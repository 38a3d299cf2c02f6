from pathlib import Path

import made_up
import pytest
from typer.testing import CliRunner

from smds.cli.results import app
from smds.evaluation.tables import read_table, write_table
from smds.paper.figures.catalogue import FIGURES

ROOT = Path(__file__).parents[2]


def run(*arguments):
    CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def test_metrics_become_statistics_and_claims(tmp_path):
    metrics, statistics, claims = (tmp_path / f"{name}.csv" for name in ("metrics", "statistics", "claims"))
    write_table(made_up.simulation(6), metrics)
    run("statistics", metrics, "-o", statistics, "--alternative", "greater", "--alpha", 0.1)
    run("claims", metrics, statistics, "-o", claims, "--claims", ROOT / "resources" / "claims.yaml")
    row = read_table(claims).set_index("id").loc["stationary-fusion-field-prediction"]
    assert (row["verdict"], row["note"]) == (
        "reproduced",
        "Tested with the alternative greater at alpha 0.1.",
    )
    with pytest.raises(ValueError, match="would be overwritten"):
        run("statistics", metrics, "-o", metrics)


def test_every_figure_has_a_caption():
    assert set(FIGURES) <= {path.stem for path in (ROOT / "workflow" / "report").glob("*.rst")}
