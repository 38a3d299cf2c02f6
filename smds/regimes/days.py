"""Recordings as the days of one model, and the way back to one recording's own."""

from collections.abc import Mapping

import xarray as xr

from smds.model import SMDS, fit_of
from smds.observations.days import DAY, channels_on, day_name
from smds.observations.trials import same_width


def as_days(recordings: Mapping[str, xr.Dataset]) -> list[xr.Dataset]:
    """Each under its name, or those that number their units alike would be taken for one day."""
    widths = {name: recording.attrs["bin_width"] for name, recording in recordings.items()}
    if not same_width(min(widths.values()), max(widths.values())):
        each = ", ".join(f"{width:g} s in '{name}'" for name, width in widths.items())
        raise ValueError(
            f"Recordings that are fitted jointly need one bin width, but it is {each}. "
            "Set features.bin_width, or give them different groups."
        )
    if len(set(map(day_name, recordings))) < len(recordings):
        raise ValueError(
            f"Two of {', '.join(map(repr, recordings))} differ only by a colon or a full stop. Rename one."
        )
    return [recording.assign_attrs({DAY: name}) for name, recording in recordings.items()]


def own_model(model: SMDS, recording: xr.Dataset, name: str | None) -> SMDS:
    """Of a model of many days, that of the named day, or else of the one with the recording's channels."""
    if name is None and not model.days_:
        return model
    if name := name or recording.attrs.get(DAY):
        return model.for_day(day_name(str(name)))
    labels = [
        tuple(map(str, recording[axis].values)) if axis in recording else None for axis in ("unit", "feature")
    ]
    days = {day: channels_on(fit_of(model).channels, day) for day in model.days_ or ()}
    fitting = [day for day, own in days.items() if [own.units, own.features] == labels]
    if len(fitting) != 1:
        raise ValueError(
            f"The recording has the channels of {'several' if fitting else 'none'} of the model's days, "
            f"{', '.join(map(repr, fitting or days))}. Say which it is, with --day."
        )
    return model.for_day(fitting[0])
