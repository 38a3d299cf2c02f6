"""Which streams an interval of invalid times concerns, by its tags."""

import re
import warnings
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from smds.data.choices import listing
from smds.data.refusals import how_to_set

_NEURAL = r"(all_)?probes?|probe[ _]?\w|ecephysprobe|ec?e?phys|neural"
_TAGS = {
    "spikes": rf"spikes?|spike_times|units?|{_NEURAL}",
    "lfp": rf"lfps?|{_NEURAL}",
    "behavior": r"behaviou?r|(eye[ _])?tracking|position|running|eye|pupil|video|camera|wheel",
    "stimulus": r"stimulus|stimuli|display|screen|monitor",
}
_SPREADS = r"art[ie]fact|noise"  # what a stimulus leaves in other streams


class InvalidTime(NamedTuple):
    start: float
    stop: float
    tags: tuple[str, ...] = ()  # with the paths of the series that it refers to


def invalid_for(
    kind: str, name: str, table: list[InvalidTime], all_series: Collection[str], setting: str | None
) -> np.ndarray:
    """The intervals to leave out of a stream: all but those whose tags name only other streams."""
    if setting == "none":
        return np.empty((0, 2))
    concerns = [setting == "all" or _concerns(each.tags, kind, name, all_series) for each in table]
    if spared := [each for each, applies in zip(table, concerns, strict=True) if not applies]:
        tags = listing(dict.fromkeys(tag for each in spared for tag in each.tags), 6)
        warnings.warn(
            f"{name}: kept during {len(spared)} invalid_times that are tagged for another stream ({tags}). "
            f"To leave those out too, set {how_to_set('invalid_times', 'all')}.",
            stacklevel=2,
        )
    return np.reshape([each[:2] for each, applies in zip(table, concerns, strict=True) if applies], (-1, 2))


def _concerns(tags: tuple[str, ...], kind: str, name: str, all_series: Collection[str]) -> bool:
    plain = [tag.strip().casefold() for tag in tags]
    named = {each for each, words in _TAGS.items() for tag in plain if re.fullmatch(words, tag)}
    named |= {path for path in all_series for tag in plain if f"/{path}".casefold().endswith(f"/{tag}")}
    if any(re.search(_SPREADS, tag) for tag in plain):
        named.discard("stimulus")
    return not named or bool(named & {kind, name})
