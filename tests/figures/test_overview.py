import json

import numpy as np
import pytest
import xarray as xr
from figure_reading import legible_text

from smds.evaluation.scores import select
from smds.figures.overview import draw_overview


@pytest.fixture
def recording():
    """40 s, in which unit NA fires at 10 Hz and is seen only in the last 10 s, and beta power steps up."""
    bins = np.arange(4000)
    fires = np.where(bins >= 3000, bins % 10 == 0, np.nan)
    fields = np.where(bins[:, None] % 5 == 0, np.c_[np.ones(4000), bins >= 2000], np.nan)
    return xr.Dataset(
        {
            "spikes": (("time", "unit"), np.c_[0 * fires, fires]),
            "fields": (("time", "feature"), fields),
            "behavior": (("time", "behavior_dim"), bins[:, None] / 100),
        },
        {"time": 1.7e9 + (bins + 1) / 100, "unit": ["007", "NA"], "behavior_dim": ["$é$"]}
        | {"feature": ["1:theta", "1:beta"], "band": ("feature", ["theta", "beta"])},
        {
            "bin_width": 0.01,
            "synthetic": 1,
            "dropped_channels": json.dumps([{"channel": "$2", "reason": "flat"}]),
        },
    )


def test_the_overview_draws_the_recordings_numbers(recording):
    page = draw_overview(recording, r"$\rat$")
    text, numbers = legible_text(page), page.numbers()
    assert all(words in text for words in (r"$\rat$", "Synthetic data", "4,000 bins", "$2 (flat)", "007"))
    np.testing.assert_allclose(select(numbers, element="rate", variable="NA")["value"], np.full(50, 10))
    np.testing.assert_allclose(select(numbers, element="spike")["time"], 30.005 + np.arange(100) / 10)
    np.testing.assert_allclose(select(numbers, panel="c", variable="beta")["value"], np.repeat([-1, 1], 100))
    np.testing.assert_allclose(page.panels["c"].images[0].get_array()[1], np.repeat([-1, 1], 100))
    np.testing.assert_allclose(select(numbers, element="min")["value"], np.arange(200) / 5)


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        (lambda data: data.drop_dims(["feature", "behavior_dim"]), "has no fields and no behaviour"),
        (lambda data: data.drop_dims("unit").drop_vars("band"), "Field feature (z-score)"),
        (lambda data: data.isel(time=[3000]), "1 bin of"),
        (
            lambda data: data.assign(fields=data["fields"] * np.nan, behavior=data["behavior"] * np.nan),
            "2 units",
        ),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_overview_copes_with_what_is_lacking(recording, change, phrase):
    assert phrase in legible_text(draw_overview(change(recording), "rat"))
