"""The public interface explains itself: in its docstrings, their examples and its types."""

import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import pytest

import smds
from smds.stream import DecoderStream, Stream

PUBLIC = [*(getattr(smds, name) for name in smds.__all__ if name != "__version__"), Stream, DecoderStream]


def callables(owner):
    if not inspect.isclass(owner):
        return [owner]
    return [getattr(owner, name) for name in vars(owner) if name[0] != "_" and callable(getattr(owner, name))]


@pytest.mark.parametrize(
    "function", [function for owner in PUBLIC for function in callables(owner)], ids=lambda f: f.__qualname__
)
def test_each_argument_and_result_has_a_type_and_a_description(function):
    signature, text = inspect.signature(function), inspect.getdoc(function)
    arguments = {name: each.annotation for name, each in signature.parameters.items() if name != "self"}
    described = re.search(r"^Args:\n((    .*\n?)+)", text, re.MULTILINE)
    assert set(re.findall(r"^    \**(\w+):", described[1] if described else "", re.MULTILINE)) == set(
        arguments
    )
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert not {Any, signature.empty} & {*arguments.values(), signature.return_annotation}


@pytest.mark.filterwarnings("error::smds.ConvergenceWarning")
@pytest.mark.parametrize(
    "owner", [owner for owner in PUBLIC if ">>>" in owner.__doc__], ids=lambda o: o.__name__
)
def test_the_examples_run(owner):
    """A class's example comes first, and those of its methods go on from it."""
    text = "\n\n".join(inspect.getdoc(each) for each in dict.fromkeys([owner, *callables(owner)]))
    examples = doctest.DocTestParser().get_doctest(text, {}, owner.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed


TYPED_USE = """
from typing import assert_type
import numpy as np, xarray as xr, smds

def use(model: smds.SMDS, decoder: smds.Decoder, array: np.ndarray, recording: xr.Dataset) -> None:
    assert_type(model.fit([recording]).filter(recording), xr.Dataset)
    assert_type(model.filter([recording, recording]), list[xr.Dataset])
    assert_type(model.filter(spikes=array, fields=recording["fields"]), xr.Dataset)
    assert_type(model.filter(spikes=[[0, 1], [2, 0]]), xr.Dataset)
    assert_type(model.smooth(fields=array), xr.Dataset)
    assert_type(model.smooth(spikes=[array], fields=(array,)), list[xr.Dataset])
    assert_type(model.forecast(spikes=array, steps=2), xr.Dataset)
    assert_type(model.forecast(spikes=[array], steps=2), list[xr.Dataset])
    assert_type(decoder.fit(spikes=array, behavior=array).predict(spikes=array), np.ndarray)
    assert_type(decoder.predict([recording]), list[np.ndarray])
    assert_type(decoder.stream().step(array).behavior, np.ndarray)
    assert_type(smds.load("model.nc"), smds.SMDS | smds.Decoder)
    model.filter("session.nwb")  # type: ignore[arg-type]
"""


@pytest.mark.slow
def test_a_type_checker_knows_that_one_array_gives_one_result_and_a_list_a_list(tmp_path):
    (script := tmp_path / "use.py").write_text(TYPED_USE)
    command = [sys.executable, "-m", "mypy", "--warn-unused-ignores", "--follow-imports=silent", script]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
