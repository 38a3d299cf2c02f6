"""Arrays that name their axes, columns or times. Each must give what the plain arrays give."""

import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, small_system

from smds import SMDS, Decoder

pytestmark = pytest.mark.filterwarnings("error:.*is taken as")

MODEL = SMDS.from_parameters(small_system())
SPIKES, FIELDS = draw(small_system(), 120).values()
TRIALS = SPIKES.reshape(3, 40, 5)
BINS = np.r_[0:50, 200:270]
EPOCHS = [SPIKES[:50], SPIKES[50:]]


def bin_width(spikes):
    model = SMDS(1, 1, max_iter=1, progress=False).fit(spikes=spikes)
    return model.filter(spikes=SPIKES).attrs.get("bin_width")


def assert_same(found, expected):
    assert isinstance(found, list)
    for one, other in zip(found, expected, strict=True):
        assert_array_equal(one["latent"], other["latent"])


@pytest.mark.parametrize("order", [(2, 0, 1), (1, 2, 0), (0, 2, 1)])
@pytest.mark.parametrize(
    "names", [("trial", "time", "unit"), ("Trials", "bins", "x"), ("trial", "x", "neuron")]
)
def test_three_axes_are_taken_by_name(order, names):
    named = xr.DataArray(TRIALS, dims=names).transpose(*(names[axis] for axis in order))
    assert_same(MODEL.filter(spikes=named), MODEL.filter(spikes=list(TRIALS)))


def test_two_axes_are_taken_by_name():
    assert MODEL.score(spikes=xr.DataArray(SPIKES.T, dims=("unit", "x"))) == MODEL.score(spikes=SPIKES)
    one_unit = xr.DataArray(TRIALS[:, :, 0], dims=("trial", "time"))
    assert SMDS(1, 1, max_iter=1, progress=False).fit(spikes=one_unit).parameters_.n_units == 1


def test_three_axes_without_names_are_stated_if_time_is_not_the_longest():
    assert_same(MODEL.filter(spikes=TRIALS), MODEL.filter(spikes=list(TRIALS)))
    with pytest.warns(UserWarning, match="taken as 3 trials of 5 bins and 40 channels"):
        SMDS(1, 1, max_iter=1, progress=False).fit(spikes=TRIALS.transpose(0, 2, 1))


def test_pynapple_epochs_are_trials_and_its_stamps_are_centres():
    support = nap.IntervalSet([0, 1], [0.999, 2.4])  # the stamps alone show no gap
    frame = nap.TsdFrame(0.02 * np.arange(120) + 0.01, SPIKES, time_support=support)
    states = MODEL.filter(spikes=frame)
    assert_same(states, MODEL.filter(spikes=EPOCHS))
    assert_allclose(states[1]["time"], 0.02 * np.arange(51, 121))
    assert bin_width(frame) == 0.02


@pytest.mark.parametrize(
    ("index", "width"),
    [
        (0.01 * BINS, 0.01),
        (pd.to_timedelta(2 * BINS, "s"), 2),
        (pd.to_datetime(10 * BINS, unit="ms", utc=True), 0.01),
        (BINS, None),
        (10.0 * BINS, None),
        (np.r_[:50, :70], None),
        (pd.MultiIndex.from_arrays([["a"] * 50 + ["b"] * 70, 0.01 * np.arange(120)]), 0.01),
    ],
)
def test_a_gap_in_an_index_begins_a_trial(index, width):
    states = MODEL.filter(spikes=pd.DataFrame(SPIKES, index), fields=FIELDS)
    assert_same(states, MODEL.filter(spikes=EPOCHS, fields=[FIELDS[:50], FIELDS[50:]]))
    assert bin_width(pd.DataFrame(SPIKES, index)) == width


@pytest.mark.parametrize(
    "index", [range(120), np.random.default_rng(0).permutation(120), np.zeros(120), list(map(str, BINS))]
)
def test_an_index_without_gaps_or_without_times_is_one_trial(index):
    assert_same([MODEL.filter(spikes=pd.DataFrame(SPIKES, index))], [MODEL.filter(spikes=SPIKES)])


def test_behaviour_and_labels_follow_the_epochs(rng):
    spikes = xr.DataArray(SPIKES, {"time": 0.01 * BINS}, ("time", "unit"))
    behavior, regimes = rng.normal(size=(120, 1)), np.arange(120) // 60

    def decoded(**data):
        return Decoder(SMDS(2, max_iter=2, progress=False)).fit(**data).predict(spikes=SPIKES)

    in_trials = [spikes[:50], spikes[50:]]
    expected = decoded(spikes=in_trials, behavior=np.split(behavior, [50]), regimes=np.split(regimes, [50]))
    assert_array_equal(decoded(spikes=spikes, behavior=behavior, regimes=regimes), expected)
    stamped = pd.DataFrame(behavior, BINS)
    assert_array_equal(decoded(spikes=in_trials, behavior=stamped, regimes=np.split(regimes, [50])), expected)


def test_a_recording_with_a_gap_stays_one_trial_and_says_so():
    recording = xr.Dataset({"spikes": (("time", "unit"), SPIKES)}, {"time": 0.01 * BINS})
    with pytest.warns(UserWarning, match="time jumps, first at bin 50"):
        assert MODEL.filter(recording).sizes["time"] == 120


def test_numbered_columns_in_another_order_are_refused():
    ordered = pd.DataFrame(SPIKES)
    shuffled = ordered[[1, 0, 2, 3, 4]]
    for fitted, given in (ordered, shuffled), (SPIKES, shuffled), (shuffled, ordered):
        model = SMDS(2, max_iter=1, progress=False).fit(spikes=fitted)
        assert model.score(spikes=fitted) == model.score(spikes=np.asarray(fitted))
        with pytest.raises(ValueError, match=r"Column 0 of spikes is unit '.', but the model has '.'"):
            model.filter(spikes=given)
    with pytest.raises(ValueError, match="name different channels"):
        MODEL.filter(spikes=[ordered, shuffled])


@pytest.mark.parametrize(
    ("spikes", "cause"),
    [
        (xr.DataArray(SPIKES, dims=("trial", "unit")), "none for time"),
        (xr.DataArray(TRIALS, dims=("channel", "time", "feature")), "along one axis"),
        (nap.TsdTensor(np.arange(3.0), TRIALS), "Give a TsdFrame"),
        (nap.TsGroup({0: nap.Ts(np.arange(3.0))}), "read_recording"),
        ([pd.DataFrame(SPIKES, step * np.arange(120)) for step in (0.01, 0.02)], "different bin widths"),
    ],
    ids=range(5),
)
def test_what_cannot_be_bins_is_refused(spikes, cause):
    with pytest.raises(ValueError, match=cause):
        MODEL.filter(spikes=spikes)
