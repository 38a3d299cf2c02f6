import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from smds.analysis.sampling import sample
from smds.paper.simulator import random_system

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_xdist_setupnodes():
    """Compile the kernels once, before each worker would do so."""
    subprocess.run([sys.executable, "-m", "smds", "compile"], check=True)


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and test tools that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs ../shared, which holds the real recordings and test tools")
    return SHARED


@pytest.fixture
def rng():
    return np.random.default_rng(0)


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


@pytest.fixture
def little_memory(monkeypatch):
    """Any data are treated as a long recording's are: in blocks, and never held whole."""
    for name, value in {
        "observations.rows.HELD_BYTES": 0,
        "observations.rows._BLOCK_ENTRIES": 0,
        "observations.rows._FEWEST_ROWS": 90,
        "inference.preparation._FEWEST_ROWS": 64,
        "inference.relay.LEG_BYTES": 50_000,
        "inference.relay.KEPT_LEGS": 2,
    }.items():
        monkeypatch.setattr(f"smds.{name}", value)
