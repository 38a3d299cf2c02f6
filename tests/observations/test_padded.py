"""Fields that are held at their own rate behave as the padded array does."""

import pickle

import numpy as np
import pytest
import xarray as xr

from smds.observations import padded as module
from smds.observations.padded import padded, stored_rows

BINS = np.arange(2, 40, 5)


@pytest.fixture
def rows():
    rows = np.random.default_rng(0).normal(size=(len(BINS), 4))
    rows[0] = rows[3, :2] = np.nan
    return rows


@pytest.fixture
def pair(rows, monkeypatch):
    """The same recording, lazy and plain."""
    monkeypatch.setattr(module, "PLAIN_BYTES", 0)
    plain = np.full((40, 4), np.nan)
    plain[BINS] = rows
    coords = {"time": np.arange(40) / 10, "feature": list("abcd")}
    return [
        xr.Dataset({"fields": (("time", "feature"), data)}, coords)
        for data in (padded(BINS, rows, 40), plain)
    ]


CHOICES = [
    {},
    {"time": slice(5, 23)},
    {"time": slice(None, None, -3)},
    {"time": slice(3, 5)},
    {"time": slice(0, 0)},
    {"time": [7, -3, 7, 8]},
    {"time": np.arange(40) % 3 > 0},
    {"feature": [1, 0]},
    {"feature": slice(1, 3)},
    {"time": [32, 7, 17], "feature": [3, 0]},
]


@pytest.mark.parametrize("choice", CHOICES, ids=str)
def test_a_choice_gives_its_sampled_rows_and_the_padded_values(pair, choice):
    lazy, plain = (each.isel(choice)["fields"] for each in pair)
    bins, rows = stored_rows(lazy)
    np.testing.assert_array_equal(bins, np.flatnonzero(plain.notnull().any("feature")))
    np.testing.assert_array_equal(rows, plain.values[bins])
    xr.testing.assert_identical(lazy, plain)


def test_a_stretch_shares_the_rows(pair, rows):
    assert np.shares_memory(stored_rows(pair[0].sel(time=slice(1, 3))["fields"])[1], rows)
    assert stored_rows(pair[1]["fields"]) is None


@pytest.mark.parametrize(
    "use",
    [
        lambda data: data.isel(time=7),
        lambda data: data.isel(time=-1, feature=[2, 0]),
        lambda data: data.isel(time=12, feature=-1),
        lambda data: data.sel(feature="b"),
        lambda data: data.isel(time=xr.Variable("point", [7, 8]), feature=xr.Variable("point", [1, 2])),
        lambda data: data.transpose("feature", "time"),
        lambda data: (2 * data - data.mean("time")).fillna(0),
        lambda data: xr.concat([data, data], "time"),
        lambda data: data.dropna("time", how="all"),
        lambda data: data.reindex(time=[0.7, 9.0]),
        lambda data: data.expand_dims(trial=2),
        lambda data: data.astype("float32"),
        lambda data: data.to_dataframe().to_xarray(),
        lambda data: pickle.loads(pickle.dumps(data)),
        lambda data: data.compute(),
        lambda data: data.load().isel(time=[7, 8], feature=[0, 3]),
    ],
)
def test_it_is_used_as_a_plain_array_is(pair, use):
    xr.testing.assert_identical(*map(use, pair))


def test_showing_it_pads_nothing_and_a_wrong_index_is_refused(pair):
    assert "fields" in repr(pair[0]) + repr(pair[0]["fields"])
    assert stored_rows(pair[0]["fields"]) is not None
    with pytest.raises(IndexError):
        pair[0]["fields"][40]


def test_assignments_last_and_leave_copies_alone(pair, tmp_path):
    copies = []
    for data in pair:
        copies.append(data.copy(deep=True))
        data["fields"][3] = 1
        copies.append(data.copy(deep=True))
        data["fields"].values[7, 0] = 2
        data["fields"].loc[{"time": [0.0, 0.1], "feature": ["a", "c"]}] = 3
        data["fields"] += 1
    xr.testing.assert_identical(copies[0], copies[2])
    xr.testing.assert_identical(copies[1], copies[3])
    assert stored_rows(pair[0]["fields"]) is None
    pair[0].to_netcdf(tmp_path / "own.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "own.nc"), pair[1])


def test_a_small_array_is_plain(rows):
    assert type(padded(BINS, rows, 40)) is np.ndarray
