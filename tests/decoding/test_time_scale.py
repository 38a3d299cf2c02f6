import numpy as np
import pytest
from autoregressions import autoregression
from numpy.testing import assert_array_equal

from smds.decoding.guide import with_guide
from smds.decoding.time_scale import TimeScale, find_time_scale, half_life
from smds.observations.checked import read_observations


@pytest.mark.parametrize("time_constant", [3, 30, 200])
@pytest.mark.parametrize("fault", ["none", "noise", "gaps", "slow camera"])
def test_the_half_life_of_an_autoregression_is_its_time_constant_times_log_2(time_constant, fault):
    rng = np.random.default_rng(0)
    series = autoregression(rng, (300_000, 1), time_constant)[:, 0] + 2 * (fault == "noise") * rng.normal(
        size=300_000
    )
    series[{"gaps": rng.random(300_000) < 0.5, "slow camera": np.arange(300_000) % 2 == 1}.get(fault, [])] = (
        np.nan
    )
    assert half_life(series) == pytest.approx(np.log(2) * time_constant + 2, rel=0.15, abs=2)


@pytest.mark.parametrize("lead", [0, 7, 25])
@pytest.mark.parametrize("modality", ["spikes", "fields"])
def test_the_lead_is_how_far_the_channels_run_ahead(lead, modality):
    rng = np.random.default_rng(0)
    drive = autoregression(rng, (6000, 1), 8)
    values = rng.poisson(np.exp(0.5 * drive * rng.normal(size=10))).astype(float)
    values[np.arange(6000) % 3 > 0] = np.nan
    data = read_observations(None, **{"spikes": None, "fields": None, modality: values})
    assert find_time_scale(data, np.roll(drive, lead)).lead == lead


def test_the_guide_is_later_behaviour_on_the_fields_bins_and_never_from_the_next_trial():
    fields = np.where(np.arange(40)[:, None] % 5 == 2, 0.5, np.nan)
    data = read_observations(None, None, np.split(fields, [20]))
    guided = with_guide(data, np.arange(40.0)[:, None], TimeScale(np.array([60]), lead=4))
    assert_array_equal(guided.field_bins, data.field_bins)
    assert_array_equal(guided.field_values[:, 1], [6, 11, 16, np.nan, 26, 31, 36, np.nan])
