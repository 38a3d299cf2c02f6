import numpy as np
import pytest
import xarray as xr

from smds.data.label_table import as_regimes, read_labels

# Bins of half a second from 1,000 s on. Times mark their ends.
RECORDING = xr.Dataset(coords={"time": 1000 + 0.5 * np.arange(1, 9)}, attrs={"bin_width": 0.5})
EXPECTED = ["wake"] * 3 + [None] * 2 + ["REM"] * 2 + [None]


def labels(tmp_path, text, encoding="utf-8"):
    (tmp_path / "scored.csv").write_text(text, encoding, newline="")
    return read_labels(tmp_path / "scored.csv", RECORDING)


@pytest.mark.parametrize(
    "text",
    [
        "start,stop,regime\n1000,1001.5,wake\n1002.5,1003.5,REM\n",
        "Rat 7\r\n\r\nStart (s);End (s);State;Notes\r\n1002,5;1003,5;REM;ok\r\n1000;1001,5;wake;\r\n;;;\r\n",
        "stage\tonset_ms\toffset_ms\n wake \t1000000\t1001500\nREM\t1002500\t1003500\n?\t0\t1004000\n",
        "start_time,end,label\n0:16:40,0:16:41,wake\n0:16:41,0:16:41.5,Wake\n0:16:42.5,0:16:43.5,REM\n",
        'start,stop,regime\n"1,000","1,001.5",wake\n1.0025e3,1003.5,REM\n1001.5,1002.5,\n',
        "start;stop;regime\n1.000;1.001,5;wake\n1\u00a0002,5;1\u00a0003,5;REM\n",
        "start;stop;regime\n1000.000;1001.500;wake\n1002.500;1003.500;REM\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_as_people_save_it(tmp_path, text, encoding):
    assert labels(tmp_path, text, encoding) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,duration,regime\n1000,2,a\n", "no header with the columns"),
        ("start (frames),stop (frames),regime\n1000,1002,a\n", "in s, ms, min or h"),
        ("start,stop,regime,stop\n1000,1002,a,1003\n", "two columns 'stop'"),
        ("start,stop,regime\n", "labels nothing"),
        ("start,stop,regime\n1000,2,a\n", "line 2: stop .* is before start"),
        ("start,stop,regime\n1000,,a\n", "line 2, stop: '' is not a time"),
        ("start,stop,regime\n16:40,16:42,a\n", "'16:40' is not a time"),
        ("start,stop,regime\n1000,5,1002,5,a\n", "more cells than the header"),
        ("start;stop;regime\n1,000;1,002;a\n", "'1,000' may have decimals or thousands"),
        ("start;stop;regime\n1.000;1.002;a\n", "'1.000' may have decimals or thousands"),
        ("start,stop,regime\n1000,1002,a\n1001,1003,b\n", "lines 2 and 3: 'a' and 'b' overlap"),
        ("start,stop,regime\n0,4,a\n", "labels no bin of the recording, which runs from 1000 to 1004 s"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        labels(tmp_path, text)


def test_stretches_outside_the_recording_warn(tmp_path):
    with pytest.warns(UserWarning, match="1 of the 2 stretches .* from line 3, lie outside"):
        assert labels(tmp_path, "start,stop,regime\n990,1001,a\n2000,2010,b\n")[:3] == ["a", "a", None]


def test_numbers_stay_numbers_where_they_can_and_are_names_elsewhere(tmp_path):
    scored = labels(tmp_path, "start,stop,regime\n1000,1000.5,1.0\n1000.5,1001,-1\n1001,1004,2\n")[:3]
    assert as_regimes(scored, 3) == [1, None, 2]
    assert as_regimes(scored, 2) == ["1", None, "2"]
