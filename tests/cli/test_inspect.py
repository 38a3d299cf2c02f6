"""`smds inspect` tells what was written, and the command that it prints reads it."""

import shlex

import lab_files as lab
import numpy as np
import pytest
from nwb_files import add_behavior, add_voltage, new_nwb, save
from typer.testing import CliRunner

from smds.cli.data import app
from smds.data.recording import read_recording

COUNTS = np.random.default_rng(0).integers(-999, 999, (5000, 2), np.int16)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def smds(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False).output


def inspect_and_read(path):
    shown = smds("inspect", path)
    smds(*shlex.split(shown.splitlines()[-1])[1:])
    return shown, read_recording("recording.nc")


def test_nwb_with_doubts_and_faults():
    stamps = np.delete(np.arange(5100) / 1000, slice(2000, 2100))
    nwb = new_nwb([[0.5, 4.5], []], lfp={"data": COUNTS, "timestamps": stamps}, invalid=[(1.0, 1.5)])
    add_voltage(nwb, COUNTS, "raw", acquired=True, rate=30_000.0)
    add_behavior(nwb, "a speed", data=np.arange(200), rate=0.02)
    add_behavior(nwb, "cube", data=np.ones((9, 2, 2)), rate=9.0)
    shown, recording = inspect_and_read(str(save(nwb, "my file.nwb")))
    for fact in [
        "2 units (0, 1); 0.500 to 4.500 s",
        "2 channels (10, 11) in volts; 1,000 Hz; 0.000 to 5.099 s",
        "gaps: 1, of 0.101 s in all, the longest 1.999 to 2.100 s",
        "30,000 Hz; 0.000 to 0.167 s; no gaps",
        "Cannot be read. cube has the shape (9, 2, 2)",
        "invalid   1, of 0.500 s",
        "--behavior-rate 50",
    ]:
        assert fact in shown
    assert dict(recording.sizes) == {"time": 510, "unit": 2, "feature": 14, "behavior_dim": 1}
    assert "510 of 0.01 s" in smds("inspect", "recording.nc")


@pytest.mark.filterwarnings("ignore:Times are on the clock")
@pytest.mark.parametrize("place", ["raw", "raw/kilosort4"])
def test_a_folder_with_a_raw_file_and_a_sorting(tmp_path, place):
    lab.write_spikeglx(tmp_path / "raw", COUNTS, 2500, start=60)
    verdicts = "cluster_id\tKSLabel\n0\tgood\n1\tmua\n"
    lab.write_sorter(tmp_path / place, [150, 59_850], [0, 1], None, cluster_KSLabel=verdicts)
    shown, recording = inspect_and_read("raw")
    assert "1 good, 1 mua" in shown
    assert "30000 Hz is assumed" in shown
    assert dict(recording.sizes) == {"time": 200, "unit": 2, "feature": 14}
    with pytest.raises(ValueError, match="overwrite"):
        smds("features", place, "--lfp-path", "raw", "-o", "raw/run_g0_t0.imec0.lf.bin")


def test_arrays_under_other_names_and_a_table(tmp_path):
    np.savez("a.npz", counts=np.ones((9, 3)), note="x")
    shown, recording = inspect_and_read("a.npz")
    assert "counts: (9, 3)" in shown
    assert "0.01 s is assumed" in shown
    assert recording["spikes"].shape == (9, 3)
    (tmp_path / "a.csv").write_text("time,speed\n0,1\n0.5,2\n1,3\n")
    shown = smds("inspect", "a.csv")
    assert "2 Hz; 0.000 to 1.000 s" in shown
    assert shown.endswith("smds features SPIKES -o recording.nc --behavior-path a.csv\n")
