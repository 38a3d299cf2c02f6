import copy

import habits
import numpy as np
import pytest
import xarray as xr
from extended import extended_system
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, small_system

import smds
from smds import SMDS
from smds.learning.coordinates import transformed
from smds.learning.ordering import with_regimes
from smds.learning.starts.day_matching import turned_toward
from smds.model import settings_of
from smds.observations.reading import read_training
from smds.parameters import ALL_DIMENSIONS, DIMENSIONS
from smds.selection import score_held_out

pytestmark = pytest.mark.filterwarnings("ignore::smds.ConvergenceWarning", "ignore:Visits to the regimes")

DYNAMICS = ["dynamics", "dynamics_cov"]


def two_rhythms(seed, n_units, n_bins=3000):
    """A day's recording, and its regimes. They differ in frequency, and each day has weights of its own."""
    rng = np.random.default_rng(seed)
    regime, path = habits.visits(rng, n_bins, 150), np.zeros(n_bins, complex)
    for t, push in enumerate(0.2 * (rng.normal(size=n_bins) + 1j * rng.normal(size=n_bins))):
        path[t] = 0.98 * np.exp([0.05j, 0.25j][regime[t]]) * path[t - 1] + push
    weights = rng.normal(0, 0.5, (2, n_units, 2))[regime]
    counts = rng.poisson(
        np.exp(-1.6 + weights[..., 0] * path.real[:, None] + weights[..., 1] * path.imag[:, None])
    )
    return xr.Dataset(
        {"spikes": (("time", "unit"), counts)}, {"unit": list(map(str, range(n_units)))}
    ), regime


DAYS, TRUTHS = zip(*(two_rhythms(seed, n_units) for seed, n_units in enumerate((20, 17, 20))), strict=True)


def accuracy(states, days):
    """Under one relabelling for all."""
    return habits.accuracy(xr.concat(states, "time"), np.concatenate([TRUTHS[day] for day in days]))


@pytest.fixture(scope="module")
def first_day():
    return SMDS(2, max_iter=25, progress=False).fit(DAYS[0])


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize(
    "p", [small_system(), extended_system(spike_silence=None, field_trust=None, field_to_db=None)]
)
def test_a_warm_start_begins_at_the_present_parameters(p):
    data, model = draw(p, 500), SMDS.from_parameters(p, warm_start=True, max_iter=5, tol=0, progress=False)
    before = model.score(**data)
    assert model.fit(**data).history_[0] == pytest.approx(before, abs=0.01)
    assert model.score(**data) > before


def test_a_warm_start_keeps_the_coordinates_and_the_order_of_the_regimes():
    p = transformed(small_system(), np.diag([5, 1, -0.2]))
    for start in (p, with_regimes(p, np.array([1, 0]))):
        model = SMDS.from_parameters(start, warm_start=True, max_iter=3, tol=0, progress=False)
        moved = model.fit(**draw(p, 4000)).parameters_.field_weights - start.field_weights
        assert (np.linalg.norm(moved, axis=(0, 1)) < 0.5 * np.linalg.norm(p.field_weights, axis=(0, 1))).all()


def test_two_warm_fits_make_one_long_one():
    settings = {"init": "random", "priors": False, "tol": 0, "progress": False}
    data = draw(small_system(), 300)
    halves = SMDS(2, max_iter=4, warm_start=True, **settings).fit(**data).fit(**data)
    whole = SMDS(2, max_iter=8, **settings).fit(**data)
    assert_allclose(halves.history_, whole.history_[4:], rtol=1e-9)


@pytest.mark.parametrize("name", [*DIMENSIONS, "spike_dispersion"])
def test_what_is_fixed_stays_exactly_and_the_rest_moves(name):
    p = small_system()
    model = SMDS.from_parameters(p, warm_start=True, fixed=[name], max_iter=3, tol=0, progress=False)
    fitted = model.fit(**draw(small_system(seed=1), 300)).parameters_
    assert {each for each in DIMENSIONS if np.array_equal(getattr(fitted, each), getattr(p, each))} <= {name}
    assert_array_equal(getattr(fitted, name), getattr(p, name))
    assert model.history_[-1] > model.history_[0]


