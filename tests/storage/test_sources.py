import pytest

from smds.storage import sources
from smds.storage.sources import PACKAGE, source_files, source_hash


def test_a_fits_sources_reach_the_primitives_and_leave_out_what_only_reads_a_model():
    files = {path.relative_to(PACKAGE).as_posix() for path in source_files("model")}
    assert {"inference/primitives/vectors.py", "learning/starts/windows.py", "inference/__init__.py"} <= files
    assert not files & {
        "stream.py",
        "decoder.py",
        "analysis/sampling.py",
        "figures/model_summary.py",
        "_version.py",
    }


def test_imports_are_followed_through_packages_and_functions(tmp_path, monkeypatch):
    reached = {
        "top/__init__.py": "from smds.top.beside import thing",
        "top/beside.py": "",
        "top/start.py": "def later():\n    from smds.shop import thing",
        "shop/__init__.py": "import smds.deep.down.maker",
        "deep/__init__.py": "",
        "deep/down/__init__.py": "",
        "deep/down/maker.py": "",
    }
    for name, text in (reached | {"__init__.py": "import smds.shop.unused", "shop/unused.py": ""}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(sources, "PACKAGE", tmp_path)
    assert source_files("top.start") == {tmp_path / name for name in reached}


def test_a_misspelt_module_is_an_error():
    with pytest.raises(FileNotFoundError):
        source_hash("modle")
