"""The target `regimes`, from a sheet to the reports."""

import re
from pathlib import Path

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
QUICK = {"n_regimes": [2, 3], "n_latents": 2, "dwell": 15, "n_seeds": 0, "n_draws": 1}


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
    assert (model.regime_names_, model.dwell_bins) == (("sleep", "wake"), 120)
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


def test_a_group_is_fitted_jointly_and_each_recording_gets_its_own_results(tmp_path):
    """Synthetic days of two rhythms. Only one has labels, and its commonest regime is the other's rarest."""
    truths = {}
    for seed, (name, stay) in enumerate({"day: 1": (200, 100), "day 2": (100, 200)}.items()):
        rng = np.random.default_rng(seed)
        truths[name] = regime = np.tile(np.repeat([0, 1], stay), 6 + seed)
        turned = np.cumsum(np.array([0.05, 0.3])[regime] + rng.normal(0, 0.05, len(regime)))
        rates = np.exp(np.sin(turned[:, None] + rng.uniform(0, 2 * np.pi, 16)))
        np.savez(tmp_path / f"{seed}.npz", spikes=rng.poisson(rates), bin_width=0.1)
    (tmp_path / "labels.csv").write_text(
        "start,stop,regime\n0,20,sleep\n20,30,wake\n30,50,sleep\n50,60,wake\n"
    )
    (tmp_path / "sheet.csv").write_text(
        "name,path,group,dwell,labels\nday: 1,0.npz,rat,,labels.csv\nday 2,1.npz,rat,15\n"
    )
    configure(tmp_path, recordings="sheet.csv", regimes=QUICK | {"joint": True}, smds={"max_iter": 15})
    first, second = (Path("out/regimes", file_name(name)) for name in truths)

    planned = jobs(snakemake(tmp_path, first / "model.nc", second / "visits.csv", second / "report.html"))
    assert (planned["fit_group"], planned["take_day"]) == (1, 2) and "fit_regimes" not in planned
    joint = smds.load(tmp_path / "out/regimes/rat.nc")
    assert (set(joint.days_), joint.dwell_bins) == ({"day. 1", "day 2"}, 150)
    assert smds.load(tmp_path / first / "model.nc").parameters_ == joint.for_day("day. 1").parameters_
    path, visits = (
        xr.load_dataset(tmp_path / second / "states.nc")["regime_path"],
        rows(tmp_path / second / "visits.csv"),
    )
    assert np.mean(path.values == truths["day 2"]) > 0.9
    seconds = (visits["stop"] - visits["start"]).groupby(visits["regime"]).sum()
    assert seconds.to_dict() == pytest.approx({"sleep": 70, "wake": 140}, abs=10)
    page = (tmp_path / second / "report.html").read_text()
    assert "The fit was joint" in page and "this recording alone and without labels" in page
    assert "not tested" not in page and "fitted to other data" not in page


def test_threads_and_memory_follow_the_length_of_a_recording(tmp_path):
    """A dry run, from the sizes alone."""
    (tmp_path / "sheet.csv").write_text("name,path\nhour,a.npz\nminute,a.npz\n")
    (tmp_path / "a.npz").touch()
    configure(tmp_path, recordings="sheet.csv", regimes={"n_regimes": 3})
    targets = []
    for name, n_bins in {"hour": 360_000, "minute": 6000}.items():
        size = "n_time,n_field_row,n_unit,n_feature,n_unit_used,n_feature_used\n"
        size += f"{n_bins},{n_bins // 5},300,448,300,448"
        made = [
            f"recordings/{name}.nc",
            f"scores/regimes/{name}/size.csv",
            f"scores/recordings/{name}/described.csv",
        ]
        for path in (tmp_path / "out" / each for each in made):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(size)
        targets += [f"out/regimes/{name}/model.nc", f"out/scores/recordings/{name}/fold-1/smds.csv"]

    output = snakemake(tmp_path, *targets, "--dry-run", "--printshellcmds", cores=32)
    found = re.findall(
        r"(?s)mem_mb=(\d+)[^\n]*\s+(?:Shell command: )?"
        r"smds study (decode|fit-regimes) out/recordings/(\w+).*?--jobs (\d+)",
        output,
    )
    asked = {(step, name): (int(threads), int(megabytes)) for megabytes, step, name, threads in found}
    assert [asked[step, name][0] for step in ("fit-regimes", "decode") for name in ("hour", "minute")] == [
        8,
        1,
        8,
        1,
    ]
    assert asked["fit-regimes", "minute"][1] < 1500 < 2000 < asked["fit-regimes", "hour"][1] < 4000
    assert asked["decode", "hour"][1] > asked["fit-regimes", "hour"][1]
