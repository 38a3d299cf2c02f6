import numpy as np
import pytest
import xarray as xr

from smds.simulation import random_system, sample


@pytest.fixture
def recording():
    """Six units, three field channels of two bands, and behaviour that follows the latent state."""
    data = sample(random_system(2, 2, 6, 6, random_state=0), 900, field_every=5, random_state=1)
    return xr.Dataset(
        {
            "spikes": data["spikes"].astype(float),
            "fields": data["fields"],
            "behavior": (("time", "behavior_dim"), data["latent"].values),
        },
        coords={
            "time": 0.01 * np.arange(1, 901),
            "unit": list("uvwxyz"),
            "feature": [f"{channel} {band}" for channel in "abc" for band in ("low", "high")],
            "channel": ("feature", list("aabbcc")),
            "behavior_dim": ["x", "y"],
        },
        attrs={"bin_width": 0.01, "synthetic": 1},
    )
