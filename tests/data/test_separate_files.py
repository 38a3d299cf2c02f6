"""Spikes, LFP and behaviour from different files, on one clock."""

import json

import lab_files as lab
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import new_nwb, save
from scipy.io import savemat

from smds.data.recording import read_recording, write_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

COUNTS = np.random.default_rng(0).integers(-999, 999, (5000, 2), np.int16)
SPIKES = [[0.005, 1.995]]
TABLE = "time,speed,x\n0,0,1000.5\n1,10,1001.5\n2,20,1002.5\n"


@pytest.fixture
def sorted_folder(tmp_path):
    return lab.write_sorter(tmp_path / "sorted", [150, 59_850], [0, 0])


def with_table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_recording(SPIKES, behavior_path=tmp_path / "a.csv", **{"behavior_offset": 0} | options)


@pytest.mark.parametrize("offset", [None, 0.25])
def test_a_raw_file_counts_from_its_first_sample_as_the_sorter_does(sorted_folder, offset, recwarn):
    # Its rate is calibrated, but the sorter was told the nominal one.
    gain = lab.write_spikeglx(sorted_folder, COUNTS, 2500.4, start=57.9)
    found = read_recording(sorted_folder, lfp_path=sorted_folder, lfp_offset=offset)
    expected = read_recording(SPIKES, lfp=gain * COUNTS, lfp_rate=2500, lfp_offset=offset)
    for name in "spikes", "fields", "time":
        assert_allclose(found[name].values, expected[name].values)
    notes = [str(each.message) for each in recwarn]
    assert sum(f"on the clock of {sorted_folder}" in note and "from 0 s" in note for note in notes) == (
        not offset
    )
    assert json.loads(found.attrs["settings"])["lfp_path"] == "sorted"


def test_a_sorter_sees_no_pause_but_no_window_spans_one(sorted_folder, tmp_path):
    blocks = [([9.0], COUNTS[:1000]), ([30.0], COUNTS[1000:2000])]
    gain = lab.write_nsx(tmp_path / "a.ns2", blocks, 1000)
    found = read_recording(sorted_folder, lfp_path=tmp_path / "a.ns2", lfp_offset=0)["fields"]
    expected = read_recording(lfp=gain * COUNTS[:2000], lfp_rate=1000)["fields"]
    assert_allclose(found, expected.where((expected["time"] < 1.01) | (expected["time"] > 1.29)))


def test_other_files_keep_their_own_clocks_and_must_overlap(tmp_path):
    lab.write_spikeglx(tmp_path / "raw", COUNTS, 2500, start=60)
    spikes = save(new_nwb(SPIKES), tmp_path / "a.nwb")
    with pytest.raises(
        ValueError, match=r"spikes from 0.005 to 1.995 s, but imec0.lf from 60.000.*lfp_offset"
    ):
        read_recording(spikes, lfp_path=tmp_path / "raw")
    assert read_recording(spikes, lfp_path=tmp_path / "raw", lfp_offset=-60).sizes["time"] == 200
    (tmp_path / "a.csv").write_text(TABLE)
    with pytest.warns(UserWarning, match=r"clock of .*a\.nwb, and .*a\.csv is taken to share that clock"):
        read_recording(spikes, behavior_path=tmp_path / "a.csv")
    with pytest.raises(ValueError, match=r"do not overlap.*behavior_offset"):
        read_recording(tmp_path / "raw", behavior_path=tmp_path / "a.csv")


def test_a_folder_of_raw_files_points_to_the_sorted_spikes_in_it(sorted_folder, tmp_path):
    lab.write_spikeglx(tmp_path, COUNTS, 2500)
    with pytest.warns(UserWarning, match=f"spikes in {sorted_folder} are not read"):
        assert list(read_recording(tmp_path)) == ["fields"]


@pytest.mark.parametrize("suffix", [".npz", ".nc"])
def test_bins_that_exist_take_streams_from_other_files(tmp_path, suffix):
    ends, path = 0.503 + 0.01 * np.arange(120), tmp_path / f"bins{suffix}"
    np.savez(tmp_path / "bins.npz", spikes=np.ones((120, 2)), behavior=np.zeros(120), time=ends)
    write_recording(read_recording(tmp_path / "bins.npz"), tmp_path / "bins.nc")
    savemat(tmp_path / "hand.mat", {"time": [0, 1, 2], "hand": [[0, 0], [1, 2], [2, 4]]})
    lfp = save(new_nwb(lfp={"data": COUNTS, "rate": 1000.0}), tmp_path / "lfp.nwb")
    others = {"lfp_path": lfp, "behavior_path": tmp_path / "hand.mat", "behavior": "hand", "channels": [11]}
    found = read_recording(path, **others, lfp_offset=0, behavior_offset=-0.1)
    assert_array_equal(found["time"], ends)
    assert_allclose(found["behavior"], np.outer(ends + 0.1, [1, 2]))
    expected = read_recording(lfp, lfp_offset=-0.003, channels=[11])["fields"].sel(time=slice(0.495, 1.695))
    assert_allclose(found["fields"], expected)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-16"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (
            "Rat 7\n\n,frame,Time (ms),speed,x,note\n"
            "0,1,0,0,1000.5,a\n1,2,1000,10,1001.5,\n\n2,3,2000,20,1002.5,b",
            "ascii",
        ),
        (
            'speed\tx\ttimestamp\n0\t"1,000.5"\t0:00:00\n1e1\t1,001.5\t0:00:01\n20.0\t1,002.5\t0:00:02\n',
            "ascii",
        ),
    ],
)
def test_a_table_of_behaviour_however_it_was_saved(tmp_path, text, encoding, monkeypatch):
    monkeypatch.setattr("smds.data.text._BLOCK", 2)
    behavior = with_table(tmp_path, text, encoding)["behavior"][:-1]
    assert list(behavior["behavior_dim"].values) == ["speed", "x"]
    assert_allclose(behavior, np.column_stack([10 * behavior["time"], 1000.5 + behavior["time"]]))