def test_wrong_settings_are_refused_and_leave_the_model_as_it_was(first_day):
    for settings, message in (
        ({"fixed": ["dynamic"]}, "fixed must be a list of fields"),
        ({"fixed": "dynamics"}, "fixed must be a list of fields"),
        ({"fixed": DYNAMICS}, "no value to keep"),
        ({"warm_start": True, "n_latents": 3}, "keeps the model's 2 latents"),
        ({"warm_start": True, "fixed": ["spike_bias"]}, "other channels"),
    ):
        model = copy.deepcopy(first_day).set_params(**settings)
        with pytest.raises(ValueError, match=message):
            model.fit(DAYS[1])
        assert model.parameters_ == first_day.parameters_


@pytest.mark.parametrize(("given", "lacking"), [("spikes", "field_weights"), ("fields", "spike_weights")])
def test_a_modality_that_is_left_out_keeps_its_weights(given, lacking):
    p = small_system()
    model = SMDS.from_parameters(p, warm_start=True, max_iter=2, tol=0, progress=False)
    fitted = model.fit(**{given: draw(p, 200)[given]}).parameters_
    assert_array_equal(getattr(fitted, lacking), getattr(p, lacking))
    assert fitted != p


def test_a_labelled_day_numbers_the_regimes_of_all():
    for labels in (TRUTHS[1][:2000], 1 - TRUTHS[1][:2000]):
        days = [DAYS[0], DAYS[1].isel(time=slice(2000))]
        model = SMDS(2, max_iter=20, progress=False).fit(days, regimes=[np.full(3000, -1), labels])
        expected = TRUTHS[0] if labels[0] == TRUTHS[1][0] else 1 - TRUTHS[0]
        assert np.mean(model.smooth(DAYS[0]).regime_path.values == expected) > 0.9


def test_a_warm_start_on_fields_in_other_units_is_refused():
    data, model = draw(small_system(), 200), SMDS.from_parameters(small_system(), warm_start=True)
    with pytest.raises(ValueError, match=r"feature 2 \(far outside.*units of the first fit"):
        model.fit(**data | {"fields": data["fields"] * [1, 1, 1e3, 1]})


def test_days_without_a_unit_in_common_share_their_regimes(tmp_path):
    model = SMDS(2, max_iter=25, progress=False).fit(list(DAYS[:2]))
    assert (model.days_, model.parameters_.n_units) == (("day 0", "day 1"), 37)
    states = model.smooth(list(DAYS[:2]))
    assert accuracy(states, [0, 1]) > 0.9
    assert_allclose(np.sort(model.modes(bin_width=1)["frequency_hz"]) * 2 * np.pi, [0.05, 0.25], atol=0.015)

    padded = [
        np.pad(day.spikes.values * 1.0, ((0, 0), pad), constant_values=np.nan)
        for day, pad in zip(DAYS, [(0, 17), (20, 0)], strict=False)
    ]
    assert SMDS(2, max_iter=25, progress=False).fit(spikes=padded).parameters_ == model.parameters_
    model.save(tmp_path / "model.nc")
    loaded = smds.load(tmp_path / "model.nc")
    assert_allclose(loaded.smooth(DAYS[1]).latent, states[1].latent, atol=1e-12)
    assert_allclose(
        loaded.for_day("day 1").smooth(spikes=DAYS[1].spikes.values).latent, states[1].latent, atol=1e-9
    )
    with pytest.raises(ValueError, match="none of the model's days"):
        loaded.smooth(DAYS[1].isel(unit=slice(5)))
    with pytest.raises(ValueError, match="no day 'monday'"):
        loaded.for_day("monday")


