"""Reading MATLAB files: version 5 through scipy, and version 7.3, which is HDF5, through h5py."""

import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy import sparse
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from smds.data.readers.formats import check_matlab_5, identify
from smds.data.refusals import DataError, parsing, refuse_if_too_large
from smds.storage.hdf5 import open_hdf5


def load_version_5(path: Path, **options: Any) -> dict[str, Any]:
    if identify(path) != "mat5":
        raise DataError("This is not a MATLAB 5 file. Check the path, or save it from MATLAB with -v7.")
    check_matlab_5(path)
    # Some damage crashes scipy's reader outright, so another process tries the file first.
    trial = "import sys, scipy.io; scipy.io.loadmat(sys.argv[1], appendmat=False)"
    if subprocess.run([sys.executable, "-P", "-c", trial, path], capture_output=True).returncode not in (
        0,
        1,
    ):
        raise DataError("The MATLAB file is damaged, or too large for the memory. Copy or export it again.")
    with parsing("The MATLAB file", MatReadError, UnboundLocalError), path.open("rb") as file:
        return loadmat(file, **options)


def variables(path: Path, file_format: str, stack: ExitStack) -> tuple[list[str], Callable[[str], Any]]:
    """Their names, and how to load each while `stack` is open."""
    if file_format == "mat5":
        arrays = _arrays_of_version_5(path)
        return list(arrays), arrays.__getitem__
    nodes = _nodes_of_version_73(stack.enter_context(open_hdf5(path)))
    return list(nodes), lambda name: read_node(nodes[name])


def _arrays_of_version_5(path: Path) -> dict[str, Any]:
    """Every variable, with a structure's fields as structure/field."""
    arrays = {}
    pending = [item for item in load_version_5(path).items() if not item[0].startswith("__")]
    for name, value in pending:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            pending += [(f"{name}/{field}", value[field].item()) for field in value.dtype.names]
        else:
            arrays[name] = value
    return arrays


def _nodes_of_version_73(group: h5py.Group) -> dict[str, Any]:
    """Every variable, unread, with a structure's fields as structure/field."""
    nodes: dict[str, Any] = {}
    for name in group:
        node = group[name]
        if name.startswith("#"):
            continue
        if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            nodes |= {f"{name}/{field}": value for field, value in _nodes_of_version_73(node).items()}
        else:
            nodes[name] = node
    return nodes


def read_node(node: h5py.Dataset | h5py.Group) -> Any:
    """A version 7.3 variable in the shape that MATLAB shows, which is the transpose of HDF5's."""
    if isinstance(node, h5py.Group):
        shape = (int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1)
        if "data" not in node:
            return sparse.csc_array(shape)
        return sparse.csc_array((node["data"][:], node["ir"][:], node["jc"][:]), shape)
    if node.attrs.get("MATLAB_empty"):  # it then stores its dimensions, which would pass for two values
        return np.empty((0, 0))
    refuse_if_too_large(node.nbytes, f"A variable of the shape {node.shape}", "Save a shorter stretch.")
    values = np.asarray(node[()]).T
    if node.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array("".join(map(chr, values.ravel())))
    return values
