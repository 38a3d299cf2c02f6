"""The settings of SMDS on a fold. They stand apart so that an edit to the decoder reruns no selection."""

from collections.abc import Mapping
from typing import Any

from smds.evaluation.recording_fold import Fold
from smds.learning.fit_settings import dwell_in_bins


def settings_for(fold: Fold, model: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `SMDS`, from the config's."""
    settings = {**model, "random_state": fold.seed_for("start")}
    if "dwell" in settings:
        settings["dwell_bins"] = dwell_in_bins(settings.pop("dwell"), fold.recording.attrs["bin_width"])
    return settings
