import numpy as np
import pytest
import xarray as xr

from smds.evaluation.contenders.our_method import settings_for
from smds.evaluation.recording_fold import Fold


def test_the_configs_dwell_is_in_seconds():
    recording = xr.Dataset({"spikes": (("time", "unit"), np.ones((50, 2)))}, attrs={"bin_width": 0.25})
    fold = Fold(recording, "rat", "rats", number=1, n_folds=2, seed=0)
    settings = settings_for(fold, {"n_latents": 3, "dwell": 40})
    assert settings == {"n_latents": 3, "dwell_bins": 160, "random_state": fold.seed_for("start")}
    with pytest.raises(ValueError, match=r"at least two bins of 0\.25 s"):
        settings_for(fold, {"dwell": 0.3})