@pytest.mark.parametrize("seed", range(5))
def test_regimes_that_differ_only_in_rate_are_matched_by_it(seed):
    rng, regimes = (
        np.random.default_rng(seed),
        [np.tile(np.repeat([0, 1], stay), 4) for stay in ((200, 100), (100, 200))],
    )
    counts = [
        rng.poisson(rng.uniform(0.5, 1.5, 8 + k) * np.array([0.2, 1.5])[own, None])
        for k, own in enumerate(regimes)
    ]
    days = [xr.Dataset({"spikes": (("time", "unit"), each)}) for each in counts]
    states = SMDS(2, dwell_bins=150, max_iter=6, progress=False).fit(days).smooth(days)
    assert habits.accuracy(xr.concat(states, "time"), np.concatenate(regimes)) > 0.9


def test_selection_holds_out_the_end_of_each_day():
    days = [DAYS[0].isel(time=slice(900)), DAYS[1].isel(time=slice(300))]
    candidate = settings_of(SMDS(2, 1, max_iter=2, progress=False))
    found = score_held_out(read_training(days, None, None, None), [candidate])
    assert len(found.by_bin[0]) == 300 and found.fits[0].parameters.spike_weights.all()


def test_days_with_the_same_labels_are_told_apart_by_name():
    named = [
        DAYS[day].isel(time=slice(600)).assign_attrs(smds_day=name) for day, name in ((0, "mon"), (2, "wed"))
    ]
    model = SMDS(2, max_iter=2, progress=False).fit(named)
    assert model.days_ == ("mon", "wed") and model.loadings().unit.values[[0, -1]].tolist() == [
        "mon:0",
        "wed:19",
    ]
    with pytest.raises(ValueError, match="same channels"):
        model.filter(DAYS[0])


def test_a_new_day_is_added_and_the_regimes_keep_their_meaning(first_day):
    model = copy.deepcopy(first_day).set_params(warm_start=True, fixed=DYNAMICS).fit(DAYS[1])
    assert accuracy([first_day.smooth(DAYS[0]), model.smooth(DAYS[1])], [0, 1]) > 0.9
    kept = model.for_day("day 0").parameters_
    for name in (name for name, axes in ALL_DIMENSIONS.items() if "unit" in axes or name in DYNAMICS):
        assert_array_equal(getattr(kept, name), getattr(first_day.parameters_, name))


def test_a_new_day_is_known_even_if_its_units_have_the_same_numbers(first_day):
    model = copy.deepcopy(first_day).set_params(warm_start=True, fixed=DYNAMICS)
    model.fit(two_rhythms(0, 20)[0].isel(time=slice(1500)))  # the same units: no warning
    with pytest.warns(UserWarning, match="taken as new ones"):
        model.fit(spikes=DAYS[2].spikes.values)
    assert accuracy([first_day.smooth(DAYS[0]), model.smooth(DAYS[2])], [0, 2]) > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_turning_undoes_a_change_of_coordinates(seed):
    p, rng = small_system(4, 3, 12, 5, seed), np.random.default_rng(seed)
    other = transformed(p, np.linalg.qr(rng.normal(size=(4, 4)))[0] * rng.uniform(0.8, 1.25, 4))
    found = turned_toward(p, other, np.array([0.5, 0.3, 0.2]), is_shared=False)
    assert_allclose(found.dynamics, p.dynamics, atol=0.05)


def test_a_day_is_matched_to_a_model_that_has_seen_no_data(first_day):
    for order in ([0, 1], [1, 0]):
        given = SMDS.from_parameters(with_regimes(first_day.parameters_, np.array(order)), progress=False)
        before = given.smooth(DAYS[0])
        given.set_params(warm_start=True, fixed=DYNAMICS, max_iter=20).fit(DAYS[1])
        assert accuracy([before, given.smooth(DAYS[1])], [0, 1]) > 0.9
