"""Which units to read, by their labels and the sorter's verdicts."""

import warnings
from collections import Counter

from smds.data.choices import listing, positions
from smds.data.contents import UnitTable
from smds.data.feature_settings import FeatureSettings
from smds.data.refusals import DataError, how_to_set

_USUAL_VERDICTS = ("good", "mua", "noise", "unsorted")
_NOISE = ("noise", "artifact", "artefact")


def choose_units(table: UnitTable, settings: FeatureSettings, keeps_noise: bool) -> list[int]:
    chosen, verdicts = positions("units", settings.units, table.labels), table.verdicts
    if verdicts is None:
        refuse_quality(settings)
        return chosen
    if settings.quality:
        return _of_quality(chosen, verdicts, settings.quality)
    noise = [table.labels[unit] for unit in chosen if verdicts[unit] in _NOISE]
    if noise and (keeps_noise or settings.units):
        others = ",".join(sorted(set(verdicts) - set(_NOISE))) or "good"
        warnings.warn(
            f"Units marked as noise are kept: {listing(noise)}. "
            f"To leave them out, set {how_to_set('quality', others)}.",
            stacklevel=2,
        )
    elif noise:
        warnings.warn(
            f"Left out {len(noise)} units marked as noise: {listing(noise)}. "
            f"To keep them, set {how_to_set('quality', 'all')}.",
            stacklevel=2,
        )
        return [unit for unit in chosen if verdicts[unit] not in _NOISE]
    return chosen


def refuse_quality(settings: FeatureSettings) -> None:
    """For units that have no verdicts."""
    if settings.quality and "all" not in settings.quality:
        raise DataError("The units have no verdicts for quality to choose by. Leave it out, or say 'all'.")


def tally(verdicts: list[str]) -> str:
    return listing([f"{count} {verdict}" for verdict, count in sorted(Counter(verdicts).items())])


def _of_quality(chosen: list[int], verdicts: list[str], quality: tuple[str, ...]) -> list[int]:
    if "all" in quality:
        return chosen
    kept = [unit for unit in chosen if verdicts[unit] in quality]
    unknown = [each for each in quality if each not in (*verdicts, *_USUAL_VERDICTS)]
    if unknown or not kept:
        raise DataError(
            f"No unit has the quality {listing(unknown or quality)}. There are "
            f"{tally([verdicts[unit] for unit in chosen])}. Choose from those, or say 'all'."
        )
    return kept
