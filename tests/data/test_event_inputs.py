"""Inputs from a table of events."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from nwb_files import new_nwb, save
from typer.testing import CliRunner

from smds.cli import app
from smds.data.recording import read_recording, write_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:smds")

SPIKES = [[0.05, 0.55]]  # six bins of 0.1 s
EXPECTED = {"laser": [0, 2, 4, 1 + 0.3, 0, 0], "tone": [0, 0, 0, 1, 0, 2]}


def inputs(events, path=SPIKES, **options):
    found = read_recording(path, bin_width=0.1, events=events, **options)["inputs"]
    return dict(zip(found["input"].values.tolist(), found.values.T.round(9).tolist(), strict=True))


def typed(tmp_path, text):
    (tmp_path / "events.csv").write_text(text)
    return tmp_path / "events.csv"


@pytest.mark.parametrize(
    "text",
    [
        "time,stop,name,amplitude\n0.3,,tone\n0.15,0.325,laser,4\n0.31,0.33,Laser,1.5\n0.5,0.5,tone\n0.59,,tone\n",
        "Rat 7\n\nOnset (ms);Duration (s);Type;Amplitude (mW)\n300;n/a;tone;\n150;0,175;laser;4\n"
        "310;0,02;laser;1,5\n500;0;tone;\n590;;tone;\n",
    ],
)
def test_a_bin_holds_the_amplitude_times_its_covered_share(tmp_path, text):
    assert list(inputs(typed(tmp_path, text)).items()) == list(EXPECTED.items())


def test_a_data_frame_gives_the_same():
    frame = pd.DataFrame(
        {
            "Onset": [0.3, 0.15, 0.31, 0.5, 0.59],
            "duration": pd.to_timedelta([None, 175, 20, 0, None], "ms"),
            "trial_type": pd.Categorical(["tone", "laser", "laser", "tone", "tone"]),
            "amplitude": [None, 4, 1.5, None, None],
        }
    )
    assert inputs(frame) == EXPECTED


def test_a_table_of_an_nwb_file_joins_a_series(tmp_path):
    nwb = new_nwb(SPIKES, behavior={"data": np.arange(6), "rate": 10.0})
    for name in "stimulus", "onset", "amplitude":
        nwb.add_trial_column(name, "")
    nwb.add_trial(0.0, 0.25, stimulus="left", onset=0.1, amplitude=2, tags=["a", "b"])
    nwb.add_trial(0.4, 0.6, stimulus="right", onset=0.5, amplitude=3, tags=["a"])
    nwb.add_epoch(0.1, 0.2, ["rest"])
    path = save(nwb, tmp_path / "a.nwb")
    expected = {"speed": [0, 1, 2, 3, 4, 5], "left": [2, 2, 1, 0, 0, 0], "right": [0, 0, 0, 0, 3, 3]}
    assert inputs("Trials", path, inputs="speed") == expected
    assert inputs("epochs", path) == {"epochs": [0, 1, 0, 0, 0, 0]}
    assert "events    epochs, trials" in CliRunner().invoke(app, ["inspect", str(path)]).output
    with pytest.raises(ValueError, match=r"no file or table of events 'trails'.*one of: epochs, trials"):
        inputs("trails", path)


def test_the_command_adds_events_to_bins_that_begin_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", spikes=np.ones((6, 2)), time=1000.13 + 0.1 * np.arange(6))
    write_recording(read_recording("a.npz"), "a.nc")
    typed(tmp_path, "start,end\n1000.13,\n1000.38,1009\n")
    CliRunner().invoke(app, "features a.nc -o b.nc --events events.csv", catch_exceptions=False)
    saved = read_recording("b.nc")
    assert_allclose(saved["inputs"].sel(input="event"), [0, 1, 0, 0.5, 1, 1])
    assert_array_equal(saved["spikes"], 1)
    assert json.loads(saved.attrs["settings"])["events"] == "events.csv"
    assert_allclose(read_recording("b.nc", bin_width=0.2)["inputs"].T, [[0.5, 0.25, 1]])
    with pytest.raises(ValueError, match="would overwrite"):
        CliRunner().invoke(app, "features a.nc -o events.csv --events events.csv", catch_exceptions=False)


def test_events_outside_are_named_unless_a_stretch_was_chosen():
    frame = pd.DataFrame({"time": [0.1, 0.4, 0.6], "name": ["a", "a", "b"]})
    with pytest.warns(UserWarning, match="1 of the 3 events lie outside .* 0 throughout: b"):
        assert inputs(frame) == {"a": [0, 1, 0, 0, 1, 0], "b": [0] * 6}
    assert inputs(frame[:2], start=0.3) == {"a": [0, 1, 0]}


def test_ends_in_an_unknown_unit_are_not_passed_over_silently(tmp_path):
    with pytest.warns(UserWarning, match=r"'duration \(frames\)' is ignored"):
        assert inputs(typed(tmp_path, "time,duration (frames)\n0.1,3\n")) == {"event": [0, 1, 0, 0, 0, 0]}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ("time\n100\n", "No event lies within the recording, which runs from 0.000 to 0.600 s"),
        ("time,stop\n0.3,0.1\n", r"line 2: the event ends \(0.1 s\) before it starts"),
        ("time (ms),duration\n100,200\n", "'duration' has none"),
        ("time,amplitude\n0.1,2\n0.2,\n", "line 3: 'event' has no amplitude here"),
        ("time,amplitude\n0.1,2 mA\n", "line 2, amplitude: '2 mA' is not a number"),
        ("time,amplitude\n0.1,1e999\n", "too large"),
        (pd.DataFrame({"when": [0.1]}), "no column 'time'.*It has: when"),
        (pd.DataFrame({"time": [0.1, np.inf]}), "row 1, time: 'inf' is not a time"),
        (pd.DataFrame({"time": []}), "lists no events"),
        ([0.1, 0.2], "events is a list"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, events, message):
    with pytest.raises(ValueError, match=message):
        inputs(typed(tmp_path, events) if isinstance(events, str) else events)
