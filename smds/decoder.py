"""Decoding behaviour from a model's states, and opening a saved decoder or model."""

import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, overload

import numpy as np
import xarray as xr

from smds.analysis.seen import seen_in
from smds.checks.notices import warn_set_aside, warn_unconverged
from smds.checks.values import check_flag, check_whole
from smds.decoding.accuracy import r_squared
from smds.decoding.files import no_validation, read_decoder, with_decoder
from smds.decoding.filtered import Filtered
from smds.decoding.intervals import Interval
from smds.decoding.training import Recipe, Trained, train
from smds.inference.engine import Engine
from smds.inference.team import one_blas_thread
from smds.learning.em import fell_short
from smds.learning.estimator import check_setting_names, estimator_tags
from smds.learning.fit_settings import MAX_LATENTS
from smds.model import SMDS, engine_of, fit_of, fitted_copy, settings_of, unfitted_copy
from smds.observations.behavior import check_learnable, read_behavior
from smds.observations.checked import Observations
from smds.observations.matching import check_columns
from smds.observations.reading import read_training
from smds.observations.regime_labels import Labels, with_labels
from smds.observations.trials import Data, ManyTrials, OneTrial, Recordings, is_reordered, numbers
from smds.storage import model_file
from smds.storage.atomic import PathLike
from smds.storage.netcdf import read_netcdf, write_netcdf
from smds.stream import DecoderStream

if TYPE_CHECKING:
    from sklearn.utils import Tags

_NESTED = "model__"  # before the name of a setting of the model
_MAX_HISTORY = 100_000

# What a decoder fits unless it is given a model. Regimes and further iterations decode no better.
OWN_MODEL: dict[str, Any] = {"n_regimes": 1, "max_iter": 15, "tol": 0}
OWN_SIZES = (4, 8, 16, 32)