def test_columns_are_chosen_by_name_and_blank_cells_are_missing(tmp_path):
    text = "time,Speed,th,y\n0,0,1,oops\n0.5,,1,1\n1,NA,1,1\n1.5,3,1,1\n2,4,1,1\n"
    behavior = with_table(tmp_path, text, behavior=["th", "speed"], bin_width=0.5)["behavior"]
    assert list(behavior["behavior_dim"].values) == ["th", "Speed"]
    assert_array_equal(behavior[:4, 1], [np.nan, np.nan, 3, 4])


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-16-be", "\r")])
def test_only_the_stretch_of_a_long_table_is_parsed(tmp_path, monkeypatch, encoding, end):
    for name, value in {
        "text._BLOCK": 300,
        "features.clocks._FEW_STAMPS": 0,
        "features.clocks._RATE_SAMPLES": 20,
    }.items():
        monkeypatch.setattr(f"smds.data.{name}", value)
    lines = [f"{row / 10 - 200:.1f},{row},,a" for row in range(4000)]
    lines[3000] = '100.0,oops,7,"two\nlines"'
    lines[1000:1000] = "", "# a pause", "time,row,late,note", ",,,"
    text = "\n".join(["Rat 7", "time,row,late,note", *lines]).replace("\n", end)
    behavior = with_table(tmp_path, text, encoding, start=0, stop=2)["behavior"]
    assert list(behavior["behavior_dim"].values) == ["row", "late"]
    assert_allclose(behavior[:, 0], 2000 + 10 * behavior["time"])
    with pytest.raises(ValueError, match=r"a\.csv: Line 3008, row: 'oops'"):
        with_table(tmp_path, text, encoding)


def test_a_date_does_not_decide_the_decimal_mark(tmp_path):
    text = "time (ms);day;x\n0;01.02.2020;1,125\n1000;01.02.2020;1,125\n2000;01.02.2020;1,5\n"
    assert with_table(tmp_path, text)["behavior"][0] == 1.125


def test_a_note_of_the_time_of_day_is_no_header(tmp_path):
    assert with_table(tmp_path, "Date,2020-02-01\nTime,14:32:07\n" + TABLE).sizes["behavior_dim"] == 2


def test_a_column_that_is_headed_like_a_second_clock_can_be_named(tmp_path):
    text = "time,T,x\n0,37,0\n1,37,0\n2,37,0\n"
    assert list(with_table(tmp_path, text)["behavior_dim"].values) == ["x"]
    assert with_table(tmp_path, text, behavior="T")["behavior"][0] == 37


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n1,2\n", "no header with a column 'time'"),
        ("time,speed\n", "no rows"),
        ("time,speed,speed\n0,1,2\n", "two columns 'speed'"),
        ("time,note\n0,a\n1,b\n", "Nothing here looks like behaviour. It has: note"),
        ("time,speed\n0,1\n1,2 cm/s\n", "Line 3, speed: '2 cm/s' is not a number"),
        ("time,speed\n0,1\n,2\n", "Line 3, time: '' is not a time"),
        ("time,speed\n0,5,1,5\n", "Line 2 has more cells"),
        ("time;speed\n0;1.234\n1;2\n", "decimals or thousands"),
        ("time;x;speed\n0;1;1,234\n1;1;2,345\n", "decimals or thousands"),
        ("time,speed\n0,1\n2,1\n1,1\n", "go from 2 to 1 s"),
        ("time,speed\n0,1\n1000,1\n2000,1\n", r"may be milliseconds.*'time \(ms\)'"),
    ],
)
def test_unusable_tables(tmp_path, text, cause):
    with pytest.raises(ValueError, match=rf"^{tmp_path}/a\.csv: .*{cause}"):
        with_table(tmp_path, text)


def test_a_file_in_the_wrong_place(sorted_folder, tmp_path):
    (table := tmp_path / "a.csv").write_text(TABLE)
    for arguments, cause in [
        ({"path": table}, "Give it as behavior_path"),
        ({"lfp_path": table}, "Nothing here looks like voltage"),
        ({"lfp_path": sorted_folder}, "no raw file"),
        ({"behavior": table}, "as behavior_path alone"),
        ({"behavior_path": tmp_path / "b.csv"}, r"b\.csv is not there"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read_recording(**{"path": sorted_folder} | arguments)
