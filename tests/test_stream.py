import copy
import io
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_equal
from reference import draw, small_system

from smds import SMDS, Decoder


@pytest.mark.parametrize("update", ["laplace", "moment", "cubature"])
@pytest.mark.parametrize("full_noise", [False, True])
def test_the_stream_equals_the_batch_filter(update, full_noise):
    p = small_system(5, 3, 7, 6, full_noise=full_noise)
    data, model = draw(p, 60, missing=0.2), SMDS.from_parameters(p, update=update, tau=0.4)
    data["spikes"][10:14] = np.nan
    expected, stream = model.filter(**data), model.stream()
    for _ in range(2):
        states = [
            stream.step(
                **{name: None if np.isnan(values[t]).all() else values[t] for name, values in data.items()}
            )
            for t in range(60)
        ]
        for name in ("latent", "latent_cov", "regime_prob"):
            assert_allclose([getattr(state, name) for state in states], expected[name], rtol=0, atol=1e-9)
        stream.reset()


def test_no_finite_value_stops_a_stream_and_each_channel_warns_once():
    p = small_system()
    stream, clean = SMDS.from_parameters(p).stream(), SMDS.from_parameters(p).stream()
    with pytest.warns(UserWarning, match="unit 0, unit 1, unit 2 .* feature 0, feature 1 ") as caught:
        states = [stream.step([1e300, -1, 0.5, 0, 1], [1e308, -1e308, 0.1, 0.2]) for _ in range(3)]
    assert len(caught) == 1
    for state in states:
        assert_allclose(state.latent, clean.step([np.nan] * 3 + [0, 1], [np.nan, np.nan, 0.1, 0.2]).latent)


def test_a_wrong_number_of_channels_is_refused_and_changes_nothing():
    model = SMDS.from_parameters(small_system())
    stream = model.stream()
    with pytest.raises(ValueError, match="takes 4 values"):
        stream.step(np.ones(5), np.zeros(3))
    assert_allclose(stream.step(np.ones(5)).latent, model.stream().step(np.ones(5)).latent)


def through_joblib(stream):
    """Unlike pickle, joblib makes two arrays of one that is held twice."""
    joblib.dump(stream, file := io.BytesIO())
    file.seek(0)
    return joblib.load(file)


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), through_joblib]
)
@pytest.mark.parametrize("decoding", [False, True])
@pytest.mark.parametrize(("n_before", "field_noise"), [(0, "diagonal"), (13, "diagonal"), (13, "full")])
def test_a_copy_goes_on_exactly_as_the_original_and_apart_from_it(duplicate, decoding, n_before, field_noise):
    data = draw(small_system(), 60, missing=0.1)
    model = SMDS(3, update="cubature", field_noise=field_noise, init="random", max_iter=2, progress=False)
    fitted = (
        Decoder(model, history=5).fit(**data, behavior=np.sin(np.arange(60)))
        if decoding
        else model.fit(**data)
    )
    stream, bins = fitted.stream(), list(zip(*data.values(), strict=True))
    for one_bin in bins[:n_before]:
        stream.step(*one_bin)
    twin = duplicate(stream)
    expected = [stream.step(*one_bin) for one_bin in bins[n_before:]]
    assert_equal([twin.step(*one_bin) for one_bin in bins[n_before:]], expected)


def test_a_copy_knows_which_channels_have_warned():
    stream = SMDS.from_parameters(small_system()).stream()
    with pytest.warns(UserWarning, match="unit 0"):
        stream.step([-1, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match="Set aside: unit 1 "):
        copy.deepcopy(stream).step([-1, -1, 0, 0, 0])


@pytest.mark.parametrize("labels", [list("abcde"), list(range(5))])
@pytest.mark.parametrize("wrap", [lambda row: row, lambda row: row.to_frame().T, xr.DataArray])
def test_a_labelled_bin_in_another_order_is_matched_by_its_labels(labels, wrap):
    frame = pd.DataFrame(draw(small_system(), 40)["spikes"], columns=labels)
    model = SMDS(2, 1, max_iter=2, progress=False).fit(spikes=frame)
    stream, shuffled = model.stream(), frame.iloc[:, [2, 0, 1, 4, 3]]
    live = [stream.step(wrap(row)).latent for _, row in shuffled.iterrows()]
    assert_allclose(live, model.filter(spikes=frame).latent, atol=1e-9)
