import numpy as np
from numpy.testing import assert_allclose
from reference import draw, small_system

from smds.decoding import filtered as filtered_module
from smds.decoding.bank import fit_bank
from smds.decoding.design import Design, read_states
from smds.decoding.filtered import Filtered
from smds.decoding.time_scale import TimeScale
from smds.inference.engine import Engine
from smds.observations.checked import read_observations


def plain_inputs(bank, lags, latent, prob, regime_latent, counts, fields):
    """One trial of a model with two regimes, bin by bin."""
    states = np.column_stack([latent, prob[:, 1], prob[:, 1:] * regime_latent[:, 1]])
    states = states.clip(bank.state_centre - bank.state_reach, bank.state_centre + bank.state_reach)
    values, means, n_lagged = (
        np.hstack([np.sqrt(counts), fields]) - bank.channel_centre,
        0,
        latent.shape[1] + 1,
    )
    for t, state in enumerate(states - bank.state_centre):
        channels = state @ bank.fill
        for c, column in enumerate(values.T):
            recent = column[max(t - int(bank.hold[c]), 0) : t + 1]
            channels[c] = [channels[c], *recent[~np.isnan(recent)]][-1]
        keep = np.exp(-1 / bank.time_constants)
        means = keep * means + (1 - keep) * np.append(state, channels @ bank.projection)[:, None]
        lagged = [states[max(t - lag, 0), :n_lagged] for lag in lags]
        yield np.concatenate([*lagged, states[t, n_lagged:], means.ravel()])


def test_the_inputs_match_a_plain_transcription(monkeypatch):
    monkeypatch.setattr(filtered_module, "BLOCK_BINS", 7)
    p = small_system(3, 2, 5)
    data = draw(p, 90, missing=0.3)
    trials = read_observations(None, **{name: np.split(values, [50]) for name, values in data.items()})
    filtered = Filtered(Engine(p, "moment", 1.0), trials)
    bank = fit_bank(
        filtered.data, read_states(filtered.states, True)[0], TimeScale(np.array([4]), 0), with_channels=True
    )
    bank = bank._replace(state_reach=bank.state_reach / 2)
    assert not bank.hold[:5].any() and bank.hold[5:].all()
    found = np.concatenate([inputs for _, inputs in Design(np.array([0, 2, 9]), True, bank).inputs(filtered)])
    expected = [
        row
        for part in (slice(50), slice(50, None))
        for row in plain_inputs(bank, [0, 2, 9], *(each[part] for each in (*filtered.states, *data.values())))
    ]
    assert_allclose(found, expected, atol=1e-10)


def test_many_channels_are_reduced_to_components_that_keep_what_they_share():
    rng = np.random.default_rng(0)
    weights = rng.normal(size=300)
    fields = np.sin(np.arange(2000) / 20)[:, None] * 0.2 * weights + rng.normal(size=(2000, 300))
    data = read_observations(None, None, fields)
    projection = fit_bank(
        data, np.zeros((2000, 1)), TimeScale(np.array([20]), 0), with_channels=True
    ).projection
    assert projection.shape == (300, 128)
    assert abs(np.corrcoef(projection[:, -1], weights)[0, 1]) > 0.95
