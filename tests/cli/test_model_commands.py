import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

import smds
from smds.cli import app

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
