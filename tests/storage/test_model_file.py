import os
import resource
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from extended import extended_system
from numpy.testing import assert_allclose, assert_array_equal
from reference import draw, small_system

import smds
from smds import SMDS
from smds.parameters import ALL_DIMENSIONS, EXTENSIONS

FORMATS = Path(__file__).parents[1] / "formats" / "v1"


@pytest.mark.parametrize("modalities", [("spikes", "fields"), ("spikes",), ("fields",)])
def test_a_loaded_model_gives_the_same_output(tmp_path, modalities):
    data = {name: draw(small_system(), 200)[name] for name in modalities}
    model = SMDS(np.int64(2), update="cubature", tau=0.3, field_noise="full", max_iter=4, progress=False).fit(
        **data
    )
    model.save(tmp_path / "modèle 1.nc")
    loaded = smds.load(tmp_path / "modèle 1.nc")
    assert loaded.filter(**data).identical(model.filter(**data))
    assert (loaded.get_params(), loaded.n_iter_, loaded.converged_) == (model.get_params(), 4, False)
    assert loaded.regimes(0.01).equals(model.regimes(0.01))
    assert_array_equal(loaded.history_, model.history_)


def test_files_of_format_1_open_and_give_the_states_stored_with_them():
    states, recording = (
        xr.load_dataset(FORMATS / "states.nc"),
        smds.read_recording(FORMATS / "decoded_recording.nc"),
    )
    model, decoder = smds.load(FORMATS / "model.nc"), smds.load(FORMATS / "decoder.nc")
    assert (model.n_iter_, model.tau, decoder.history) == (5, 0.5, 4)
    assert_allclose(model.filter(recording).latent, states["latent"], atol=1e-8)
    assert_allclose(decoder.predict(recording), states["behavior"], atol=1e-8)


def test_unusable_files_are_refused(tmp_path):
    whole = (FORMATS / "model.nc").read_bytes()
    for name, content in {"cut.nc": whole[: len(whole) // 2], "text.nc": b"hello", "newer.nc": whole}.items():
        (tmp_path / name).write_bytes(content)
    with netCDF4.Dataset(tmp_path / "newer.nc", "a") as file:
        file.format_version = 99
    xr.Dataset({"a": 1}).to_netcdf(tmp_path / "foreign.nc")
    xr.load_dataset(FORMATS / "model.nc").drop_vars("dynamics").drop_encoding().to_netcdf(
        tmp_path / "partial.nc"
    )
    for path, message in {
        "cut.nc": "truncated",
        "text.nc": "not netCDF",
        "newer.nc": "Upgrade smds",
        "foreign.nc": "not written by smds",
        "partial.nc": "incomplete",
        "absent.nc": "no file",
        FORMATS / "decoded_recording.nc": "is a recording file",
    }.items():
        with pytest.raises(ValueError, match=message):
            smds.load(tmp_path / path)


def test_a_full_disk_harms_no_earlier_file(tmp_path):
    (path := tmp_path / "model.nc").write_bytes(b"earlier")
    code = f"import smds; smds.load({str(FORMATS / 'model.nc')!r}).save({str(path)!r})"
    result = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert "Check that the disk has room" in result.stderr
    assert os.listdir(tmp_path) == ["model.nc"] and path.read_bytes() == b"earlier"  # noqa: PTH208


@pytest.mark.filterwarnings("ignore:Set aside")
def test_files_of_format_2_open_and_give_the_states_stored_with_them(tmp_path):
    folder = Path(__file__).parents[1] / "formats/v2"
    stored, model, decoder = (
        xr.load_dataset(folder / "states.nc"),
        smds.load(folder / "model.nc"),
        smds.load(folder / "decoder.nc"),
    )
    expected = extended_system()  # made anew, so its last digits depend on the processor
    for name in ALL_DIMENSIONS:
        assert_allclose(getattr(model.parameters_, name), getattr(expected, name), rtol=1e-12, err_msg=name)
    assert (decoder.model_.regime_names_, decoder.model_.dwell_bins) == (("rest", "run"), 30)
    data = {name: stored[name].values for name in ("spikes", "fields")}
    for name, values in model.filter(**data).items():
        assert_allclose(values, stored[name], atol=1e-8)
    assert_allclose(decoder.predict(**data), stored["behavior"], atol=1e-8)
    model.save(tmp_path / "again.nc")
    assert smds.load(tmp_path / "again.nc").parameters_ == model.parameters_


def test_a_model_of_format_1_has_every_extension_off():
    p = smds.load(Path(__file__).parents[1] / "formats/v1/model.nc").parameters_
    assert all((getattr(p, name) == extension.off).all() for name, extension in EXTENSIONS.items())


def test_a_model_of_format_3_and_a_decoder_of_format_4_give_what_was_stored_with_them():
    folder = Path(__file__).parents[1] / "formats"
    stored = xr.load_dataset(folder / "v4/states.nc")
    model, decoder = smds.load(folder / "v3/model.nc"), smds.load(folder / "v4/decoder.nc")
    day = stored[["spikes", "fields", "inputs"]]
    assert (
        model.days_ == ("day 0", "day 1") and model.recurrent and model.parameters_.switch_input_weights.any()
    )
    for name in ("latent", "regime_prob"):
        assert_allclose(model.filter(day)[name], stored[name], atol=1e-8)
    assert_allclose(decoder.predict(day), stored["behavior"], atol=1e-8)