class Decoder:
    """A model, and a causal map from its filtered states and the channels' recent past to behaviour.

    By default it needs no tuning. It takes its time scale from the behaviour, and picks its number of latents
    and blends linear maps with small networks by validation in contiguous blocks of the training data.

    With `history=0` and `guide=False` this is the paper's decoder: an unsupervised model, and least squares
    from its current state.

    Args:
        model: an `SMDS` whose settings to fit with; `fit` leaves it as it is. By default it has one regime,
            15 iterations and 4, 8, 16 or 32 latents; but with a number for `history`, or with labels for the
            regimes, it is `SMDS()`.
        history: "auto", or how many bins back the map looks. With a number, the map is linear and reads the
            states alone.
        guide: whether behaviour guides the model's learning. Decoding never needs it.
        sizes: numbers of latents to choose from, in place of the model's own.

    Attributes:
        model_: the fitted `SMDS`, of the neural data alone.
        validation_: a table of each readout's `weight` in the blend and its `r2` in validation.
        size_scores_: for each number of latents that was tried, the R² of the states alone in validation.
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

    def __init__(
        self,
        model: SMDS | None = None,
        *,
        history: int | Literal["auto"] = "auto",
        guide: bool = True,
        sizes: Sequence[int] | None = None,
    ) -> None:
        self.model = model
        self.history = history
        self.guide = guide
        self.sizes = sizes

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A decoder that release 0.1.0 pickled lacks some attributes."""
        fitted = {"validation_": no_validation(), "size_scores_": {}} if "model_" in state else {}
        vars(self).update({"sizes": None} | fitted | state)

    def __repr__(self) -> str:
        sizes = "" if self.sizes is None else f", sizes={self.sizes!r}"
        return f"Decoder({self.model!r}, history={self.history!r}, guide={self.guide!r}{sizes})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the settings, as scikit-learn expects them.

        Args:
            deep: whether to add the model's, as `model__n_latents` and so on.

        Returns:
            Each setting, by name.
        """
        nested = unfitted_copy(self.model).get_params() if deep else {}
        own = {"model": self.model, "history": self.history, "guide": self.guide, "sizes": self.sizes}
        return own | {_NESTED + name: value for name, value in nested.items()}

    def set_params(self, **settings: object) -> Self:
        """Change settings. Their values are checked by `fit`.

        Args:
            **settings: any arguments of `Decoder`, and those of `SMDS` after `model__`. The latter change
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
        inputs: Data | None = None,
        behavior: Data | None = None,
        regimes: Labels | None = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """Learn a model, and the map from its states to behaviour.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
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
        template, recipe = self._recipe(is_labelled=regimes is not None)
        settings, data = recipe.settings, read_training(recording, spikes, fields, inputs)
        targets = read_behavior(recording, _either(y, behavior), data)
        check_learnable(targets)

        labelled = with_labels(data, regimes, settings.n_regimes)
        (fit, notes, _), trained = train(labelled, targets.values, recipe, checkpoint)
        model = fitted_copy(template.set_params(n_latents=fit.parameters.n_latents), fit)
        model = fitted_copy(model, fit._replace(seen=seen_in(data, engine_of(model))))
        self._adopt(model, trained, targets.labels)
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
        inputs: OneTrial | None = None,
    ) -> np.ndarray: ...
    @overload
    def predict(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
    ) -> list[np.ndarray]: ...
    def predict(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
    ) -> np.ndarray | list[np.ndarray]:
        """Decode each bin's behaviour causally, from the neural data up to that bin.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.

        Returns:
            A (time, behavior) array, or a list of them for trials.

        Example:
            >>> decoder.predict(spikes=counts[800:]).shape
            (200, 1)
        """
        engine = engine_of(self._fitted_model())
        data = engine.read(recording, spikes, fields, inputs)
        decoded = self._decode(engine, data)[0]
        return data.split(decoded) if data.is_list else decoded

    @overload
    def predict_interval(
        self,
        recording: xr.Dataset | None = None,
        *,
        spikes: OneTrial | None = None,
        fields: OneTrial | None = None,
        inputs: OneTrial | None = None,
        coverage: float = 0.9,
    ) -> Interval: ...
    @overload
    def predict_interval(
        self,
        recording: Sequence[xr.Dataset] | None = None,
        *,
        spikes: ManyTrials | None = None,
        fields: ManyTrials | None = None,
        inputs: ManyTrials | None = None,
        coverage: float = 0.9,
    ) -> list[Interval]: ...
    def predict_interval(
        self,
        recording: Recordings | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        coverage: float = 0.9,
    ) -> Interval | list[Interval]:
        """Give an interval around each estimate of `predict`, from the errors that it made in validation.

        It widens where the state is less sure than it was in training, as when units are lost.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
            coverage: the share of bins in which a column's interval should hold the behaviour.

        Returns:
            The pair `lower`, `upper` of (time, behavior) arrays, or a list of such pairs for trials.

        Example:
            >>> lower, upper = decoder.predict_interval(spikes=counts[800:])
            >>> bool(np.mean((lower < speed[800:]) & (speed[800:] < upper)) > 0.8)
            True
        """
        data = engine_of(self._fitted_model()).read(recording, spikes, fields, inputs)
        bounds = decoded_with_interval(self, data, coverage)[1]
        return list(map(Interval, *map(data.split, bounds))) if data.is_list else bounds

    def score(
        self,
        recording: Recordings | None = None,
        y: Data | None = None,
        *,
        spikes: Data | None = None,
        fields: Data | None = None,
        inputs: Data | None = None,
        behavior: Data | None = None,
    ) -> float:
        """Say how well `predict` matches the behaviour.

        Args:
            recording: a Dataset with `spikes`, `fields` or both, or a list of them as trials.
            spikes: (time, unit) counts, or a list of them, in place of a recording.
            fields: (time, feature) values on the same bins, or a list of them.
            inputs: (time, input) known inputs, or a list of them. By default, the recording's.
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
        data = engine.read(recording, spikes, fields, inputs)
        truth = read_behavior(recording, _either(y, behavior), data)
        width, expected = truth.values.shape[1], len(self._readout.intercept)
        labels = numbers(width) if truth.is_numbered and is_reordered(self.behavior_names_) else truth.labels
        check_columns("behavior", width, expected, labels, self.behavior_names_, data.lengths)
        return r_squared(truth.values, self._decode(engine, data)[0])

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
        model = model_file.to_dataset(fit_of(self._fitted_model()))
        dataset = with_decoder(model, Trained(self._readout, self.validation_, self.size_scores_))
        if self.behavior_names_:
            dataset.coords["behavior_dim"] = list(self.behavior_names_)
        dataset.attrs["guide"] = int(self.guide)
        write_netcdf(dataset, path, "decoder", model_file.plain_settings(self.model_.get_params()))

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset, model: SMDS) -> Self:
        trained = read_decoder(dataset)
        design = trained.readout.design
        decoder = cls(
            unfitted_copy(model),
            history="auto" if design.bank else int(design.lags[-1]),
            guide=bool(dataset.attrs["guide"]),
        )
        return decoder._adopt(model, trained, model_file.labels_of(dataset, "behavior_dim"))

    def _recipe(self, *, is_labelled: bool) -> tuple[SMDS, Recipe]:
        """A new model with the settings to fit with, and all that is to be learned."""
        history = None if isinstance(self.history, str) and self.history == "auto" else self.history
        if history is not None or self.history is None:
            check_whole("history (or 'auto')", history, 0, _MAX_HISTORY)
        check_flag("guide", self.guide)
        is_own = self.model is None and history is None and not is_labelled
        template = SMDS(**OWN_MODEL) if is_own else unfitted_copy(self.model)
        sizes = (OWN_SIZES if is_own else [template.n_latents]) if self.sizes is None else self.sizes
        settings = settings_of(template)
        return template, Recipe(
            settings, _checked_sizes(sizes), None if history is None else int(history), self.guide
        )

    def _adopt(self, model: SMDS, trained: Trained, names: tuple[str, ...] | None) -> Self:
        self.model_, self.behavior_names_ = model, names
        self._readout, self.validation_, self.size_scores_ = trained
        return self

    def _fitted_model(self) -> SMDS:
        if not self.__sklearn_is_fitted__():
            raise ValueError("The decoder is not fitted yet. Call fit, or use smds.load.")
        return self.model_

    def _decode(
        self, engine: Engine, data: Observations, of_cov: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> tuple[np.ndarray, Filtered]:
        filtered = Filtered(engine, data, of_cov)
        warn_set_aside(filtered.notes)
        with one_blas_thread():
            return self._readout.predict(filtered), filtered


def decoded_with_interval(
    decoder: Decoder, data: Observations, coverage: float
) -> tuple[np.ndarray, Interval]:
    errors = decoder._readout.known_errors()
    decoded, filtered = decoder._decode(engine_of(decoder.model_), data, errors.doubt)
    return decoded, errors.around(decoded, filtered.of_cov, coverage)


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
        template.fixed = settings_of(template).fixed or ()  # JSON has no tuples
        model = fitted_copy(template, model_file.from_dataset(dataset))
        return Decoder._from_dataset(dataset, model) if dataset.attrs["kind"] == "decoder" else model
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged or incomplete ({error}). Copy or fit it again.") from error


def _checked_sizes(given: object) -> list[int]:
    sizes = np.atleast_1d(np.array(given, dtype=object)).tolist()
    for size in sizes or [given]:
        check_whole("Each of sizes", size, 1, MAX_LATENTS)
    return sorted(set(map(int, sizes)))


def _either(y: Data | None, behavior: Data | None) -> Data | None:
    if y is not None and behavior is not None:
        raise ValueError("y is another name for behavior. Give only one of them.")
    return behavior if y is None else y
