"""A start from the data: guess the regimes, find each one's factors, then join their coordinates."""

from dataclasses import replace

import numpy as np

from smds.inference.engine import Engine
from smds.inference.team import Team
from smds.learning.chains import sticky_transition
from smds.learning.coordinates import nearest_rotation
from smds.learning.fit_settings import FitSettings
from smds.learning.starts.alignment import aligned
from smds.learning.starts.random_start import random_start
from smds.learning.starts.segmentation import segment
from smds.learning.starts.windows import best_windows
from smds.parameters import Parameters

_HINTED_ITERATIONS = 6  # the first ones, in which EM is held to the guessed regimes
_ALIGN_BEFORE = (8, 16)  # these iterations
_HINT_STRENGTH = 1.0  # log-likelihood per bin, against a regime that the guess rules out
_EVIDENCE_BINS = 30  # either side of a window, when guessing its regime


class StagedStart:
    """All of it follows from the data and the seed, so a resumed fit can make it again."""

    def __init__(self, team: Team, settings: FitSettings, seed: list[int]) -> None:
        self._team, self._settings, self._seed = team, settings, seed
        self._windows = windows = best_windows(team.data)
        m, d = settings.n_regimes, settings.n_latents
        self._prob = np.ones((len(windows.values), 1))
        if m > 1:
            n_factors = min(windows.values.shape[1], d if settings.share_observations else m * d)
            series, span = (
                windows.values @ windows.loadings(n_factors),
                min(_EVIDENCE_BINS // windows.width, 10),
            )
            self._prob = segment(series, m, d, span, np.random.default_rng([*seed, 3]))

    @staticmethod
    def n_iterations(settings: FitSettings) -> int:
        """After these, the start has no more say."""
        return 0 if settings.init != "staged" or settings.n_regimes == 1 else max(_ALIGN_BEFORE) + 1

    def parameters(self) -> Parameters:
        data, settings, windows = self._team.data, self._settings, self._windows
        m, d = settings.n_regimes, settings.n_latents
        common = windows.loadings(d)
        loadings = np.tile(common, (m, 1, 1))
        if m > 1 and not settings.share_observations:
            own = np.stack([windows.loadings(d, weights) for weights in self._prob.T])
            loadings = own @ nearest_rotation(own.mT @ common + 1e-6 * np.eye(d))
        drawn = random_start(data, settings, self._seed)
        # Some noise gives latents beyond the channels' number a part, and lets restarts differ.
        noise = np.concatenate([drawn.spike_weights, drawn.field_weights], axis=1)
        weights = (loadings + (0.5 if self._seed[-1] else 0.02) * noise) * windows.to_weights[:, None]
        spike_weights, field_weights = np.split(weights, [data.n_units], axis=1)
        decay = 1 - 0.2 / windows.width
        unexplained = np.maximum(1 - np.sum(field_weights**2, axis=-1), 0.1)
        return replace(
            drawn,
            dynamics=np.tile(decay * np.eye(d), (m, 1, 1)),
            dynamics_cov=np.tile((1 - decay**2) * np.eye(d), (m, 1, 1)),
            spike_bias=drawn.spike_bias - 0.5 * np.sum(spike_weights**2, axis=-1),
            spike_weights=spike_weights,
            field_weights=field_weights,
            field_cov=unexplained[..., None] * np.eye(data.n_features),
            transition=sticky_transition(m, 0.99),
        )

    def prepare(self, iteration: int, parameters: Parameters) -> Parameters:
        """Set the team's hints for this iteration, and give the parameters to begin it with."""
        data, settings = self._team.data, self._settings
        hints = None
        if iteration < _HINTED_ITERATIONS:
            hints = self._windows.per_bin(self._prob - self._prob.max(axis=1, keepdims=True), data.n_bins)
        self._team.set_hints(None if hints is None else _HINT_STRENGTH * hints)
        if iteration in _ALIGN_BEFORE and not settings.share_observations:
            self._team.release()
            return aligned(Engine(parameters, settings.update, settings.tau, settings.n_threads), data)
        return parameters
