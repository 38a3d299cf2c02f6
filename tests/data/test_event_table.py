import numpy as np
import pytest
import xarray as xr

from smds.data.event_table import read_events

RECORDING = xr.Dataset(coords={"time": 1000 + 0.5 * np.arange(1, 9)}, attrs={"bin_width": 0.5})


def events(tmp_path, text, encoding="utf-8"):
    (tmp_path / "events.csv").write_text(text, encoding, newline="")
    return {name: times.tolist() for name, times in read_events(tmp_path / "events.csv", RECORDING).items()}


@pytest.mark.parametrize(
    "text",
    [
        "time,event\n1003,tone\n1002,puff\n1000.5,Tone\n",
        "Rat 7\r\n\r\nType;Time (s);Notes\r\ntone;1000,5;ok\r\npuff;1002;\r\n;;\r\ntone;1003\r\n",
        "onset_ms\tduration\ttrial_type\n1000500\t1\ttone\n1002000\t1\tpuff\n1003000\t1\t tone \n",
        ",Timestamp,Label\n0,0:16:40.5,tone\n1,0:16:42,puff\n2,0:16:43,tone\n",
        "event time,event\n1000.5,tone\n1002,puff\n1003,tone\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_as_people_save_it(tmp_path, text, encoding):
    assert events(tmp_path, text, encoding) == {"tone": [1000.5, 1003], "puff": [1002]}


def test_times_alone_are_one_kind_and_a_row_without_one_is_named(tmp_path):
    with pytest.warns(UserWarning, match="1 rows .* from line 3, have no time"):
        assert events(tmp_path, "time\n1001\nNaN\n1002\n") == {"event": [1001, 1002]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1001\n1002\n", "no header with the column 'time'"),
        ("time,event\n", "lists no events"),
        ("time,time\n1001,1002\n", "two columns 'time'"),
        ("time\n1001\nsoon\n", "line 3, time: 'soon' is not a time"),
        ("time\n1001,5\n", "line 2 has more cells"),
        ("time\n1\n2\n", "no event within the recording, which runs from 1000 to 1004 s"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        events(tmp_path, text)
