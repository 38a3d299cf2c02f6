from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, mixture, run_filter, small_system

from smds import SMDS
from smds.inference.engine import Engine
from smds.inference.spans import MARGIN, legs, stretches, whole_trials
from smds.inference.team import Team, Threads
from smds.observations.checked import read_observations


def with_habits(p):
    return replace(
        p,
        spike_drift=np.full(p.n_units, 0.01),
        spike_baseline=np.full(p.n_units, 0.4),
        spike_silence=np.full(p.n_units, 40.0),
        spike_cues=np.random.default_rng(0).normal(0, 0.1, (p.n_regimes, p.n_units, 2)),
        field_memory=np.linspace(0, 0.7, p.n_features),
        field_interval=np.full(p.n_features, 2.0),
        field_drift=np.full(p.n_features, 0.02),
        regime_trust=np.array(0.3),
    )


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("method", ["filter", "smooth", "forecast", "reconstruct", "score"])
def test_results_in_little_memory_are_those_in_much(request, method):
    p = small_system(3, 3)
    data = draw(p, 2100, missing=0.1)
    data["spikes"][500:900, 1], data["spikes"][77, 0], data["fields"][1000] = 0, 5000, 1e6
    trials = {name: np.split(values, [700, 701, 750]) for name, values in data.items()}
    run = getattr(SMDS.from_parameters(with_habits(p), tau=0.7, n_jobs=2), method)
    expected = run(**trials)
    request.getfixturevalue("little_memory")
    if method == "score":
        assert run(**trials) == pytest.approx(expected, abs=1e-12)
    else:
        for found, wanted in zip(run(**trials), expected, strict=True):
            xr.testing.assert_allclose(found, wanted, rtol=1e-12, atol=1e-12)


def test_large_outputs_can_be_left_out():
    model, data = SMDS.from_parameters(small_system()), draw(small_system(), 50)
    for method in (model.filter, model.smooth):
        xr.testing.assert_identical(method(**data, covariances=False), method(**data).drop_vars("latent_cov"))
        with pytest.raises(ValueError, match="covariances"):
            method(**data, covariances="no")
    assert list(model.filter(**data, predictions=False)) == ["latent", "regime_prob", "latent_cov"]


@pytest.mark.parametrize("seed", range(20))
def test_spans_tile_the_bins_and_no_margin_leaves_its_trial(seed):
    rng = np.random.default_rng(seed)
    lengths = np.ceil(10 ** rng.uniform(0, 4.5, rng.integers(1, 12))).astype(int).tolist()
    trial, starts = np.repeat(np.arange(len(lengths)), lengths), np.cumsum([0, *lengths[:-1]])
    relayed = [leg for span in whole_trials(lengths) for leg in legs(span, 700)]
    for spans, margin in ((whole_trials(lengths), 0), (stretches(lengths), MARGIN), (relayed, 1)):
        assert_array_equal(np.concatenate([np.r_[span.own] for span in spans]), np.arange(len(trial)))
        for first, start, stop, last, trial_starts in spans:
            assert first == max(start - margin, starts[trial[start]]) and trial[last - 1] == trial[stop - 1]
            assert trial_starts == tuple(starts[(first <= starts) & (starts < last)])


def smoothed_sums(p, data, *, cut, quick):
    model = Engine(p, "moment", 1.0).model

    def of_batch(batch):
        batch.filter(model, quick=quick)
        return batch.smooth(model.system)

    return Team(read_observations(None, **data), Threads(1), quick=cut).sum(of_batch)


def test_stretches_give_the_sums_of_the_whole_trial():
    p = small_system(3, 2)
    data = draw(p, 6000)
    assert len(stretches([6000])) == 4
    for cut, whole in zip(
        *(smoothed_sums(p, data, cut=cut, quick=False) for cut in (True, False)), strict=True
    ):
        assert_allclose(cut, whole, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("m", [1, 3])
def test_the_quick_smoother_matches_its_equations(m):
    p = small_system(3, m)
    data = draw(p, 150, missing=0.1)
    filtered = run_filter(p, **data)[0]
    (prob, means, covs), switches, n_dropped = filtered[-1], np.zeros((m, m)), 0
    current, cross, previous = np.zeros((3, m, 3, 3))
    for t in reversed(range(150)):
        n_dropped += np.sum(prob < 1e-4)
        prob = prob * (prob >= 1e-4) / prob[prob >= 1e-4].sum()
        before = filtered[t - 1] if t else (np.ones(1), [p.initial_mean], [p.initial_cov])
        origins = before[0][:, None] * (p.transition if t else np.ones(m))
        origins, looked_back = origins / origins.sum(axis=0), []
        for j, (a, q) in enumerate(zip(p.dynamics, p.dynamics_cov, strict=True)):
            x, cov = mixture(origins[:, j], *before[1:])
            gain = cov @ a.T @ np.linalg.inv(a @ cov @ a.T + q)
            x, cov = x + gain @ (means[j] - a @ x), cov + gain @ (covs[j] - a @ cov @ a.T - q) @ gain.T
            current[j] += prob[j] * (covs[j] + np.outer(means[j], means[j]))
            cross[j] += prob[j] * (covs[j] @ gain.T + np.outer(means[j], x))
            previous[j] += prob[j] * (cov + np.outer(x, x))
            looked_back.append((x, cov))
        joint = origins * prob
        switches += joint * (t > 0)
        means, covs = zip(
            *(mixture(row / row.sum(), *zip(*looked_back, strict=True)) for row in joint), strict=True
        )
        prob = joint.sum(axis=1)
    assert n_dropped or m == 1
    sums = smoothed_sums(p, data, cut=False, quick=True)
    for found, expected in zip(sums, (current, cross, previous, switches), strict=False):
        assert_allclose(found, expected, atol=1e-8)
