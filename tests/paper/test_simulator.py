import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from smds.analysis.sampling import sample
from smds.paper import simulator
from smds.paper.simulator import random_system


def within(values, low, high):
    return np.all((values >= low) & (values <= high))


def test_a_system_has_the_papers_settings():
    system = random_system(2, random_state=0)
    modes = np.linalg.eigvals(system.dynamics)
    assert within(np.abs(modes), 0.99, 0.995)
    assert within(np.abs(np.angle(modes)), 1e-9, 0.063)
    assert within(np.linalg.eigvalsh(system.dynamics_cov), 0.01, 0.04)
    assert within(np.exp(system.spike_bias) / 0.01, 6, 9)
    np.testing.assert_allclose(system.transition, [[0.99, 0.01], [0.01, 0.99]])
    in_spikes, in_fields = system.spike_weights.any(axis=1), system.field_weights.any(axis=1)
    for seen in (in_spikes & ~in_fields, in_fields & ~in_spikes):
        assert seen.sum(axis=1).tolist() == [2, 2]
    assert not in_fields[:, :2].any()  # as the note under Figure 6 says
    assert not np.allclose(*system.spike_weights)
    stationary = [
        solve_discrete_lyapunov(*pair) for pair in zip(system.dynamics, system.dynamics_cov, strict=True)
    ]
    np.testing.assert_allclose(system.initial_cov, np.mean(stationary, axis=0), atol=1e-9)


def test_rates_ranges_and_noise_are_calibrated_on_a_path(monkeypatch):
    paths, draw = [], simulator.sample_latents
    monkeypatch.setattr(simulator, "sample_latents", lambda *args: paths.append(draw(*args)) or paths[-1])
    system = random_system(2, random_state=1)
    assert len(paths) == 2
    for regime, path in enumerate(paths):
        rates = np.exp(system.spike_bias[regime] + path @ system.spike_weights[regime].T) / 0.01
        signal = path @ system.field_weights[regime].T
        assert within(rates.max(axis=0), 40, 50)
        assert within(np.ptp(signal, axis=0), 26, 30)
        assert within(signal.std(axis=0) / np.sqrt(np.diag(system.field_cov[regime])), 0.3, 0.35)


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (3, 3, 0, 4), (4, 7, 5, 0), (2, 5, 2, 2)])
def test_any_size_gives_a_stable_system_whose_latents_all_show(sizes):
    _, n_latents, n_units, n_features = sizes
    system = random_system(*sizes, random_state=2)
    assert (system.n_regimes, system.n_latents, system.n_units, system.n_features) == sizes
    assert within(np.abs(np.linalg.eigvals(system.dynamics)), 0.99, 0.995)
    assert (system.spike_weights.any(axis=1) | system.field_weights.any(axis=1)).all()
    assert sample(system, 7, 1, 0).sizes == {
        "time": 7,
        "dim": n_latents,
        "unit": n_units,
        "feature": n_features,
    }


def test_the_seed_decides_the_draw():
    assert random_system(1, 2, 2, 2, 3) == random_system(1, 2, 2, 2, 3) != random_system(1, 2, 2, 2, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: random_system(0), "n_regimes must be a whole number of at least 1"),
        (lambda: random_system(1, 2.5), "n_latents"),
        (lambda: random_system(1, 2, -1), "n_units"),
        (lambda: random_system(1, 2, 0, 0), "at least one unit or feature"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_refusals_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
