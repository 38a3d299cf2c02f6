"""What is loaded at run time. The direction of imports is import-linter's to check."""

import subprocess
import sys

from nwb_files import new_nwb, save


def packages_after(code):
    report = "; import sys; print(*{name.partition('.')[0] for name in sys.modules})"
    return set(subprocess.check_output([sys.executable, "-c", code + report], text=True).split())


def test_fitting_imports_no_reader_plotter_workflow_or_scikit_learn():
    loaded = packages_after(
        "import numpy, smds; x = numpy.random.randn(50, 2);"
        "smds.Decoder().set_params(model__max_iter=1).fit(fields=x, behavior=x).score(fields=x, behavior=x)"
    )
    assert "numba" in loaded
    assert not loaded & {"pynwb", "neo", "seaborn", "matplotlib", "plotly", "snakemake", "sklearn"}


def test_what_a_study_folder_imports_is_light():
    loaded = packages_after("import smds.cli.workflow")
    assert "smds" in loaded
    assert not loaded & {"numba", "numpy", "pandas", "xarray", "snakemake"}


def test_the_formats_of_the_first_release_need_no_newer_package(tmp_path):
    """A study folder keeps its own environments."""
    path = save(new_nwb([[0.5]]), tmp_path / "a.nwb")
    loaded = packages_after(f"import smds; smds.read_recording({str(path)!r})")
    assert "pynwb" in loaded
    assert not loaded & {"neo", "remfile", "hdmf_zarr", "pynapple"}
