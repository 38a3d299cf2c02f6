"""Release 0.1.0's files open and give what they gave, and so do the paper's settings."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from released_values import FITS, STORED, V1, outputs, paper_fit

import smds


@pytest.mark.parametrize("source", ["files", "pickle"])
def test_the_model_and_the_decoder_give_the_outputs_that_they_gave(source):
    if source == "files":
        found = outputs(smds.load(V1 / "model.nc"), smds.load(V1 / "decoder.nc"))
    else:
        found = outputs(*pickle.loads((STORED / "model_and_decoder.pickle").read_bytes()))
    with np.load(STORED / "outputs.npz") as stored:
        assert len(stored) == 34
        for name, expected in stored.items():
            assert_allclose(found[name], expected, rtol=1e-9, atol=1e-9, err_msg=name, strict=True)


@pytest.mark.parametrize("name", FITS)
def test_the_papers_settings_give_the_parameters_that_they_gave(name):
    with np.load(STORED / "paper_fits.npz") as stored:
        found = paper_fit(name, stored)
        expected = {key.partition(": ")[2]: stored[key] for key in stored if key.startswith(f"{name}: ")}
    assert len(expected) == 12
    for field, value in expected.items():
        assert_allclose(found[field], value, rtol=0, atol=1e-6, err_msg=field, strict=True)
