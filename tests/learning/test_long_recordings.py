import habits
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, small_system

from smds import SMDS, Decoder
from smds.inference.team import Team, Threads
from smds.learning import early_part, em
from smds.learning.starts import windows
from smds.learning.step import expect, maximise
from smds.model import settings_of
from smds.observations.checked import read_observations
from smds.parameters import ALL_DIMENSIONS

pytestmark = pytest.mark.filterwarnings("ignore:Set aside", "ignore::smds.ConvergenceWarning")


@pytest.fixture
def short_part(monkeypatch):
    """A recording of over 3,000 bins is long."""
    monkeypatch.setattr(early_part, "PART_BINS", 1500)
    monkeypatch.setattr(early_part, "PIECE_BINS", 150)


def model(**settings):
    return SMDS(2, **{"progress": False, **settings})


def troubled(rng):
    data, regime = habits.rate_levels(rng, n_bins=3200, drift=1.0)
    fields = np.exp(habits.window_noise(rng, 3200, 5) + regime[:, None])
    fields[1::2], fields[100:200:2, 0], fields[:, 3], fields[50, 1] = np.nan, 2.0, 1.0, np.inf
    data["spikes"][2000:, 0], data["spikes"][:, 1], data["spikes"][9, 2] = 0, 0, 200
    return data | {"fields": fields}, regime


def test_a_fit_in_little_memory_is_that_in_much(request, rng):
    data = troubled(rng)[0]
    with pytest.warns(UserWarning, match="Set aside") as expected_notes:
        expected = model(max_iter=4, dwell_bins=100).fit(**data)
    p = expected.parameters_
    assert p.spike_drift.any() and p.spike_awaited.any() and p.field_memory.any() and p.field_to_db.any()
    request.getfixturevalue("little_memory")
    with pytest.warns(UserWarning, match="Set aside") as notes:
        found = model(max_iter=4, dwell_bins=100).fit(**data)
    assert [str(note.message) for note in notes] == [str(note.message) for note in expected_notes]
    assert_allclose(found.history_, expected.history_, rtol=1e-8)
    for name in ALL_DIMENSIONS:
        assert_allclose(getattr(found.parameters_, name), getattr(p, name), rtol=1e-6, atol=1e-7)


def test_a_decoder_in_little_memory_is_that_in_much(request, rng):
    data = draw(small_system(), 600)
    behavior = np.cumsum(np.nan_to_num(data["fields"][:, :2]), axis=0)

    def decoded():
        return (
            Decoder(model(n_regimes=1, max_iter=3), history=4).fit(**data, behavior=behavior).predict(**data)
        )

    expected = decoded()
    request.getfixturevalue("little_memory")
    assert_allclose(decoded(), expected, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("case", ["rate_levels", "bursts"])
def test_a_start_from_a_sample_of_the_windows_finds_the_regimes(monkeypatch, rng, case):
    monkeypatch.setattr(windows, "MOST_ENTRIES", 15_000)
    data, regime = getattr(habits, case)(rng)
    assert habits.accuracy(model(max_iter=20).fit(**data).smooth(**data), regime) > 0.85


def test_a_fit_that_converges_on_a_part_is_as_good_as_one_on_all(request, rng):
    rates = habits.tuned_rates(rng, 16_000)[0]
    train, test = np.split(rng.poisson(rates), [12_000])
    on_all, on_a_part = (model().fit(spikes=counts).score(spikes=test) for counts in (train, train[:1500]))
    request.getfixturevalue("short_part")
    assert on_all - model().fit(spikes=train).score(spikes=test) < 0.05 * (on_all - on_a_part)


@pytest.mark.parametrize(
    ("n_bins", "max_iter", "expected"),
    [
        (80_000, 100, [100]),
        (360_000, 100, [80, 20]),
        (360_000, 15, [10, 5]),
        (720_000, 100, [90, 10]),
        (3_600_000, 100, [95, 5]),
    ],
)
def test_iterations_over_all_bins_are_as_many_as_can_be_afforded(n_bins, max_iter, expected):
    data = read_observations(None, np.ones((n_bins, 1), np.uint8), None)
    stages = early_part.schedule(data, settings_of(SMDS(max_iter=max_iter)))
    assert [stage.most_iterations for stage in stages] == expected


@pytest.mark.usefixtures("short_part")
def test_the_part_has_the_observed_time_and_every_regime():
    counts = np.ones((60_000, 1))
    counts[:30_000] = np.nan
    regime = np.zeros(60_000, int)
    regime[41_000:41_100] = 1
    data, settings = read_observations(None, counts, None), settings_of(SMDS())
    part = early_part.early_part(data, settings, np.eye(2)[regime])
    assert 1500 <= part.sum() <= 1900 and not part[:30_000].any() and part[regime == 1].all()
    assert not early_part.early_part(data, settings, None)[regime == 1].any()
    assert early_part.early_part(data, settings_of(SMDS(priors=False)), None).all()


@pytest.mark.usefixtures("short_part")
@pytest.mark.parametrize("settings", [{"max_iter": 1}, {"max_iter": 2}, {"max_iter": 12, "init": "random"}])
def test_a_unit_with_one_spike_and_few_iterations_do_no_harm(settings):
    data = draw(small_system(), 5000)
    data["spikes"][:, 0], data["fields"][:4800, 0] = np.arange(5000) == 4999, np.nan
    fitted = model(tol=0, **settings).fit(**data)
    assert fitted.n_iter_ == settings["max_iter"] and np.isfinite(fitted.score(**data))


@pytest.mark.usefixtures("short_part")
def test_neither_threads_nor_a_break_in_either_stage_change_the_fit(monkeypatch, tmp_path, rng, capsys):
    data, settings = troubled(rng)[0], {"max_iter": 10, "tol": 0, "dwell_bins": 100}
    unbroken, sizes = model(**settings).fit(**data), []

    def breaking(team, *rest):
        sizes.append(team.data.n_bins)
        if len(sizes) in (3, 9):
            raise KeyboardInterrupt
        return expect(team, *rest)

    monkeypatch.setattr(em, "expect", breaking)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            model(**settings, n_jobs=3).fit(**data, checkpoint=tmp_path / "saved")
    resumed = model(**settings, n_jobs=2, progress=True).fit(**data, checkpoint=tmp_path / "saved")
    assert resumed.parameters_ == unbroken.parameters_
    assert_array_equal(resumed.history_, unbroken.history_)
    assert max(sizes[:6]) < 2000 and sizes[6:] == [3200] * 6
    shown = capsys.readouterr().err
    assert " 7/10 " in shown and " 10/10 " in shown and " 6/10 " not in shown and "00:00 left" in shown


def test_the_quick_poisson_step_ends_where_the_safeguarded_one_does():
    truth = small_system(3, 1)
    data, settings = read_observations(None, **draw(truth, 1500)), settings_of(SMDS(3, 1, extensions=[]))
    ends = []
    for quick in (True, False):
        team, p = Team(data, Threads(1), quick=quick), truth
        for _ in range(40):
            p = maximise(team, p, expect(team, p, settings), settings)
        ends.append(p)
    assert np.abs(ends[0].spike_bias - truth.spike_bias).max() > 0.02
    assert_allclose(ends[0].spike_bias, ends[1].spike_bias, atol=1e-3)
    assert_allclose(ends[0].spike_weights, ends[1].spike_weights, atol=1e-3)
