"""The model that users hold."""

from dataclasses import fields as dataclass_fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from smds import storage
from smds.files import PathLike, write_netcdf
from smds.inference.forecasting import forecast
from smds.inference.states import Engine
from smds.labelling import labelled
from smds.learning.em import Fit, learn
from smds.notices import warn_set_aside
from smds.observations import Channels, Observations, check_orientation, matched, read_observations
from smds.parameters import Parameters
from smds.settings import Settings, check_whole
from smds.simulation import Seed, sample
from smds.stream import Stream

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FILTERED = ("latent", "latent_cov", "regime_prob", "field_pred", "spike_prob")


class SMDS:
    """A switching multiscale dynamical system, learned by EM without regime labels.

    Data are `spikes` (time, unit) counts and `fields` (time, feature) on the same bins, with NaN where
    missing. Either may be left out. A list is a set of trials, and a recording may stand for both.

    Args:
        n_latents: the dimension of the state.
        n_regimes: 1 gives a stationary model.
        update: how spikes update the state: "moment", "cubature" or "laplace".
        tau: the weight of the fields' log-likelihood against the spikes'.
        share_observations: whether regimes differ in their dynamics alone.
        field_noise: "diagonal" or "full".
        init: "staged", from the data, or "random", the paper's start.
        priors: whether to use weak priors; without them EM maximises the likelihood.
        max_iter: the most EM iterations of one restart.
        tol: stop once an iteration gains less log-likelihood per bin than this; 0 runs all of max_iter.
        n_init: the number of restarts, of which the likeliest is kept.
        n_jobs: threads for trials and restarts, or -1 for all cores. It changes no result.
        random_state: the seed.
        progress: whether to show a progress bar.

    Attributes:
        parameters_: the `Parameters`, in the data's units, with the most occupied regime first.
        history_: the log-likelihood per bin at the start of each iteration.
        n_iter_: the number of iterations run.
        converged_: whether `tol` was met.
        n_fallbacks_: the bins of the last iteration in which "cubature" had to take the "moment" step.
    """

    def __init__(
        self,
        n_latents: int = 10,
        n_regimes: int = 2,
        *,
        update: str = "moment",
        tau: float = 1.0,
        share_observations: bool = False,
        field_noise: str = "diagonal",
        init: str = "staged",
        priors: bool = True,
        max_iter: int = 100,
        tol: float = 5e-5,
        n_init: int = 1,
        n_jobs: int = 1,
        random_state: int | np.random.Generator | None = 0,
        progress: bool = True,
    ) -> None:
        self.n_latents = n_latents
        self.n_regimes = n_regimes
        self.update = update
        self.tau = tau
        self.share_observations = share_observations
        self.field_noise = field_noise
        self.init = init
        self.priors = priors
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @classmethod
    def from_parameters(cls, parameters: Parameters, **settings: Any) -> Self:
        """A model that is ready to filter. Of the settings, `update` and `tau` matter."""
        if not isinstance(parameters, Parameters):
            raise ValueError(f"parameters must be an smds.Parameters, not {type(parameters).__name__}.")
        model = cls(parameters.n_latents, parameters.n_regimes).set_params(**settings)
        if (model._settings().n_latents, model.n_regimes) != (parameters.n_latents, parameters.n_regimes):
            raise ValueError("n_latents and n_regimes follow from the parameters. Leave them out.")
        return model._adopt(Fit(parameters, np.zeros(0), False, 0, np.zeros(0), []), Channels())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The settings, as scikit-learn expects them."""
        return {field.name: getattr(self, field.name) for field in dataclass_fields(Settings)}

    def set_params(self, **settings: Any) -> Self:
        if unknown := settings.keys() - self.get_params().keys():
            raise ValueError(
                f"There is no setting {min(unknown)!r}. Choose from {', '.join(self.get_params())}."
            )
        vars(self).update(settings)
        return self

    def __repr__(self) -> str:
        defaults = SMDS().get_params()
        changed = (
            f"{name}={value!r}" for name, value in self.get_params().items() if value != defaults[name]
        )
        return f"SMDS({', '.join(changed)})"

    def fit(
        self,
        recording: Any = None,
        *,
        spikes: Any = None,
        fields: Any = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """Learn the parameters.

        With a `checkpoint` path, progress is saved there every few seconds, and the same call resumes
        from it. The file is removed at the end.
        """
        settings, data = self._settings(), read_observations(recording, spikes, fields)
        check_orientation(data)
        fit = learn(data, settings, checkpoint)
        self._adopt(fit, data.channels)
        warn_set_aside(fit.notes)
        return self

    def filter(self, recording: Any = None, *, spikes: Any = None, fields: Any = None) -> Any:
        """Causal estimates, as a Dataset or a list of them.

        It holds `latent`, `latent_cov` and `regime_prob`, and the one-step predictions `field_pred` and
        `spike_prob`, the probability of at least one spike.
        """
        data = self._read(recording, spikes, fields)
        states = self._engine().run(data, covariances=True, predictions=True)
        warn_set_aside(states.notes)
        return labelled(data, {name: states.arrays[name] for name in _FILTERED}, states.n_fallbacks)

    def smooth(self, recording: Any = None, *, spikes: Any = None, fields: Any = None) -> Any:
        """`latent`, `latent_cov` and `regime_prob` given each whole trial, as a Dataset or a list of them."""
        data = self._read(recording, spikes, fields)
        states = self._engine().run(data, smooth=True, covariances=True)
        warn_set_aside(states.notes)
        return labelled(data, {name: states.arrays[name] for name in _FILTERED[:3]}, states.n_fallbacks)

    def score(self, recording: Any = None, *, spikes: Any = None, fields: Any = None) -> float:
        """The approximate log-likelihood per bin (eq. 31). It compares only at one `update` and `tau`."""
        data = self._read(recording, spikes, fields)
        states = self._engine().run(data)
        warn_set_aside(states.notes)
        return states.log_likelihood / data.n_bins

    def forecast(
        self, recording: Any = None, *, spikes: Any = None, fields: Any = None, steps: int = 1
    ) -> Any:
        """From the data up to each bin, the variables of `filter` for `steps` bins later.

        Row t is the forecast that is made at bin t, for bin t + steps.
        """
        check_whole("steps", steps, 1)
        data = self._read(recording, spikes, fields)
        states = forecast(self._engine(), data, steps)
        warn_set_aside(states.notes)
        return labelled(data, {name: states.arrays[name] for name in _FILTERED}, states.n_fallbacks)

    def stream(self) -> Stream:
        """A filter that takes one bin at a time."""
        return Stream(self._engine(), self._channels)

    def sample(self, n_bins: int, field_every: int = 1, random_state: Seed = None) -> xr.Dataset:
        """Synthetic `spikes`, `fields`, `latent` and `regime`, with fields every `field_every` bins."""
        return sample(self._engine().parameters, n_bins, field_every, random_state)

    def regimes(self, bin_width: float | None = None) -> "pd.DataFrame":
        """Each regime's `occupancy` and mean `dwell_ms`. `bin_width`, in seconds, defaults to the data's."""
        from smds.description import regime_table

        return regime_table(self._engine().parameters, self._occupancy, self._bin_width(bin_width))

    def modes(self, bin_width: float | None = None) -> "pd.DataFrame":
        """Each regime's modes, slowest to decay first: `frequency_hz`, `decay_ms` and `radius`."""
        from smds.description import mode_table

        return mode_table(self._engine().parameters, self._bin_width(bin_width))

    def plot_summary(
        self, recording: Any = None, *, spikes: Any = None, fields: Any = None, bin_width: float | None = None
    ) -> "Figure":
        """The likelihood by iteration, the modes, and the smoothed regimes and latents of the first trial."""
        from smds.figures.summary import summary_figure

        width, states = self._bin_width(bin_width), self.smooth(recording, spikes=spikes, fields=fields)
        first = states[0] if isinstance(states, list) else states
        return summary_figure(self.history_, self.regimes(width), self.modes(width), first, width)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file, which `smds.load` reads."""
        write_netcdf(self._to_dataset(), path, "model", storage.plain_settings(self.get_params()))

    def _to_dataset(self) -> xr.Dataset:
        fit = Fit(
            self._engine().parameters, self.history_, self.converged_, self.n_fallbacks_, self._occupancy, []
        )
        return storage.to_dataset(fit, self._channels)

    def _adopt(self, fit: Fit, channels: Channels) -> Self:
        self.parameters_ = fit.parameters
        self.history_ = fit.history
        self.n_iter_ = len(fit.history)
        self.converged_ = fit.converged
        self.n_fallbacks_ = fit.n_fallbacks
        self._occupancy, self._channels = fit.occupancy, channels
        return self

    def _settings(self) -> Settings:
        return Settings(**self.get_params())

    def _engine(self) -> Engine:
        if not hasattr(self, "parameters_"):
            raise ValueError(
                "The model is not fitted yet. Call fit, or use SMDS.from_parameters or smds.load."
            )
        settings = self._settings()
        return Engine(self.parameters_, settings.update, float(settings.tau), settings.n_threads)

    def _read(self, recording: Any, spikes: Any, fields: Any) -> Observations:
        p, data = self._engine().parameters, read_observations(recording, spikes, fields)
        return matched(data, p.n_units, p.n_features, self._channels, lenient=recording is not None)

    def _bin_width(self, given: float | None) -> float:
        self._engine()
        width = self._channels.bin_width if given is None else given
        if width is None or not 0 < width < np.inf:
            raise ValueError("Give bin_width, a positive number of seconds. Only a recording supplies it.")
        return width


def unfitted_copy(model: SMDS | None) -> SMDS:
    """A new model with the same settings, or with the defaults."""
    if model is not None and not isinstance(model, SMDS):
        raise ValueError(f"model must be an smds.SMDS, such as SMDS(n_latents=10), not {model!r}.")
    return SMDS(**model.get_params()) if model else SMDS()
