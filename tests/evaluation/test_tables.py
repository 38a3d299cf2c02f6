import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from smds.evaluation import tables
from smds.evaluation.tables import read_table, write_table

VERSION_1 = Path(__file__).parents[1] / "formats" / "v1" / "tables"
NAMES = ["007", "NA", "nan", "1e3", "True", "", " é, $x$ ", 'a "b"\nc', "=1+1", "'=1", "'quoted", "-x", "@a"]


def test_names_and_floats_survive_a_round_trip(tmp_path):
    values = np.random.default_rng(0).normal(size=len(NAMES)) * np.logspace(-300, 300, len(NAMES))
    write_table(pd.DataFrame({"dataset": NAMES, "value": values}), tmp_path / "table.csv")
    assert read_table(tmp_path / "table.csv").to_dict("list") == {"dataset": NAMES, "value": list(values)}
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        assert not any(row["dataset"].startswith(tuple("=+-@")) for row in csv.DictReader(file))


def test_whole_numbers_and_flags_keep_their_form_beside_empty_cells(tmp_path):
    frame = pd.DataFrame([{"fold": 1, "synthetic": 1}, {"base": "spikes", "synthetic": False}])
    write_table(frame, tmp_path / "table.csv")
    assert (
        tmp_path / "table.csv"
    ).read_text() == "fold,synthetic,base,format_version\n1,True,,1\n,False,spikes,1\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not a CSV table"),
        (b"\x89PNG\xff", "not a CSV table"),
        (b"fold,value\n1,2,3\n", "not a CSV table"),
        (b"fold\n1\n", "lacks the columns value"),
        (b"value\nhigh\n", "wrong kind in the column value"),
        (b"value,fold\n1,1.5\n", "wrong kind in the column fold"),
        (b"value,synthetic\n1,perhaps\n", "wrong kind in the column synthetic"),
        (b"value,format_version\n0.51,1\n0.4", "cut short"),
        (b"value,format_version\n1,2\n", "Upgrade smds"),
    ],
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read_table(tmp_path / "table.csv", ["value"])


@pytest.mark.parametrize(
    ("name", "columns", "first_row"),
    [
        (
            "metrics",
            tables.METRICS_COLUMNS,
            {"dataset": "007", "value": 0.625, "synthetic": True, "n_iter": 3},
        ),
        ("statistics", tables.STATISTICS_COLUMNS, {"n": 2, "difference": 0.1875, "significant": False}),
        ("claims", tables.CLAIMS_COLUMNS, {"section": "3.1", "ours": 37.5, "verdict": "not significant"}),
        ("latent_traces", tables.LATENT_TRACES_COLUMNS, {"method": "Truth", "time": 0.01, "value": -1.5}),
        ("behavior_traces", tables.BEHAVIOR_TRACES_COLUMNS, {"group": "NA", "fold": 1, "variable": "-x"}),
        ("notes", tables.NOTES_COLUMNS, {"group": "NA", "note": "No fields, so no fusion study."}),
    ],
)
def test_tables_of_format_version_1_open(name, columns, first_row):
    assert read_table(VERSION_1 / f"{name}.csv", columns).iloc[0][list(first_row)].to_dict() == first_row
