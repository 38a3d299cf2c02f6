"""The target `regimes`, from a sheet to the reports."""

import habits
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from workflow_runs import configure, jobs, rows, snakemake

import smds
from smds.evaluation.names import file_name

pytestmark = pytest.mark.slow

ODD = "Zoë's $(rat) {7}"
QUICK = {"n_regimes": [2, 3], "n_latents": 2, "dwell": 15, "n_seeds": 0, "n_draws": 1, "threads": 2}


def test_a_sheet_gives_each_recording_its_regimes_and_all_a_table(tmp_path, rng):
    data, regime = habits.rate_levels(rng, n_bins=1600)
    np.savez(tmp_path / "a.npz", **data, bin_width=0.1)
    np.savez(tmp_path / "b.npz", **habits.field_levels(rng, n_bins=1600)[0], bin_width=0.1)
    names, starts = np.array(["wake", "sleep"])[regime], 0.1 * np.arange(1600)
    scored = pd.DataFrame({"start": starts, "stop": starts + 0.1, "regime": names})
    scored[:800].to_csv(tmp_path / "my labels.csv")
    (tmp_path / "tones.csv").write_text("time\n20\n60\n100\n")
    (tmp_path / "sheet.csv").write_text(
        f"name,path,group,dwell,labels,events\n{ODD},a.npz,rats,12,my labels.csv,tones.csv\n007,b.npz,rats\n"
    )
    configure(tmp_path, recordings="sheet.csv", regimes=QUICK, smds={"tol": 0})

    output = snakemake(tmp_path, "regimes")
    assert jobs(output).items() >= {"fit_regimes": 2, "choose_regimes": 1, "check_regimes": 5}.items()
    assert "Regimes and their reports" in output and "Figures:" not in output

    folder = tmp_path / "out/regimes" / file_name(ODD)
    model, states = smds.load(folder / "model.nc"), xr.load_dataset(folder / "states.nc")
    assert (model.regime_names_, model.dwell_bins, model.n_jobs) == (("sleep", "wake"), 120, 2)
    assert np.mean(states["regime"][states["regime_path"]].values[800:] == names[800:]) > 0.9
    visits = model.visits(smds.read_recording(tmp_path / "a.npz"))
    pd.testing.assert_frame_equal(rows(folder / "visits.csv"), visits, check_dtype=False)
    page = (folder / "report.html").read_text()
    assert "A refit that saw the earlier half" in page and "Regimes around event" in page
    assert "chosen among 2 and 3" in (tmp_path / "out/regimes/007/report.html").read_text()

    table = rows(tmp_path / "out/tables/regimes.csv")
    assert table.groupby("dataset")["occupancy"].sum().to_dict() == pytest.approx({ODD: 1, "007": 1})
    own = table[table["dataset"] == ODD]
    assert own[["n_to_sleep", "n_to_wake"]].sum().sum() == len(visits) - 1 and own["n_to_0"].isna().all()

    (tmp_path / "tones.csv").write_text("time\n25\n60\n100\n")
    assert jobs(snakemake(tmp_path, "regimes", "--dry-run")) == {"report_regimes": 1, "regimes": 1}


def test_a_wrong_cell_stops_this_target_and_no_other(tmp_path):
    (tmp_path / "a.npz").touch()
    (tmp_path / "sheet.csv").write_text("name,path,labels\nrat,a.npz,GFP\n")
    configure(tmp_path, recordings="sheet.csv")
    assert "line 2, labels: there is no file" in snakemake(tmp_path, "regimes", "--dry-run", fails=True)
    planned = jobs(snakemake(tmp_path, "--dry-run"))
    assert "decode" in planned and "fit_regimes" not in planned
