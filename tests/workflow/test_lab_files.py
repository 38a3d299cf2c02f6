"""A sheet of a lab's own files, through the real workflow."""

import os

import lab_files as lab
import numpy as np
import pytest
import xarray as xr
from nwb_files import new_nwb, save
from paper_files import serve
from workflow_runs import configure, jobs, snakemake

from smds import read_recording

pytestmark = pytest.mark.slow


def test_folders_and_addresses_are_read_and_a_new_curation_reruns_only_its_own(tmp_path, rng):
    verdicts = "cluster_id\tgroup\n0\tgood\n1\t{}\n"
    sorting = lab.write_sorter(
        tmp_path / "my sorting", [150, 59_850], [0, 1], None, cluster_group=verdicts.format("mua")
    )
    lab.write_spikeglx(tmp_path / "raw", rng.integers(-99, 99, (5000, 2)), 2500, start=60)
    (tmp_path / "speed.csv").write_text("time,speed\n1,0\n2,1\n3,4\n")
    remote = save(new_nwb([[0.1, 0.9]]), tmp_path / "a.nwb")
    targets = ["out/recordings/rat.nc", "out/recordings/far.nc", "--config", "recordings=sheet.csv"]
    with serve(tmp_path) as server:
        (tmp_path / "sheet.csv").write_text(
            "name,path,lfp_path,behavior_path,behavior_offset,sampling_rate,quality\n"
            f"rat,my sorting,raw,speed.csv,-1,30000,good\nfar,{server.url}/a.nwb?a=b&c=d\n"
        )
        snakemake(configure(tmp_path, features={"notch": 50}), *targets, cores=1)
    others = {"lfp_path": tmp_path / "raw", "behavior_path": tmp_path / "speed.csv", "behavior_offset": -1}
    expected = read_recording(sorting, sampling_rate=30_000, quality="good", notch=50, lfp_offset=0, **others)
    xr.testing.assert_equal(read_recording(tmp_path / targets[0]), expected)
    xr.testing.assert_equal(read_recording(tmp_path / targets[1]), read_recording(remote))
    assert np.isfinite(expected["fields"]).any()
    assert "Times are on the clock of" in (tmp_path / "out/logs/features/rat.log").read_text()

    before = sorting.stat()
    (sorting / "cluster_group.tsv").write_text(verdicts.format("good"))
    os.utime(sorting, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert jobs(snakemake(tmp_path, "--dry-run", *targets)) == {"features": 1}
