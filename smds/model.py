"""The model that users hold."""

from collections.abc import Iterable, Sequence
from dataclasses import fields as dataclass_fields
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import pandas as pd
import xarray as xr

from smds.analysis.channel_scores import bits_per_spike, explained_table
from smds.analysis.flow import flows
from smds.analysis.reconstruction import loadings, reconstruct
from smds.analysis.regimes_and_modes import mode_table, regime_table
from smds.analysis.sampling import Seed, sample
from smds.analysis.seen import seen_in, to_go_on_from
from smds.analysis.timeline import agreed_width, read_states, timeline_of
from smds.analysis.visits import visit_table
from smds.checks.notices import warn_set_aside, warn_short_visits, warn_unconverged
from smds.checks.values import check_flag, check_whole
from smds.inference.engine import Engine, States
from smds.inference.forecasting import forecast
from smds.inference.held_out import predictive_log_likelihoods
from smds.learning.channel_sets import of_day
from smds.learning.em import fell_short, learn
from smds.learning.estimator import check_setting_names, estimator_tags
from smds.learning.fit_settings import FitSettings
from smds.learning.habits.doubtful_regimes import suspect_dwell
from smds.learning.starts.present import completed
from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.inputs import read_planned
from smds.observations.labelling import labelled
from smds.observations.reading import read_training
from smds.observations.regime_labels import Labels, with_labels
from smds.observations.trials import Data, ManyTrials, OneTrial, Recordings
from smds.parameters import Parameters
from smds.storage import model_file
from smds.storage.atomic import PathLike
from smds.storage.model_file import Fit, Seen
from smds.storage.netcdf import write_netcdf
from smds.stream import Stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from sklearn.utils import Tags


