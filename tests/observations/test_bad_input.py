from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import draw, small_system

from smds import SMDS

SYSTEM = small_system()
SPIKES, FIELDS = draw(SYSTEM, 200).values()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"spikes": SPIKES - 1}, "negative.*raw counts"),
        ({"spikes": SPIKES / 3}, "fractional.*Rates"),
        ({"spikes": SPIKES + np.inf}, "infinite"),
        ({"spikes": SPIKES.T}, "transposed"),
        ({"fields": FIELDS.T}, "transposed"),
        ({"spikes": SPIKES, "fields": FIELDS.T}, "transposed"),
        ({"spikes": SPIKES, "fields": FIELDS[::5]}, "different lengths.*same bins"),
        ({"spikes": [SPIKES, SPIKES], "fields": [FIELDS]}, "2 trials"),
        ({"spikes": [SPIKES, SPIKES[:, :2]]}, "different numbers of columns"),
        ({"spikes": [SPIKES[:, 0], SPIKES[:, 1]]}, "one-dimensional"),
        ({}, "empty"),
        ({"spikes": []}, "empty"),
        ({"spikes": SPIKES[:0]}, "empty"),
        ({"spikes": SPIKES[:, :0]}, "empty"),
        ({"spikes": 0 * SPIKES}, "nothing to learn"),
        ({"fields": FIELDS.astype(complex)}, "real numbers"),
        ({"fields": [["a", "b"]]}, "real numbers"),
        ({"fields": 1e200 * FIELDS}, "Rescale"),
        ({"recording": SPIKES}, "by name"),
        ({"spikes": np.broadcast_to(np.uint8(0), (10**11, 96))}, "GiB of memory"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        SMDS(2, progress=False).fit(**data)


def test_a_fit_too_large_for_memory():
    with pytest.raises(ValueError, match=r"GiB of memory.*seconds"):
        SMDS(256, 64).fit(spikes=np.ones((10**6, 1), bool))


@pytest.mark.parametrize(
    "setting",
    [
        {"n_latents": 0}, {"n_latents": 2.5}, {"n_regimes": True}, {"update": "exact"}, {"tau": 0},
        {"tau": np.nan}, {"field_noise": None}, {"init": "pca"}, {"max_iter": 0}, {"tol": -1}, {"n_init": 0},
        {"n_jobs": 0}, {"random_state": -1}, {"share_observations": "no"},
    ],
)  # fmt: skip
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        SMDS(**setting).fit(spikes=SPIKES)


@pytest.mark.parametrize(
    "change",
    [
        {"dynamics": np.full((2, 3, 3), np.nan)},
        {"dynamics_cov": -SYSTEM.dynamics_cov},
        {"initial_cov": np.ones((3, 3)) + np.triu(np.ones((3, 3)))},
        {"transition": np.ones((2, 2))},
        {"spike_weights": np.zeros((2, 5, 4))},
        {"field_bias": np.zeros(4)},
    ],
)
def test_bad_parameters_are_named(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(SYSTEM, **change)


def test_other_channels_than_the_fitted_ones():
    frame = pd.DataFrame(SPIKES, columns=list("abcde"))
    recording = xr.Dataset(
        {"spikes": (("time", "unit"), SPIKES)}, {"unit": list("abcde")}, {"bin_width": 0.01}
    )
    model = SMDS(2, max_iter=1, progress=False).fit(recording)
    for data, message in [
        ({"spikes": SPIKES[:, :4]}, "4 units, but the model has 5"),
        ({"spikes": SPIKES[:5, :].T[:, :3]}, "transposed"),
        ({"spikes": frame[list("bacde")]}, "is unit 'b', but the model has 'a'"),
        ({"spikes": SPIKES, "fields": FIELDS}, "fitted without fields"),
        ({"recording": recording.assign_attrs(bin_width=0.02)}, "bins of 0.02 s"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.filter(**data)
    assert list(model.filter(spikes=frame).unit.values) == list("abcde")


def test_an_unfitted_model():
    with pytest.raises(ValueError, match="not fitted"):
        SMDS().filter(spikes=SPIKES)
