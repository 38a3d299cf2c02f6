import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import habits
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import smds
from smds.cli import app
from smds.data.recording import write_recording

FORMATS = Path(__file__).parents[1] / "formats" / "v1"


def python(code, **options):
    return subprocess.run([sys.executable, *code], capture_output=True, text=True, **options)


@pytest.mark.parametrize("flags", [[], ["--decoder"]])
def test_fit_and_decode_on_the_command_line(tmp_path, flags):
    recording, model, states = FORMATS / "decoded_recording.nc", tmp_path / "model.nc", tmp_path / "states.nc"
    for arguments in (
        ["fit", recording, "-o", model, "--latents", 2, "--regimes", 3, "--max-iter", 4, *flags],
        ["decode", model, recording, "-o", states],
    ):
        assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    decoded = xr.load_dataset(states)
    assert (decoded.sizes["dim"], decoded.sizes["regime"], "behavior" in decoded) == (2, 3, bool(flags))
    assert_array_equal(decoded["time"], smds.read_recording(recording)["time"])


def test_a_decoder_on_the_command_line_is_the_default_one_and_says_what_it_chose(tmp_path):
    path, model, states = FORMATS / "decoded_recording.nc", tmp_path / "model.nc", tmp_path / "states.nc"
    said = CliRunner().invoke(app, ["fit", str(path), "-o", str(model), "--decoder"]).stdout
    CliRunner().invoke(app, ["decode", str(model), str(path), "-o", str(states)])
    recording, decoded = smds.read_recording(path), xr.load_dataset(states)
    expected = smds.Decoder().fit(recording)
    assert f"has {expected.model_.n_latents} latents" in said and "network on channels" in said
    assert_array_equal(
        [decoded["behavior_lower"], decoded["behavior_upper"]], expected.predict_interval(recording)
    )


def test_the_command_line_prints_one_message_and_spares_its_input(tmp_path):
    (path := tmp_path / "recording.nc").write_bytes(b"earlier")
    result = python(["-m", "smds", "fit", path, "-o", path])
    assert result.returncode == 1 and result.stderr.count("\n") == 1 and "also an input" in result.stderr
    assert path.read_bytes() == b"earlier"


def test_a_fit_that_reaches_max_iter_says_so_once(tmp_path):
    recording = FORMATS / "decoded_recording.nc"
    result = python(
        ["-m", "smds", "fit", recording, "-o", tmp_path / "m.nc", "--max-iter", "2", "--no-progress"]
    )
    assert "reached --max-iter after 2 iterations" in result.stdout
    assert "max_iter" not in result.stderr


def test_fit_takes_a_dwell_in_seconds_and_a_table_of_labels(tmp_path):
    data, regime = habits.rate_levels(np.random.default_rng(1), 3, n_bins=3000)
    np.savez(tmp_path / "raw.npz", **data, bin_width=0.1)
    edges, names = [0, *np.flatnonzero(np.diff(regime[:1000])) + 1], np.array(["wake", "NREM", "REM"])
    rows = [
        f"{start / 10};{stop / 10};{names[regime[start]]}".replace(".", ",")
        for start, stop in pairwise(edges)
    ]
    (tmp_path / "scored.csv").write_text("\n".join(["Start;Stop;Regime", *rows]), "utf-16")
    recording, model, states = (tmp_path / f"{name}.nc" for name in ("recording", "model", "states"))
    options = ["--latents", 2, "--max-iter", 4, "--dwell", 15, "--extensions", "levels, drift"]
    for arguments in (
        ["features", tmp_path / "raw.npz", "-o", recording],
        ["fit", recording, "-o", model, "--labels", tmp_path / "scored.csv", *options],
        ["decode", model, recording, "-o", states, "--smooth"],
    ):
        assert CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
    assert (smds.load(model).dwell_bins, smds.load(model).extensions) == (150, ["levels", "drift"])
    assert np.mean(xr.load_dataset(states).regime_prob.idxmax("regime").values == names[regime]) > 0.95
    with pytest.raises(ValueError, match=r"at least two bins of 0\.1 s"):
        CliRunner().invoke(
            app, ["fit", str(recording), "-o", str(model), "--dwell", "0.1"], catch_exceptions=False
        )


@pytest.mark.parametrize("flags", [[], ["--smooth"], ["--no-covariances", "--no-predictions"]])
def test_states_that_pass_through_the_disk_are_those_of_the_model(request, tmp_path, recording, flags):
    paths = [tmp_path / name for name in ("model.nc", "recording.nc", "out/states.nc")]
    model = smds.SMDS(2, max_iter=2, tol=0, progress=False).fit(recording)
    model.save(paths[0])
    write_recording(recording, paths[1])
    expected = (
        model.smooth(recording)
        if "--smooth" in flags
        else model.filter(recording, covariances=not flags, predictions=not flags)
    )
    request.getfixturevalue("little_memory")
    CliRunner().invoke(
        app, list(map(str, ["decode", *paths[:2], "-o", paths[2], *flags])), catch_exceptions=False
    )
    xr.testing.assert_allclose(xr.load_dataset(paths[2]), expected, rtol=1e-12, atol=1e-12)
    assert list(paths[2].parent.iterdir()) == [paths[2]]