class SMDS:
    """A switching multiscale dynamical system, learned by EM with few regime labels or none.

    Data are `spikes` (time, unit) counts and `fields` (time, feature) on the same bins, with NaN where
    missing. Either may be left out. A list, or an array with three axes, is a set of trials,
    and gives a list back. A recording may stand for both. Recordings with different channels are days:
    they share the dynamics and the regimes, and each has observation weights of its own.

    Args:
        n_latents: the dimension of the state.
        n_regimes: 1 gives a stationary model.
        dwell_bins: about how many bins a visit to a regime lasts. If in doubt, err on the long side.
            With None the data decide.
        extensions: what the model may expect beyond the paper's: a list of any of "dispersion",
            "noise_memory", "drift", "levels", "lost_units" and "linear_power". "auto" is all of them, but
            none with the paper's `init="random", priors=False`.
        recurrent: whether the chance of a switch depends on the state, and on the inputs. Each regime then
            has a fixed point of its own.
        update: how spikes update the state: "moment", "cubature" or "laplace".
        tau: the weight of the fields' log-likelihood against the spikes'.
        share_observations: whether regimes differ in their dynamics alone.
        field_noise: "diagonal" or "full".
        init: "staged", from the data, or "random", the paper's start.
        priors: whether to use weak priors; without them EM maximises the likelihood.
        max_iter: the most EM iterations of one restart.
        tol: stop once an iteration gains less log-likelihood per bin than this; 0 runs all of max_iter.
        n_init: the number of restarts, of which the likeliest is kept.
        warm_start: whether `fit` goes on from the present parameters, if there are any. The regimes
            then keep their order, and the data may have new channels.
        fixed: names of fields of `Parameters` that a warm start leaves exactly as they are.
        n_jobs: threads for stretches of the data and for restarts, or -1 for all cores. It changes no result.
        random_state: the seed.
        progress: whether to show a progress bar.

    Attributes:
        parameters_: the `Parameters`, in the data's units. Without labels, the most occupied regime is first.
        regime_names_: the regimes' names, if the labels had any.
        days_: the names of the days, if there are several: a recording's attribute `smds_day`, or "day 0" ….
        history_: the log-likelihood per bin at the start of each iteration.
        n_iter_: the number of iterations run.
        converged_: whether `tol` was met.
        n_fallbacks_: the bins of the last iteration in which "cubature" had to take the "moment" step.

    Example:
        The examples of the methods go on from this one.

        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> phase = np.arange(1000)[:, None] / 10 + rng.uniform(0, 2 * np.pi, 8)
        >>> counts = rng.poisson(np.exp(np.sin(phase)))
        >>> model = smds.SMDS(n_latents=2, n_regimes=1, tol=1e-3, progress=False).fit(spikes=counts)
        >>> model.parameters_
        Parameters(1 regimes, 2 latents, 8 units, 0 features)
    """

    # For the pickles of release 0.1.0, which lack these.
    dwell_bins: float | None = None
    extensions: str | Sequence[str] = "auto"
    recurrent = warm_start = False
    fixed: Sequence[str] = ()
    _seen = Seen()

    def __init__(
        self,
        n_latents: int = 10,
        n_regimes: int = 2,
        *,
        dwell_bins: float | None = None,
        extensions: str | Sequence[str] = "auto",
        recurrent: bool = False,
        update: str = "moment",
        tau: float = 1.0,
        share_observations: bool = False,
        field_noise: str = "diagonal",
        init: str = "staged",
        priors: bool = True,
        max_iter: int = 100,
        tol: float = 5e-5,
        n_init: int = 1,
        warm_start: bool = False,
        fixed: Sequence[str] = (),
        n_jobs: int = 1,
        random_state: int | np.random.Generator | None = 0,
        progress: bool = True,
    ) -> None:
        self.n_latents = n_latents
        self.n_regimes = n_regimes
        self.dwell_bins = dwell_bins
        self.extensions = extensions
        self.recurrent = recurrent
        self.update = update
        self.tau = tau
        self.share_observations = share_observations
        self.field_noise = field_noise
        self.init = init
        self.priors = priors
        self.max_iter = max_iter
        self.tol = tol
        self.n_init = n_init
        self.warm_start = warm_start
        self.fixed = fixed
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    @classmethod
    def from_parameters(cls, parameters: Parameters, **settings: object) -> Self:
        """Make a model that is ready to filter, without fitting.

        Args:
            parameters: they also set `n_latents` and `n_regimes`.
            **settings: any others of `SMDS`. In filtering, `update`, `tau` and `n_jobs` matter.

        Returns:
            The model.

        Example:
            >>> smds.SMDS.from_parameters(model.parameters_, update="cubature")
            SMDS(n_latents=2, n_regimes=1, update='cubature')
        """
        if not isinstance(parameters, Parameters):
            raise ValueError(f"parameters must be an smds.Parameters, not {type(parameters).__name__}.")
        model = cls(parameters.n_latents, parameters.n_regimes).set_params(**settings)
        if (settings_of(model).n_latents, model.n_regimes) != (parameters.n_latents, parameters.n_regimes):
            raise ValueError("n_latents and n_regimes follow from the parameters. Leave them out.")
        return model._adopt(Fit(parameters))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the settings, as scikit-learn expects them.

        Args:
            deep: of no effect, as no setting is an estimator.

        Returns:
            Each argument of `SMDS`, by name.
        """
        return {field.name: getattr(self, field.name) for field in dataclass_fields(FitSettings)}

    def set_params(self, **settings: object) -> Self:
        """Change settings. Their values are checked when the model is next used.

        Args:
            **settings: any arguments of `SMDS`.

        Returns:
            This model.
        """
        check_setting_names(settings, self.get_params())
        vars(self).update(settings)
        return self

    def __repr__(self) -> str:
        defaults = SMDS().get_params()
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if not np.array_equal(value, defaults[name])
        )
        return f"SMDS({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "parameters_")

    def __sklearn_tags__(self) -> "Tags":
        return estimator_tags(regressor=False)

    def fit(
        self,
        recording: Recordings | None = None,
        y: object = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        regimes: Labels | None = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """Learn the parameters.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            y: ignored, as by scikit-learn's other unsupervised estimators.
            regimes: a label for each bin, or a list of them for trials: 0, 1, … or names, with -1, None or
                NaN where it is unknown. Regime j is then label j, or the j-th name in sorted order.
            checkpoint: a path at which progress is saved every few seconds. The same call resumes from it.
                The file is removed at the end.

        Returns:
            This model.

        Warns:
            ConvergenceWarning: if the fit ends at `max_iter` without meeting a positive `tol`.
            UserWarning: if data are set aside, or if visits are very short and no dwell or label was given.

        Example:
            >>> scored = np.full(1000, None)
            >>> scored[:100], scored[500:600] = "wake", "sleep"
            >>> quick = smds.SMDS(n_latents=2, max_iter=5, tol=0, progress=False)
            >>> quick.fit(spikes=counts, regimes=scored).regime_names_
            ('sleep', 'wake')
            >>> trials = [counts[:400], counts[400:]]
            >>> quick.fit(spikes=trials).n_iter_
            5
        """
        settings, goes_on = settings_of(self), self.warm_start and self.__sklearn_is_fitted__()
        present = to_go_on_from(fit_of(self), recording) if goes_on else None
        data = read_training(recording, spikes, fields, inputs, present.channels if present else Channels())
        data = with_labels(data, regimes, settings.n_regimes)
        data = completed(data, present) if present else data
        fit, notes = learn(data, settings, checkpoint, present)
        keeps_units = present and (fit.channels.days or present.parameters.n_units == data.n_units)
        earlier = present.seen if present and keeps_units else Seen()
        self._seen = seen_in(data, engine_of(self._adopt(fit)), earlier.spike_peak)
        warn_set_aside(notes)
        is_unguided = settings.uses("levels") and regimes is None and settings.dwell_bins is None
        if is_unguided and (dwell := suspect_dwell(fit.parameters, fit.occupancy)):
            warn_short_visits(dwell, fit.channels.bin_width)
        if fell_short(fit, settings):
            warn_unconverged("The fit", settings.max_iter, settings.tol)
        return self

    @overload
    def filter(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
        inputs: OneTrial | None = None,
        covariances: bool = True,
        predictions: bool = True,
    ) -> xr.Dataset: ...
    @overload
    def filter(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
        covariances: bool = True,
        predictions: bool = True,
    ) -> list[xr.Dataset]: ...
    def filter(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        covariances: bool = True,
        predictions: bool = True,
    ) -> xr.Dataset | list[xr.Dataset]:
        """Estimate each bin's state and regime causally, from the data up to that bin.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            covariances: False leaves out `latent_cov`, which is large for a long recording.
            predictions: False leaves out `field_pred` and `spike_prob`, which are large for many channels.

        Returns:
            A Dataset, or a list of them for trials. It holds `latent` (time, dim), `latent_cov` (time, dim,
            dim2) and `regime_prob` (time, regime), and the one-step predictions `field_pred` (time, feature)
            and `spike_prob` (time, unit), the probability of at least one spike.

        Example:
            >>> model.filter(spikes=counts).latent.shape
            (1000, 2)
            >>> [states.latent.shape for states in model.filter(spikes=[counts[:400], counts[400:]])]
            [(400, 2), (600, 2)]
        """
        check_flag("covariances", covariances)
        check_flag("predictions", predictions)
        engine = engine_of(self)
        data = engine.read(recording, spikes, fields, inputs)
        return _reported(data, engine.run(data, covariances=covariances, predictions=predictions))

    @overload
    def smooth(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
        inputs: OneTrial | None = None,
        covariances: bool = True,
    ) -> xr.Dataset: ...
    @overload
    def smooth(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
        covariances: bool = True,
    ) -> list[xr.Dataset]: ...
    def smooth(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        covariances: bool = True,
    ) -> xr.Dataset | list[xr.Dataset]:
        """Estimate each bin's state and regime from its whole trial.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            covariances: False leaves out `latent_cov`, which is large for a long recording.

        Returns:
            A Dataset, or a list of them for trials. It holds `latent`, `latent_cov` and `regime_prob`;
            `regime_path` (time), the regimes' numbers in the likeliest sequence; and `observed` (time),
            which is False in a gap of the data.
        """
        check_flag("covariances", covariances)
        engine = engine_of(self)
        return smoothed(engine, engine.read(recording, spikes, fields, inputs), covariances=covariances)

    def visits(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        bin_width: float | None = None,
    ) -> pd.DataFrame:
        """List the visits to the regimes, along `smooth`'s `regime_path`. They tile the observed time.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            bin_width: in seconds. By default, that of the recording.

        Returns:
            A row for each visit, with its `trial` and `regime`, its `start` and `stop` in seconds on the
            recording's clock, and the regime's mean `probability` within it.

        Example:
            >>> model.visits(spikes=counts, bin_width=0.01)
               trial  regime  start  stop  probability
            0      0       0    0.0  10.0          1.0
        """
        engine = engine_of(self)
        data = engine.read(recording, spikes, fields, inputs)
        width = agreed_width(bin_width, data.channels.bin_width)
        trials = read_states(smoothed(engine, data), "The states")
        return visit_table(trials, timeline_of(trials, width))

    @overload
    def reconstruct(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
        inputs: OneTrial | None = None,
    ) -> xr.Dataset: ...
    @overload
    def reconstruct(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
    ) -> list[xr.Dataset]: ...
    def reconstruct(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
    ) -> xr.Dataset | list[xr.Dataset]:
        """Denoise every channel from the smoothed states, also where it is missing.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.

        Returns:
            A Dataset, or a list of them for trials, of `spike_rate` (time, unit), the expected count in a
            bin, and `field_mean` (time, feature).

        Example:
            >>> without_first = np.where(np.arange(8) == 0, np.nan, counts)
            >>> rate = model.reconstruct(spikes=without_first).spike_rate[:, 0]
            >>> print(np.corrcoef(rate, np.exp(np.sin(phase[:, 0])))[0, 1] > 0.95)
            True
        """
        engine = engine_of(self)
        data = engine.read(recording, spikes, fields, inputs)
        found = reconstruct(engine, data, self._seen.spike_peak)
        warn_set_aside(found.notes)
        arrays = {"spike_rate": found.spike_rate, "field_mean": found.field_mean}
        return labelled(data, arrays, found.n_fallbacks)

    def explained(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
    ) -> pd.DataFrame:
        """Say how much of each channel `reconstruct` accounts for, beyond the channel's mean.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.

        Returns:
            A row for each `channel`, with its `modality` and the share `explained`: of a unit's Poisson
            deviance, or of a feature's variance. It is NaN, with a warning, if the channel never varies.

        Example:
            >>> print(model.explained(spikes=counts)["explained"].between(0.2, 0.5).all())
            True
        """
        engine = engine_of(self)
        table, notes = explained_table(
            engine, engine.read(recording, spikes, fields, inputs), self._seen.spike_peak
        )
        warn_set_aside(notes)
        return table

    def co_smoothing(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        units: Iterable[int | str] | None = None,
    ) -> float:
        """Hide some units, and say how well the other channels predict them. Use data that were not fitted.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            units: the columns (whole numbers) or labels (text) to hide. By default every unit is hidden
                once, a quarter of them at a time.

        Returns:
            Bits per spike: the Poisson log-likelihood of `reconstruct`'s rates, above that of each unit's
            mean count.

        Example:
            >>> new_counts = rng.poisson(np.exp(np.sin(phase)))
            >>> round(model.co_smoothing(spikes=new_counts), 1)
            0.3
        """
        engine = engine_of(self)
        bits, notes = bits_per_spike(
            engine, engine.read(recording, spikes, fields, inputs), self._seen.spike_peak, units
        )
        warn_set_aside(notes)
        return float(bits)

    def score(
        self,
        recording: Recordings | None = None,
        y: object = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
    ) -> float:
        """Say how well the model predicts the data, one bin ahead.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            y: ignored.

        Returns:
            The approximate log-likelihood per bin (eq. 31), in the data's units. It compares only at one
            `update` and `tau`; `select_model` compares across `tau`.
        """
        engine = engine_of(self)
        data, notes = engine.gated(engine.read(recording, spikes, fields, inputs))
        by_bin, more_notes = predictive_log_likelihoods(engine, data, engine.tau)
        warn_set_aside(notes + more_notes)
        return float(by_bin.mean())

    @overload
    def forecast(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
        inputs: OneTrial | None = None,
        steps: int = 1,
    ) -> xr.Dataset: ...
    @overload
    def forecast(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
        steps: int = 1,
    ) -> list[xr.Dataset]: ...
    def forecast(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        steps: int = 1,
    ) -> xr.Dataset | list[xr.Dataset]:
        """Predict, from the data up to each bin, the bin that comes `steps` later.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's. With
                `steps` more rows, those are planned for the time after the data; otherwise they are 0 then.
            steps: how many bins ahead.

        Returns:
            A Dataset with the variables of `filter`, or a list of them for trials. Row t is the forecast
            that is made at bin t, for bin t + steps.

        Example:
            >>> ahead, filtered = model.forecast(spikes=counts), model.filter(spikes=counts)
            >>> np.allclose(ahead.spike_prob[:-1], filtered.spike_prob[1:])
            True
        """
        check_whole("steps", steps, 1)
        engine = engine_of(self)
        data = engine.read(recording, spikes, fields, inputs, steps)
        return _reported(data, forecast(engine, data, steps))

    def stream(self) -> Stream:
        """Make a filter that takes one bin at a time.

        Returns:
            A stream at the start of a trial. Its `step` gives what `filter` gives for that bin.

        Example:
            >>> stream = model.stream()
            >>> live = [stream.step(spikes=one_bin).latent for one_bin in counts]
            >>> np.allclose(live, model.filter(spikes=counts).latent)
            True
        """
        return Stream(engine_of(self))

    def sample(
        self, n_bins: int, field_every: int = 1, random_state: Seed = None, *, inputs: OneTrial | None = None
    ) -> xr.Dataset:
        """Draw one trial of synthetic data.

        Args:
            n_bins: its length.
            field_every: the fields are NaN but in bins 0, `field_every`, and so on.
            random_state: the seed, or None for a new draw each time.
            inputs: (n_bins, input), for a model that has any.

        Returns:
            A Dataset of `spikes`, `fields`, `latent`, `regime` and any `inputs`. It can be a recording.

        Example:
            >>> model.sample(50, random_state=0).spikes.shape
            (50, 8)
        """
        check_whole("n_bins", n_bins, 1)
        fit = fit_of(self)
        pushes = read_planned(inputs, n_bins, fit.parameters.n_inputs, fit.channels.inputs)
        return sample(fit.parameters, n_bins, field_every, random_state, pushes)

    def regimes(self, bin_width: float | None = None) -> pd.DataFrame:
        """Say how much of the time each regime holds, and for how long at a stretch.

        Args:
            bin_width: in seconds. By default, that of the recording that the model was fitted on.

        Returns:
            A row for each `regime`, with its `occupancy` and the mean `dwell_ms` that the transition matrix
            implies. After `fit`, also `seen_dwell_ms` and `n_visits`: the mean length and the number of its
            `visits` in the training data, both 0 if it had none. A recurrent model's matrix implies no dwell,
            so after `fit` its `dwell_ms` is the one seen.
        """
        fit = fit_of(self)
        return _named(regime_table(fit, _bin_width(fit, bin_width)), fit)

    def modes(self, bin_width: float | None = None) -> pd.DataFrame:
        """Describe each regime's dynamics by their eigenvalues.

        Args:
            bin_width: in seconds. By default, that of the recording that the model was fitted on.

        Returns:
            A row for each mode of each `regime`, slowest to decay first, with `frequency_hz`, `decay_ms`
            and `radius`. If the state has a bias, also the regime's `fixed_point_0`, `fixed_point_1` ….

        Example:
            >>> model.modes(bin_width=0.01)["frequency_hz"].round(1).tolist()  # 0.1 radians in 10 ms
            [1.6]
        """
        fit = fit_of(self)
        return _named(mode_table(fit.parameters, _bin_width(fit, bin_width)), fit)

    def loadings(self) -> xr.Dataset:
        """Give each channel's weights on the latents, with the labels that the training data had.

        Returns:
            A Dataset of `spike_weights` (regime, unit, dim), on the log rate, and `field_weights` (regime,
            feature, dim), in the feature's units, or in dB if it is modelled so. With inputs, also
            `input_weights` (regime, dim, input), `spike_input_weights` and `field_input_weights`.

        Example:
            >>> model.loadings().spike_weights.shape
            (1, 8, 2)
        """
        fit = fit_of(self)
        return loadings(fit.parameters, fit.channels)

    def plot_summary(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        bin_width: float | None = None,
    ) -> "Figure":
        """Draw the likelihood by iteration, the modes, and the first trial's smoothed regimes and latents.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            bin_width: in seconds. By default, that of the recording that the model was fitted on.

        Returns:
            A matplotlib figure.
        """
        from smds.figures.model_summary import summary_figure

        engine, width = engine_of(self), _bin_width(fit_of(self), bin_width)
        states = smoothed(engine, engine.read(recording, spikes, fields, inputs))
        first = states[0] if isinstance(states, list) else states
        return summary_figure(self.history_, self.regimes(width), self.modes(width), first, width)

    def plot_flow(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        dims: tuple[int, int] = (0, 1),
    ) -> "Figure":
        """Draw where each regime takes the state, in two of its dimensions.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials. With data, the
                states in each regime are drawn too.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            dims: the two latents. The others, and the inputs, are 0 in the flow.

        Returns:
            A matplotlib figure, with a panel for each regime.
        """
        from smds.figures.flow import flow_figure

        engine, fit = engine_of(self), fit_of(self)
        has_data = any(given is not None for given in (recording, spikes, fields))
        states = (
            engine.run(engine.read(recording, spikes, fields, inputs), smooth=True).arrays if has_data else {}
        )
        return flow_figure(
            flows(fit.parameters, dims, states.get("latent"), states.get("regime_path")),
            fit.channels.regime_name,
        )

    def for_day(self, day: str) -> "SMDS":
        """Give the model of one day's channels alone, with the same regimes and latents.

        Args:
            day: one of `days_`.

        Returns:
            A new model, which also takes that day's plain arrays, and streams them.
        """
        return fitted_copy(self, of_day(fit_of(self), day))

    def save(self, path: PathLike) -> None:
        """Write the fitted model, with its settings, as a netCDF file that `smds.load` reads.

        Args:
            path: the file. One that is there is replaced, whole or not at all.
        """
        settings = model_file.plain_settings(self.get_params())
        write_netcdf(model_file.to_dataset(fit_of(self)), path, "model", settings)

    @property
    def regime_names_(self) -> tuple[str, ...] | None:
        return self._channels.regimes

    @property
    def days_(self) -> tuple[str, ...] | None:
        return self._channels.days

    def _adopt(self, fit: Fit) -> Self:
        self.parameters_ = fit.parameters
        self.history_ = fit.history
        self.n_iter_ = len(fit.history)
        self.converged_ = fit.converged
        self.n_fallbacks_ = fit.n_fallbacks
        self._occupancy, self._channels, self._seen = fit.occupancy, fit.channels, fit.seen
        return self


# How the rest of the package takes a model apart and puts one together. They are functions, and not
# methods, so that a user's model shows only what is public.


def settings_of(model: SMDS) -> FitSettings:
    return FitSettings(**model.get_params())


def fit_of(model: SMDS) -> Fit:
    if not model.__sklearn_is_fitted__():
        raise ValueError("The model is not fitted yet. Call fit, or use SMDS.from_parameters or smds.load.")
    settings_of(model)  # so that a wrong setting is refused by whatever uses the model next
    return Fit(
        parameters=model.parameters_,
        history=model.history_,
        converged=model.converged_,
        n_fallbacks=model.n_fallbacks_,
        occupancy=model._occupancy,
        channels=model._channels,
        seen=model._seen,
    )


def engine_of(model: SMDS) -> Engine:
    fit, settings = fit_of(model), settings_of(model)
    return Engine(fit.parameters, settings.update, float(settings.tau), settings.n_threads, fit.channels)


def unfitted_copy(model: SMDS | None) -> SMDS:
    """A new model with the same settings, or with the defaults."""
    if model is not None and not isinstance(model, SMDS):
        raise ValueError(f"model must be an smds.SMDS, such as SMDS(n_latents=10), not {model!r}.")
    return SMDS(**model.get_params()) if model else SMDS()


def fitted_copy(model: SMDS | None, fit: Fit) -> SMDS:
    return unfitted_copy(model)._adopt(fit)


def smoothed(
    engine: Engine, data: Observations, *, covariances: bool = False, warns: bool = True
) -> xr.Dataset | list[xr.Dataset]:
    states = engine.run(data, smooth=True, covariances=covariances)
    return _reported(data, states if warns else states._replace(notes=[]))


def _reported(data: Observations, states: States) -> xr.Dataset | list[xr.Dataset]:
    warn_set_aside(states.notes)
    return labelled(data, {name: array[:] for name, array in states.arrays.items()}, states.n_fallbacks)


def _named(table: pd.DataFrame, fit: Fit) -> pd.DataFrame:
    names = fit.channels.regimes
    return table.assign(regime=[names[number] for number in table["regime"]]) if names else table


def _bin_width(fit: Fit, given: float | None) -> float:
    return agreed_width(given, fit.channels.bin_width if given is None else None)
