"""Decoding behaviour from a model's states."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr

from smds import storage
from smds.decoding.guide import with_guide, without_guide
from smds.decoding.live import DecoderStream
from smds.decoding.readout import Design, Readout, Signals, fit_readout
from smds.files import PathLike, write_netcdf
from smds.inference.team import one_blas_thread
from smds.learning.em import learn
from smds.model import SMDS, unfitted_copy
from smds.notices import warn_set_aside
from smds.observations import Observations, check_orientation, read_observations
from smds.settings import check_flag, check_whole
from smds.trials import Trials, read_trials, variable_of

_MAX_HISTORY = 100_000


class Decoder:
    """A model, and a causal linear map from its filtered states and regime probabilities to behaviour.

    With `history=0` and `guide=False` this is the paper's decoder: an unsupervised model, and least squares
    from its current state.

    Args:
        model: an `SMDS` whose settings to fit with; `SMDS()` by default. It is left as it is.
        history: how many bins back the map looks.
        guide: whether behaviour guides the model's learning. Decoding never needs it.

    Attributes:
        model_: the fitted `SMDS`, of the neural data alone.
        behavior_names_: the labels of the behaviour's columns, if it had any.
    """

    def __init__(self, model: SMDS | None = None, *, history: int = 30, guide: bool = True) -> None:
        self.model = model
        self.history = history
        self.guide = guide

    def __repr__(self) -> str:
        return f"Decoder({self.model!r}, history={self.history!r}, guide={self.guide!r})"

    def fit(
        self,
        recording: Any = None,
        *,
        spikes: Any = None,
        fields: Any = None,
        behavior: Any = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """As `SMDS.fit`, with `behavior` (time, behavior) on the same bins and NaN in its gaps."""
        check_whole("history", self.history, 0, _MAX_HISTORY)
        check_flag("guide", self.guide)
        model = unfitted_copy(self.model)
        settings, data = model._settings(), read_observations(recording, spikes, fields)
        check_orientation(data)
        given = _read_behavior(recording, behavior, data)
        targets = np.concatenate(given.arrays, dtype=float)

        seen = with_guide(data, targets) if self.guide else data
        settings = settings if data.n_features else replace(settings, tau=1.0)
        fit = learn(seen, settings, checkpoint)
        model._adopt(fit._replace(parameters=without_guide(fit.parameters, data.n_features)), data.channels)
        design = Design.spanning(self.history, by_regime=bool(self.history or self.guide))
        with one_blas_thread():
            readout = fit_readout(design, _signals(model, data)[0], data.lengths, targets)
        self._adopt(model, readout, given.labels)
        warn_set_aside(fit.notes)
        return self

    def predict(self, recording: Any = None, *, spikes: Any = None, fields: Any = None) -> Any:
        """The behaviour, (time, behavior), from the neural data up to each bin; a list for trials."""
        data = self._fitted_model()._read(recording, spikes, fields)
        signals, notes = _signals(self.model_, data)
        warn_set_aside(notes)
        with one_blas_thread():
            decoded = self._readout.predict(signals, data.lengths)
        return data.split(decoded) if data.is_list else decoded

    def stream(self) -> DecoderStream:
        """A decoder that takes one bin at a time. Its states have `behavior` too."""
        return DecoderStream(self._fitted_model().stream(), self._readout)

    def save(self, path: PathLike) -> None:
        """Write a netCDF file, which `smds.load` reads."""
        dataset = (
            self._fitted_model()
            ._to_dataset()
            .assign(
                readout_weights=(("input", "behavior_dim"), self._readout.weights),
                readout_intercept=("behavior_dim", self._readout.intercept),
                lag=("lag", self._readout.design.lags),
            )
        )
        if self.behavior_names_:
            dataset.coords["behavior_dim"] = list(self.behavior_names_)
        dataset.attrs |= {"guide": int(self.guide), "by_regime": int(self._readout.design.by_regime)}
        write_netcdf(dataset, path, "decoder", storage.plain_settings(self.model_.get_params()))

    @classmethod
    def _from_dataset(cls, dataset: xr.Dataset, model: SMDS) -> Self:
        design = Design(dataset["lag"].values, bool(dataset.attrs["by_regime"]))
        readout = Readout(design, dataset["readout_weights"].values, dataset["readout_intercept"].values)
        decoder = cls(unfitted_copy(model), history=int(design.lags[-1]), guide=bool(dataset.attrs["guide"]))
        return decoder._adopt(model, readout, storage.labels_of(dataset, "behavior_dim"))

    def _adopt(self, model: SMDS, readout: Readout, names: tuple[str, ...] | None) -> Self:
        self.model_, self._readout, self.behavior_names_ = model, readout, names
        return self

    def _fitted_model(self) -> SMDS:
        if not hasattr(self, "model_"):
            raise ValueError("The decoder is not fitted yet. Call fit, or use smds.load.")
        return self.model_


def _signals(model: SMDS, data: Observations) -> tuple[Signals, list[str]]:
    states = model._engine().run(data)
    return Signals._make(states.arrays[name] for name in Signals._fields), states.notes


def _read_behavior(recording: Any, behavior: Any, data: Observations) -> Trials:
    if behavior is None and recording is not None:
        behavior = variable_of(recording, "behavior")
    if behavior is None:
        raise ValueError("A decoder needs behaviour. Pass behavior=..., or a recording that has it.")
    trials = read_trials(behavior, "behavior")
    if trials.lengths != data.lengths or not trials.width:
        raise ValueError(
            f"behavior has {len(trials.lengths)} trials with {sum(trials.lengths)} bins and {trials.width} "
            f"columns, but the neural data have {len(data.lengths)} with {data.n_bins}. It must be (time, "
            "behavior), not transposed, with the same length in every trial and NaN in its gaps."
        )
    values = np.concatenate(trials.arrays, dtype=float)
    if (np.abs(values) > 1e100).any():
        raise ValueError("behavior holds infinite or enormous values. Replace them with NaN.")
    if (n_observed := (~np.isnan(values)).sum(axis=0)).min() < 2:
        raise ValueError(f"Column {n_observed.argmin()} of behavior has fewer than two values. Leave it out.")
    return trials
