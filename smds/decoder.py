"""Decoding behaviour from a model's states, and opening a saved decoder or model."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
import xarray as xr

from smds.checks.notices import warn_set_aside, warn_unconverged
from smds.checks.values import check_flag, check_whole
from smds.decoding.accuracy import r_squared
from smds.decoding.guide import with_guide, without_guide
from smds.decoding.readout import Design, FilterOutput, Readout, fit_readout
from smds.inference.engine import Engine
from smds.inference.team import one_blas_thread
from smds.learning.em import fell_short, learn
from smds.learning.estimator import check_setting_names, estimator_tags
from smds.model import SMDS, engine_of, fit_of, fitted_copy, settings_of, unfitted_copy
from smds.observations.behavior import check_learnable, read_behavior
from smds.observations.checked import Observations, check_orientation, read_observations
from smds.observations.matching import check_columns
from smds.observations.regime_labels import Labels, with_labels
from smds.observations.trials import Data, ManyTrials, OneTrial, Recordings
from smds.storage import model_file
from smds.storage.atomic import PathLike
from smds.storage.netcdf import read_netcdf, write_netcdf
from smds.stream import DecoderStream

if TYPE_CHECKING:
    from sklearn.utils import Tags

_NESTED = "model__"  # before the name of a setting of the model
_MAX_HISTORY = 100_000


class Decoder:
    """A model, and a causal linear map from its filtered states and regime probabilities to behaviour.

    With `history=0` and `guide=False` this is the paper's decoder: an unsupervised model, and least squares
    from its current state.

    Args:
        model: an `SMDS` whose settings to fit with; `SMDS()` by default. `fit` leaves it as it is.
        history: how many bins back the map looks.
        guide: whether behaviour guides the model's learning. Decoding never needs it.

    Attributes:
        model_: the fitted `SMDS`, of the neural data alone.
        behavior_names_: the labels of the behaviour's columns, if it had any.

    Example:
        The examples of the methods go on from this one.

        >>> import numpy as np
        >>> import smds
        >>> rng = np.random.default_rng(0)
        >>> speed = np.sin(np.arange(1000) / 10)[:, None]
        >>> counts = rng.poisson(np.exp(speed * rng.normal(size=8) - 1))
        >>> decoder = smds.Decoder(smds.SMDS(n_latents=2, n_regimes=1, tol=1e-3, progress=False))
        >>> decoder = decoder.fit(spikes=counts[:800], behavior=speed[:800])
    """

    def __init__(self, model: SMDS | None = None, *, history: int = 30, guide: bool = True) -> None:
        self.model = model
        self.history = history
        self.guide = guide

    def __repr__(self) -> str:
        return f"Decoder({self.model!r}, history={self.history!r}, guide={self.guide!r})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the settings, as scikit-learn expects them.

        Args:
            deep: whether to add the model's, as `model__n_latents` and so on.

        Returns:
            Each setting, by name.
        """
        nested = unfitted_copy(self.model).get_params() if deep else {}
        own = {"model": self.model, "history": self.history, "guide": self.guide}
        return own | {_NESTED + name: value for name, value in nested.items()}

    def set_params(self, **settings: object) -> Self:
        """Change settings. Their values are checked by `fit`.

        Args:
            **settings: any arguments of `Decoder`, and those of `SMDS` after "model__". The latter change
                `model` in place, which first becomes `SMDS()` if it is None.

        Returns:
            This decoder.

        Example:
            >>> smds.Decoder().set_params(history=10, model__n_latents=4)
            Decoder(SMDS(n_latents=4), history=10, guide=True)
        """
        check_setting_names(settings, Decoder().get_params())
        nested = {
            name.removeprefix(_NESTED): settings.pop(name) for name in [*settings] if name.startswith(_NESTED)
        }
        vars(self).update(settings)
        if nested:
            model = self.model if isinstance(self.model, SMDS) else unfitted_copy(self.model)
            self.model = model.set_params(**nested)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> "Tags":
        return estimator_tags(regressor=True)

    def fit(
        self,
        recording: Recordings | None = None,
        y: Data | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        behavior: Data | None = None,
        regimes: Labels | None = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """Learn a model, and the map from its states to behaviour.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            behavior: (time, behavior) on the same bins with NaN in its gaps, or a list of them. By default,
                the recording's `behavior`.
            y: scikit-learn's name for `behavior`.
            regimes: labels for some bins or all, as in `SMDS.fit`.
            checkpoint: a path at which progress is saved, as in `SMDS.fit`.

        Returns:
            This decoder.

        Warns:
            ConvergenceWarning: if the model's fit ends at `max_iter` without meeting a positive `tol`.
        """
        check_whole("history", self.history, 0, _MAX_HISTORY)
        check_flag("guide", self.guide)
        settings, data = settings_of(unfitted_copy(self.model)), read_observations(recording, spikes, fields)
        check_orientation(data)
        targets = read_behavior(recording, _either(y, behavior), data)
        check_learnable(targets)

        seen = with_guide(data, targets.values) if self.guide else data
        settings = settings if data.n_features else replace(settings, tau=1.0)
        fit, notes = learn(with_labels(seen, regimes, settings.n_regimes), settings, checkpoint)
        model = fitted_copy(
            self.model, fit._replace(parameters=without_guide(fit.parameters, data.n_features))
        )
        design = Design.spanning(self.history, by_regime=bool(self.history or self.guide))
        with one_blas_thread():
            readout = fit_readout(design, _filtered(engine_of(model), data)[0], data.lengths, targets.values)
        self._adopt(model, readout, targets.labels)
        warn_set_aside(notes)
        if fell_short(fit, settings):
            warn_unconverged("The fit", settings.max_iter, settings.tol)
        return self

    @overload
    def predict(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
    ) -> np.ndarray: ...
    @overload
    def predict(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
    ) -> list[np.ndarray]: ...
    def predict(
        self, recording: Recordings | None = None, *, spikes: Data | None = None, fields: Data | None = None
    ) -> np.ndarray | list[np.ndarray]:
        """Decode each bin's behaviour causally, from the neural data up to that bin.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.

        Returns:
            A (time, behavior) array, or a list of them for trials.

        Example:
            >>> decoder.predict(spikes=counts[800:]).shape
            (200, 1)
        """
        engine = engine_of(self._fitted_model())
        data = engine.read(recording, spikes, fields)
        decoded = self._decode(engine, data)
        return data.split(decoded) if data.is_list else decoded

    def score(
        self,
        recording: Recordings | None = None,
        y: Data | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        behavior: Data | None = None,
    ) -> float:
        """Say how well `predict` matches the behaviour.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            behavior: (time, behavior) on the same bins with NaN in its gaps, or a list of them. By default,
                the recording's `behavior`.
            y: scikit-learn's name for `behavior`.

        Returns:
            R², as for scikit-learn's regressors: 1 is perfect, and 0 is as good as the behaviour's mean. It
            is taken over the observed bins of all trials, and averaged over the columns that vary.

        Example:
            >>> decoder.score(spikes=counts[800:], behavior=speed[800:]) > 0.8
            True
        """
        engine = engine_of(self._fitted_model())
        data = engine.read(recording, spikes, fields)
        truth = read_behavior(recording, _either(y, behavior), data)
        width, expected = truth.values.shape[1], len(self._readout.intercept)
        check_columns("behavior", width, expected, truth.labels, self.behavior_names_, data.lengths)
        return r_squared(truth.values, self._decode(engine, data))

    def stream(self) -> DecoderStream:
        """Make a decoder that takes one bin at a time.

        Returns:
            A stream at the start of a trial. The states that its `step` gives have `behavior` too.

        Example:
            >>> stream = decoder.stream()
            >>> live = [stream.step(spikes=one_bin).behavior for one_bin in counts[800:]]
            >>> np.allclose(live, decoder.predict(spikes=counts[800:]))
            True
        """
        return DecoderStream(engine_of(self._fitted_model()), self._readout)

    def save(self, path: PathLike) -> None:
        """Write the fitted decoder, with its model, as a netCDF file that `smds.load` reads.

        Args:
            path: the file. One that is there is replaced, whole or not at all.
        """
        dataset = model_file.to_dataset(fit_of(self._fitted_model())).assign(
            readout_weights=(("input", "behavior_dim"), self._readout.weights),
            readout_intercept=("behavior_dim", self._readout.intercept),
            lag=("lag", self._readout.design.lags),
        )
        if self.behavior_names_:
            dataset.coords["behavior_dim"] = list(self.behavior_names_)
        dataset.attrs |= {"guide": int(self.guide), "by_regime": int(self._readout.design.by_regime)}
        write_netcdf(dataset, path, "decoder", model_file.plain_settings(self.model_.get_params()))

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset, model: SMDS) -> Self:
        design = Design(dataset["lag"].values, bool(dataset.attrs["by_regime"]))
        readout = Readout(design, dataset["readout_weights"].values, dataset["readout_intercept"].values)
        decoder = cls(unfitted_copy(model), history=int(design.lags[-1]), guide=bool(dataset.attrs["guide"]))
        return decoder._adopt(model, readout, model_file.labels_of(dataset, "behavior_dim"))

    def _adopt(self, model: SMDS, readout: Readout, names: tuple[str, ...] | None) -> Self:
        self.model_, self._readout, self.behavior_names_ = model, readout, names
        return self

    def _fitted_model(self) -> SMDS:
        if not self.__sklearn_is_fitted__():
            raise ValueError("The decoder is not fitted yet. Call fit, or use smds.load.")
        return self.model_

    def _decode(self, engine: Engine, data: Observations) -> np.ndarray:
        filtered, notes = _filtered(engine, data)
        warn_set_aside(notes)
        with one_blas_thread():
            return self._readout.predict(filtered, data.lengths)


def load(path: PathLike) -> SMDS | Decoder:
    """Open a saved model or decoder.

    Args:
        path: a file from `SMDS.save`, `Decoder.save` or `smds fit`, of this release or an earlier one.

    Returns:
        Whichever was saved, fitted. `isinstance` tells a type checker which it is.

    Raises:
        ValueError: if the file is absent, damaged, of another kind or of a later format.
    """
    dataset = read_netcdf(path, "model", "decoder")
    try:
        template = SMDS().set_params(**json.loads(dataset.attrs["settings"]))
        settings_of(template)
        model = fitted_copy(template, model_file.from_dataset(dataset))
        return Decoder._from_dataset(dataset, model) if dataset.attrs["kind"] == "decoder" else model
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged or incomplete ({error}). Copy or fit it again.") from error


def _filtered(engine: Engine, data: Observations) -> tuple[FilterOutput, list[str]]:
    states = engine.run(data)
    return FilterOutput._make(states.arrays[name] for name in FilterOutput._fields), states.notes


def _either(y: Data | None, behavior: Data | None) -> Data | None:
    if y is not None and behavior is not None:
        raise ValueError("y is another name for behavior. Give only one of them.")
    return behavior if y is None else y
