"""Holding new data against the channels that a model was fitted on."""

from dataclasses import replace

import numpy as np

from smds.observations.channels import Channels
from smds.observations.checked import Observations
from smds.observations.trials import CHANNEL_AXES, is_reordered, numbers, same_width


def matched(
    data: Observations, n_units: int, n_features: int, known: Channels, lenient: bool
) -> Observations:
    """The data with a model's columns. If `lenient`, a modality that the model lacks is dropped."""
    if lenient and not n_units and data.n_features:
        data = replace(data, counts=np.zeros((data.n_bins, 0), np.float32))
    if lenient and not n_features and data.n_units:
        data = replace(data, field_bins=np.zeros(0, int), field_values=np.zeros((0, 0)))
    for name, width, expected, labels, fitted in (
        ("spikes", data.n_units, n_units, data.channels.units, known.units),
        ("fields", data.n_features, n_features, data.channels.features, known.features),
    ):
        if name in data.numbered and is_reordered(fitted):
            labels = numbers(width)
        check_columns(name, width, expected, labels, fitted, data.lengths)
    given_width = data.channels.bin_width
    check_bin_width(given_width, known.bin_width)
    channels = known._replace(bin_width=known.bin_width or given_width)
    return replace(data.with_both_modalities(n_units, n_features), channels=channels)


def check_bin_width(given: float | None, known: float | None) -> None:
    if given and known and not same_width(given, known):
        raise ValueError(
            f"The recording has bins of {given:g} s, but the model was fitted on bins of "
            f"{known:g} s. Make the recording with the model's bin width."
        )


def check_columns(
    name: str,
    width: int,
    expected: int,
    labels: tuple[str, ...] | None,
    known: tuple[str, ...] | None,
    lengths: list[int],
) -> None:
    axis = CHANNEL_AXES[name]
    if width and not expected:
        raise ValueError(f"The model was fitted without {name}. Leave them out, or fit a model with them.")
    if width and width != expected:
        remedy = (
            f"It looks transposed: it must be (time, {axis})."
            if lengths[0] == expected
            else "Give the channels that it was fitted on, with NaN for any that is lost."
        )
        raise ValueError(f"{name} has {width} {axis}s, but the model has {expected}. {remedy}")
    if is_reordered(labels):
        known = known or numbers(width)
    if width and labels and known and labels != known:
        column = next(i for i in range(width) if labels[i] != known[i])
        raise ValueError(
            f"Column {column} of {name} is {axis} {labels[column]!r}, but the model has {known[column]!r}. "
            "Give the channels that it was fitted on, in the same order, with NaN for any that is lost."
        )


def check_inputs(
    width: int, labels: tuple[str, ...] | None, expected: int, known: tuple[str, ...] | None
) -> None:
    if expected and not width:
        named = f" ({', '.join(known)})" if known else ""
        raise ValueError(
            f"The model was fitted with {expected} inputs{named}, and cannot run without them. "
            "Pass inputs=..., with zeros where there were none."
        )
    if width != expected and expected:
        raise ValueError(f"inputs has {width} columns, but the model was fitted with {expected}. Give those.")
    if width and labels and known and labels != known:
        raise ValueError(
            f"inputs has the columns {labels}, but the model has {known}. Give those, in that order."
        )
    check_columns("inputs", width, expected, None, None, [0])
