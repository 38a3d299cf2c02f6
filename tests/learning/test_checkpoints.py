import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import habits
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from reference import draw, small_system

import smds
from smds import SMDS
from smds.data.recording import write_recording
from smds.learning import checkpoints, em

DATA = draw(small_system(), 400)


@pytest.fixture
def steps(monkeypatch):
    """Counts E-steps, and interrupts the one numbered `steps.fatal`."""

    def counted(*arguments):
        counted.n += 1
        if counted.n == counted.fatal:
            raise KeyboardInterrupt
        return expect(*arguments)

    expect, counted.n, counted.fatal = em.expect, 0, None
    monkeypatch.setattr(em, "expect", counted)
    return counted


def model(**settings):
    return SMDS(2, **{"max_iter": 20, "tol": 0, "n_init": 2, "progress": False, **settings})


@pytest.mark.parametrize("fatal", [3, 9, 19, 21, 30])
def test_a_resumed_fit_repeats_nothing_and_ends_as_an_unbroken_one(steps, tmp_path, fatal):
    path, steps.fatal = tmp_path / "fit.checkpoint", fatal
    with pytest.raises(KeyboardInterrupt):
        model().fit(**DATA, checkpoint=path)
    resumed = model().fit(**DATA, checkpoint=path)
    assert steps.n == 41 and not path.exists()
    unbroken = model().fit(**DATA)
    assert resumed.parameters_ == unbroken.parameters_
    assert_array_equal(resumed.history_, unbroken.history_)


@pytest.mark.parametrize(
    ("settings", "data"),
    [({"tau": 0.5}, DATA), ({"random_state": 1}, DATA), ({}, draw(small_system(), 400, seed=2))],
)
def test_a_checkpoint_of_other_data_or_settings_is_not_used(steps, tmp_path, settings, data):
    path, steps.fatal = tmp_path / "fit.checkpoint", 5
    with pytest.raises(KeyboardInterrupt):
        model().fit(**DATA, checkpoint=path)
    with pytest.warns(UserWarning, match="starts anew"):
        fitted = model(**settings).fit(**data, checkpoint=path)
    assert fitted.parameters_ == model(**settings).fit(**data).parameters_


def test_another_file_at_the_checkpoint_path_is_kept(tmp_path):
    (path := tmp_path / "notes.txt").write_text("precious")
    with pytest.raises(ValueError, match="Cannot resume"):
        model().fit(**DATA, checkpoint=path)
    assert path.read_text() == "precious"


@pytest.mark.slow
def test_the_command_line_resumes_after_a_kill(tmp_path):
    recording = xr.Dataset(
        {"spikes": (("time", "unit"), DATA["spikes"])},
        {"time": [0.01 * (t + 1) for t in range(400)], "unit": list("abcde")},
        {"bin_width": 0.01},
    )
    write_recording(recording, tmp_path / "recording.nc")
    arguments = ["fit", "recording.nc", "-o", "model.nc", "--latents", "2", "--max-iter", "400", "--tol", "0"]
    eager = "from smds.learning import checkpoints as c; c._SECONDS_BETWEEN_WRITES = 0; import smds.__main__"
    with subprocess.Popen([sys.executable, "-c", eager, *arguments], cwd=tmp_path) as process:
        while process.poll() is None and not (tmp_path / "model.nc.checkpoint").exists():
            time.sleep(0.05)
        process.kill()
    assert process.returncode == -signal.SIGKILL and not (tmp_path / "model.nc").exists()
    second = subprocess.run(
        [sys.executable, "-m", "smds", *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert second.returncode == 0 and " 0/400" not in second.stderr and "400/400" in second.stderr
    unbroken = SMDS(2, max_iter=400, tol=0, progress=False).fit(recording)
    assert smds.load(tmp_path / "model.nc").parameters_ == unbroken.parameters_


@pytest.mark.parametrize("source", ["learning/starts/windows.py", "inference/primitives/linalg.py"])
def test_a_checkpoint_of_other_code_is_not_used(steps, tmp_path, monkeypatch, source):
    package = shutil.copytree(
        Path(smds.__file__).parent, tmp_path / "smds", ignore=shutil.ignore_patterns("*.pyc")
    )
    monkeypatch.setattr(checkpoints, "__file__", str(package / "learning/checkpoints.py"))
    path, steps.fatal = tmp_path / "fit.checkpoint", 5
    with pytest.raises(KeyboardInterrupt):
        model().fit(**DATA, checkpoint=path)
    (package / source).write_text("EDITED = True")
    with pytest.warns(UserWarning, match="starts anew"):
        model().fit(**DATA, checkpoint=path)


@pytest.mark.filterwarnings("ignore:Set aside")
@pytest.mark.parametrize("fatal", [2, 19])
def test_a_fit_with_labels_drift_and_memory_resumes_too_but_not_with_other_labels(steps, tmp_path, fatal):
    rng = np.random.default_rng(0)
    data, regime = habits.rate_levels(rng, n_bins=2400, drift=1.0)
    data["fields"] = habits.window_noise(rng, 2400, 3)
    path, labels = tmp_path / "fit.checkpoint", np.where(np.arange(2400) < 600, regime, -1)
    unbroken = model(n_init=1, dwell_bins=100).fit(**data, regimes=labels).parameters_
    assert unbroken.spike_drift.any() and unbroken.field_memory.any() and unbroken.spike_cues.any()
    steps.n, steps.fatal = 0, fatal
    with pytest.raises(KeyboardInterrupt):
        model(n_init=1, dwell_bins=100).fit(**data, regimes=labels, checkpoint=path)
    saved = path.read_bytes()
    assert (
        model(n_init=1, dwell_bins=100).fit(**data, regimes=labels, checkpoint=path).parameters_ == unbroken
    )
    assert steps.n == 21
    path.write_bytes(saved)
    with pytest.warns(UserWarning, match="starts anew"):
        model(n_init=1, dwell_bins=100).fit(**data, regimes=regime, checkpoint=path)
